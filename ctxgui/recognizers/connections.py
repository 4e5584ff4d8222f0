"""Which classes can follow each other directly: Table 4 of Gao and Groves, for any tier."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.recognizers.settings import Setting, chosen

_CONNECTED, _UNLIKELY = 0.9, 0.1


def connectivity_setting(
    classes: Sequence[str], vehicles: Collection[str], stationary: Collection[str]
) -> Setting:
    """People get on and off a vehicle that is stationary. Where no class stands for that, each
    vehicle's class includes its stops, and so connects to the classes on foot.
    """
    moving = {name for name in classes if name in vehicles and name not in stationary}
    stopped = {name for name in classes if name in vehicles and name in stationary}

    def link(first: str, second: str) -> float:
        pair = {first, second}
        apart = len(pair & moving) == 2 or (stopped and pair & moving and not pair & stopped)
        return _UNLIKELY if apart and first != second else _CONNECTED

    return Setting(
        "connectivity",
        "matrix",
        "Connectivity",
        f"How well one class connects to the next: {_CONNECTED} where it can follow directly, "
        f"{_UNLIKELY} where it hardly can.",
        {first: {second: link(first, second) for second in classes} for first in classes},
    )


def matrix_of(setting: Setting, given: Mapping[str, object]) -> Array:
    """A matrix setting's value, with a row for the class before."""
    rows = chosen([setting], given)[setting.key].values()
    return np.array([list(row.values()) for row in rows], dtype=float)
