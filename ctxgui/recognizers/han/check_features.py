"""What the cascade of Han et al. 2012 checks its answers against: speed, Wi-Fi and stations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.session import Session
from ctxgui.features.family import EDGE, Windows, unknown
from ctxgui.features.radio import heard
from ctxgui.features.sparse import History, SlowFamily, distinct, known
from ctxgui.features.table import Feature

_EARTH_DIAMETER = 12_742_018.0
# A fix that may be off by more metres than this came from a cell tower, and proves nothing.
_COARSEST_FIX = 100.0
_SPEED_SECONDS = 3.0
_SCAN_SECONDS = 5.0
WIFI_SECONDS = 30.0


def metres_between(latitude: Array, longitude: Array, latitudes: Array, longitudes: Array) -> Array:
    """Along the great circle, by the haversine formula. Angles are degrees, and broadcast."""
    north, east = np.radians(latitudes - latitude), np.radians(longitudes - longitude)
    narrowing = np.cos(np.radians(latitude)) * np.cos(np.radians(latitudes))
    haversine = np.sin(north / 2) ** 2 + narrowing * np.sin(east / 2) ** 2
    return _EARTH_DIAMETER * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def _is_fix(latitude: Array, longitude: Array, accuracy: Array) -> Array:
    return np.isfinite(latitude + longitude) & ~(accuracy > _COARSEST_FIX)


class Speed(SlowFamily):
    """The median reported speed, or else the least that the positions and their accuracy allow."""

    ID = "han-speed/1"
    KIND = "location"
    CHANNELS = ("speed", "latitude", "longitude", "accuracy")
    HISTORY = 10.0
    UNITS: ClassVar = {"speed": "m/s"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        speed, latitude, longitude, accuracy = values
        reported = speed[(ages < _SPEED_SECONDS) & (speed >= 0) & ~(accuracy > _COARSEST_FIX)]
        if len(reported):
            return [np.median(reported)]
        fixes = np.flatnonzero(_is_fix(latitude, longitude, accuracy))
        if not len(fixes) or (seconds := ages[fixes[0]] - ages[fixes[-1]]) < _SPEED_SECONDS:
            return [np.nan]
        first, last = fixes[0], fixes[-1]
        metres = metres_between(latitude[first], longitude[first], latitude[last], longitude[last])
        return [max(float(metres - known(accuracy[[first, last]]).sum()), 0.0) / seconds]


@dataclass(frozen=True)
class StationDistance:
    """From the latest fix, which stands for `patience` seconds as there are none underground."""

    ID: ClassVar[str] = "han-station/1"

    latitudes: tuple[float, ...]
    longitudes: tuple[float, ...]
    patience: float = 300.0

    @property
    def columns(self) -> tuple[Feature, ...]:
        return (Feature("location: distance to a station", "m", "location"),)

    def compute(self, session: Session, windows: Windows) -> Array:
        result = unknown(self, windows)
        if stream := session.stream_of_kind("location"):
            ends = windows.ends - EDGE
            rows = stream.rows(ends[0] - self.patience - 1.0, ends[-1])
            values = stream.matrix(("latitude", "longitude", "accuracy"), rows)
            fixes = _is_fix(*values.T)
            times, values = stream.times[rows][fixes], values[fixes]
            stations = np.array(self.latitudes), np.array(self.longitudes)
            for row, latest in enumerate(times.searchsorted(ends) - 1):
                if latest >= 0 and ends[row] - times[latest] <= self.patience:
                    latitude, longitude, _ = values[latest]
                    result[row] = metres_between(latitude, longitude, *stations).min()
        return result


@dataclass(frozen=True)
class WifiPattern:
    """`networks` are the names or addresses of the subway's own, in any case. Others are private.

    The turnover is the share of the last 30 s of private networks that came or went in that time.
    """

    ID: ClassVar[str] = "han-wifi/1"

    networks: tuple[str, ...]
    patience: float

    @property
    def columns(self) -> tuple[Feature, ...]:
        names = ("subway networks", "private networks", "turnover of private networks")
        return tuple(Feature(f"wifi: {name}", "1", "wifi") for name in names)

    def compute(self, session: Session, windows: Windows) -> Array:
        result = unknown(self, windows)
        if stream := session.stream_of_kind("wifi"):
            wanted = {name.casefold() for name in self.networks}
            texts = (getattr(stream.channel(n), "categories", None) for n in ("bssid", "ssid"))
            addresses, names = [
                [i for i, t in enumerate(own or ()) if t.casefold() in wanted] for own in texts
            ]
            channels = ("bssid" if stream.channel("bssid") else "ssid", "rssi", "bssid", "ssid")
            history = History(WIFI_SECONDS, self.patience)
            history.fill(result, stream, channels, windows, partial(_pattern, addresses, names))
        return result


def _pattern(addresses: list[int], names: list[int], ages: Array, values: Array) -> list[float]:
    sources, _ = heard(values)
    subway = np.isin(values[2], addresses) | np.isin(values[3], names)
    newest, oldest = ages < _SCAN_SECONDS, ages >= max(ages[0] - _SCAN_SECONDS, _SCAN_SECONDS)
    now, before = (set(known(sources[rows & ~subway]).tolist()) for rows in (newest, oldest))
    seen = distinct(sources[~subway])
    turnover = 1 - len(now & before) / seen if seen and oldest.any() else np.nan
    return [distinct(sources[newest & subway]), len(now), turnover]
