"""The protocol of a sensor family: the features of one sensor, or of a few that belong together."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.session import Session
from ctxgui.features.table import Feature

# Seconds by which rounding may move a timestamp across a window's edge.
EDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Windows:
    """At least one window of `length` seconds, in time order."""

    starts: Array
    length: float

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def ends(self) -> Array:
        return self.starts + self.length


class Family(Protocol):
    """A frozen dataclass whose fields JSON can hold, so that a model can store it.

    `ID` ends in a version. Stored models depend on the values, so a change to them is a new
    class with a new version, and the old class stays.
    """

    ID: ClassVar[str]

    @property
    def columns(self) -> tuple[Feature, ...]: ...

    def compute(self, session: Session, windows: Windows) -> Array:
        """Shape (windows, columns), NaN where unknown. A row uses no sample from its end on."""
        ...


def unknown(family: Family, windows: Windows) -> Array:
    return np.full((len(windows), len(family.columns)), np.nan)
