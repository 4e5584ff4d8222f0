"""How much of the sky a receiver sees, and how steadily."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.features.sparse import SlowFamily, distinct, scatter_by_source, summary

_SPANS = (4, 15)
_PER_SPAN = {
    "number tracked": "1",
    "number above 30 dB-Hz": "1",
    "number above 40 dB-Hz": "1",
    "mean C/N0": "dB-Hz",
    "deviation of C/N0": "dB",
    "highest C/N0": "dB-Hz",
    "fading": "ln dB",
    "mean elevation": "°",
    "C/N0 above 45°": "dB-Hz",
    "fading above 45°": "ln dB",
    "number of strong ones below 30°": "1",
    "share used": "1",
}


class Satellites(SlowFamily):
    ID = "satellites/1"
    KIND = "satellites"
    CHANNELS = ("satellite", "cn0", "elevation", "used")
    HISTORY = float(_SPANS[-1])
    UNITS: ClassVar = {f"{n} over {s} s": u for s in _SPANS for n, u in _PER_SPAN.items()}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        return [v for span in _SPANS for v in _sky(ages[ages < span], values[:, ages < span])]


def _sky(ages: Array, values: Array) -> list[float]:
    epochs = distinct(ages)
    satellite, cn0, elevation, used = values[:, values[1] > 0]
    mean, deviation, _, highest = summary(cn0)
    high = elevation > 45
    mean_elevation = summary(elevation)[0]
    strong_low = np.count_nonzero((elevation < 30) & (cn0 > 35))
    return [
        len(cn0) / epochs,
        np.count_nonzero(cn0 > 30) / epochs,
        np.count_nonzero(cn0 > 40) / epochs,
        mean,
        deviation,
        highest,
        np.log(scatter_by_source(satellite, cn0) + 0.3),
        mean_elevation,
        summary(cn0[high])[0],
        np.log(scatter_by_source(satellite[high], cn0[high]) + 0.3),
        np.nan if np.isnan(mean_elevation) else strong_low / epochs,
        summary(used)[0],
    ]
