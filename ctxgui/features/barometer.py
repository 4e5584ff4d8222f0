"""Air pressure. Its level follows the weather, so only its changes are used."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.features.sparse import SlowFamily, trend


class Barometer(SlowFamily):
    ID = "barometer/1"
    KIND = "barometer"
    CHANNELS = ("pressure",)
    HISTORY = 15.0
    UNITS: ClassVar = {
        f"{name} over {seconds} s": unit
        for seconds in (4, 15)
        for name, unit in (("slope", "arsinh Pa/s"), ("steepness", "ln Pa/s"), ("noise", "ln Pa"))
    }

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        result = []
        for rows in (ages < 4, slice(None)):
            slope, noise = trend(ages[rows], 100 * values[0, rows])
            result += [np.arcsinh(slope), np.log(abs(slope) + 0.2), np.log(noise + 0.2)]
        return result
