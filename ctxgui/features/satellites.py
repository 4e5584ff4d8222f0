"""How much of the sky a receiver sees, and how steadily."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.features.sparse import SlowFamily, scatter

_SPANS = (4, 12, 40)
_PER_SPAN = {
    "number tracked": "1",
    "number above 30 dB-Hz": "1",
    "number above 40 dB-Hz": "1",
    "number of strong ones below 30°": "1",
    "mean C/N0": "dB-Hz",
    "deviation of C/N0": "dB",
    "mean elevation": "°",
    "C/N0 above 45°": "dB-Hz",
    "share used": "1",
    "highest C/N0": "dB-Hz",
    "fading": "ln dB",
    "fading above 45°": "ln dB",
}


class Satellites(SlowFamily):
    ID = "satellites/1"
    KIND = "satellites"
    CHANNELS = ("satellite", "cn0", "elevation", "used")
    HISTORY = float(_SPANS[-1])
    UNITS: ClassVar = {f"{n} over {s} s": u for s in _SPANS for n, u in _PER_SPAN.items()}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        epochs = ages[np.append(True, ages[1:] != ages[:-1])]
        heard = values[1] > 0
        ages, (satellite, cn0, elevation, used) = ages[heard], values[:, heard]
        high, placed, flagged = elevation > 45, ~np.isnan(elevation), ~np.isnan(used)
        counted = [
            cn0 > 0,
            cn0 > 30,
            cn0 > 40,
            (elevation < 30) & (cn0 > 35),
            placed,
            high,
            flagged,
        ]
        summed = [cn0, cn0 * cn0, np.where(placed, elevation, 0), cn0 * high, used > 0]
        terms = np.array(counted + summed, dtype=float)
        sources = np.unique(satellite, return_inverse=True)[1]
        result = []
        for span in _SPANS:
            rows = slice(np.count_nonzero(ages >= span), None)
            result += _sky(terms[:, rows].sum(axis=1), int(np.count_nonzero(epochs < span)))
            result.append(cn0[rows].max(initial=0.0))
            for among in (slice(None), high[rows]):
                result.append(np.log(scatter(sources[rows][among], cn0[rows][among]) + 0.3))
        return result


def _sky(totals: Array, epochs: int) -> list[float]:
    """A share of nothing comes out as NaN, which is unknown."""
    tracked, above_30, above_40, strong_low, placed, high, flagged = totals[:7]
    cn0, squares, elevation, high_cn0, used = totals[7:]
    return [
        tracked / epochs,
        above_30 / epochs,
        above_40 / epochs,
        strong_low / epochs if placed else np.nan,
        cn0 / tracked,
        np.sqrt(np.maximum(squares / tracked - (cn0 / tracked) ** 2, 0.0)),
        elevation / placed,
        high_cn0 / high,
        used / flagged,
    ]
