"""Wi-Fi, Bluetooth and cells: how many, how strong, and how fast they change.

Addresses and names are only compared with each other, so a model carries over to other places.
"""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.features.sparse import SlowFamily, distinct, known, scatter, summary

_INAUDIBLE = -100.0
_RECENT = 5
_SPANS = (20, 60)
_STRONG = -70.0
_LEVELS = {
    f"number above {_STRONG:g} dBm": "ln 1",
    "mean signal": "dBm",
    "deviation of signal": "dB",
    "strongest signal": "dBm",
}
_CHANGES = {
    "share that stayed": "1",
    "number that stayed": "ln 1",
    "strongest that stayed": "dBm",
    "fading": "ln dB",
}
_SIGHTINGS = (
    {"number in sight": "ln 1"}
    | {f"{name} over {_RECENT} s": unit for name, unit in _LEVELS.items()}
    | {f"{n} over {span} s": unit for span in _SPANS for n, unit in (_LEVELS | _CHANGES).items()}
)


def heard(values: Array) -> tuple[Array, Array]:
    """Sources and strengths. Loggers write an empty scan as a row with no real strength."""
    sources, rssi = values[:2]
    real = (rssi < -1) & (rssi > -160)
    if real.any() or (rssi == -1).any():
        sources = np.where(real, sources, np.nan)
    return sources, np.where(real, rssi, np.nan)


def _levels(sources: Array, rssi: Array) -> list[float]:
    if not distinct(sources):
        return [0.0, _INAUDIBLE, 0.0, _INAUDIBLE]
    mean, deviation, _, strongest = summary(rssi)
    strong = np.nan if np.isnan(mean) else np.log1p(distinct(sources[rssi > _STRONG]))
    return [strong, mean, deviation, strongest]


def _changes(ages: Array, sources: Array, rssi: Array) -> list[float]:
    """Compare the newest scans with the older half of the rows."""
    older = ages >= max(ages[0] / 2, _RECENT)
    if not older.any():
        return [np.nan] * len(_CHANGES)
    now, before = (set(known(sources[rows]).tolist()) for rows in (ages < _RECENT, older))
    stayed, real = now & before, ~np.isnan(rssi)
    return [
        len(stayed) / (len(now | before) + 1),
        np.log1p(len(stayed)),
        rssi[np.isin(sources, list(stayed))].max() if stayed else _INAUDIBLE,
        np.log(scatter(np.unique(sources[real], return_inverse=True)[1], rssi[real]) + 0.5),
    ]


class _Sightings(SlowFamily):
    """CHANNELS are the source and its signal strength."""

    HISTORY = float(_SPANS[-1])
    UNITS = _SIGHTINGS

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        sources, rssi = heard(values)
        recent = ages < _RECENT
        result = [np.log1p(distinct(sources[recent])), *_levels(sources[recent], rssi[recent])]
        for rows in (ages < span for span in _SPANS):
            result += _levels(sources[rows], rssi[rows])
            result += _changes(ages[rows], sources[rows], rssi[rows])
        return result


class Wifi(_Sightings):
    ID = "wifi/1"
    KIND = "wifi"
    CHANNELS = ("bssid", "rssi")


class Bluetooth(_Sightings):
    ID = "bluetooth/1"
    KIND = "bluetooth"
    CHANNELS = ("address", "rssi")


class Cell(_Sightings):
    ID = "cell/1"
    KIND = "cell"
    CHANNELS = ("cell_id", "rssi")
