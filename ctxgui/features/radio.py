"""Wi-Fi, Bluetooth and cells: how many, how strong, and how fast they change.

Addresses and names are only compared with each other, so a model carries over to other places.
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.features.sparse import SlowFamily, distinct, known, scatter_by_source, summary

_RECENT = 5
_SPANS = (20, 60)
_LEVELS = {
    "number": "ln 1",
    "mean signal": "dBm",
    "deviation of signal": "dB",
    "strongest signal": "dBm",
}
_CHANGES = {"share still in sight": "1", "share seen before": "1", "fading": "ln dB"}
_SIGHTINGS = {f"{name} over {_RECENT} s": unit for name, unit in _LEVELS.items()} | {
    f"{name} over {span} s": unit for span in _SPANS for name, unit in (_LEVELS | _CHANGES).items()
}


def _levels(sources: Array, rssi: Array) -> list[float]:
    mean, deviation, _, strongest = summary(rssi)
    return [np.log1p(distinct(sources)), mean, deviation, strongest]


def _sightings(ages: Array, values: Array) -> list[float]:
    """The values of _SIGHTINGS, from rows of (source, signal strength)."""
    sources, rssi = values[:2]
    recent = ages < _RECENT
    now = set(known(sources[recent]).tolist())
    result = _levels(sources[recent], rssi[recent])
    for span in _SPANS:
        rows = ages < span
        older = rows & ~recent & (ages >= min(span, ages[0]) / 2)
        before = set(known(sources[older]).tolist())
        kept = len(now & before)
        result += _levels(sources[rows], rssi[rows])
        result += [kept / len(before), kept / len(now)] if before and now else [np.nan, np.nan]
        result.append(np.log(scatter_by_source(sources[rows], rssi[rows]) + 0.5))
    return result


class Wifi(SlowFamily):
    ID = "wifi/1"
    KIND = "wifi"
    CHANNELS = ("bssid", "rssi", "ssid")
    HISTORY = float(_SPANS[-1])
    UNITS: ClassVar = _SIGHTINGS | {"networks per access point": "1"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        points, _, networks = values[:, ages < _SPANS[0]]
        ratio = (distinct(networks) or np.nan) / (distinct(points) or np.nan)
        return [*_sightings(ages, values), ratio]


class Bluetooth(SlowFamily):
    ID = "bluetooth/1"
    KIND = "bluetooth"
    CHANNELS = ("address", "rssi")
    HISTORY = float(_SPANS[-1])
    UNITS = _SIGHTINGS

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        return _sightings(ages, values)


class Cell(SlowFamily):
    ID = "cell/1"
    KIND = "cell"
    CHANNELS = ("cell_id", "rssi", "lac")
    HISTORY = float(_SPANS[-1])
    UNITS: ClassVar = _SIGHTINGS | {"number of location areas": "ln 1"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        return [*_sightings(ages, values), np.log(distinct(values[2]) or np.nan)]
