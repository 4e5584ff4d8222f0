"""Slow streams: air pressure, positions, satellites, Wi-Fi, Bluetooth and cells.

Their features describe the recent past, up to a window's last row.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.table import Feature
from ctxgui.features.windowed import EDGE, Windows, unknown

Describe = Callable[[Array, Array], Sequence[float]]


@dataclass(frozen=True)
class SlowFamily(ABC):
    """The features of a slow stream, in which a silence of over `max_gap` seconds is a gap.

    A subclass names its stream's KIND and CHANNELS, the seconds of HISTORY that it looks back,
    and the UNITS of the values that `describe` returns.
    """

    ID: ClassVar[str]
    KIND: ClassVar[str]
    CHANNELS: ClassVar[tuple[str, ...]]
    HISTORY: ClassVar[float]
    UNITS: ClassVar[dict[str, str]]

    max_gap: float

    @staticmethod
    @abstractmethod
    def describe(ages: Array, values: Array) -> Sequence[float]:
        """A window's features, from the rows that `Lookback.fill` gives."""

    @property
    def columns(self) -> tuple[Feature, ...]:
        return tuple(Feature(f"{self.KIND}: {n}", u, self.KIND) for n, u in self.UNITS.items())

    def compute(self, session: Session, windows: Windows) -> Array:
        result = unknown(self, windows)
        if stream := session.stream_of_kind(self.KIND):
            history = Lookback(self.HISTORY, self.max_gap)
            history.fill(result, stream, self.CHANNELS, windows, self.describe)
        return result


@dataclass(frozen=True)
class Lookback:
    """The rows that a window looks back on: up to `seconds` before its end, or to the last gap."""

    seconds: float
    max_gap: float

    def fill(
        self,
        result: Array,
        stream: Stream,
        channels: Sequence[str],
        windows: Windows,
        describe: Describe,
    ) -> None:
        """Set the row of each window that the stream covers to `describe(ages, values)`.

        `ages` are seconds before the newest row, falling to 0; `values` is (channels, rows).
        """
        ends = windows.ends - EDGE
        seconds = max(self.seconds, self.max_gap)
        rows = stream.rows(ends[0] - self.max_gap - seconds - 1.0, ends[-1])
        times, values = stream.times[rows], stream.matrix(channels, rows)
        known = np.isfinite(values)
        present = known.any(axis=1)
        times, values = times[present], np.where(known, values, np.nan)[present].T.copy()
        steps = np.diff(times)
        resumptions = np.append(0, np.flatnonzero(steps > self.max_gap) + 1)
        lasts = times.searchsorted(ends)
        for last in np.unique(lasts[lasts > 0]):
            newest = times[last - 1]
            resumed = resumptions[resumptions.searchsorted(last) - 1]
            first = max(resumed, times.searchsorted(newest - seconds + EDGE))
            # Once a row is overdue by the stream's recent pace, the sensor has dropped out.
            pace = steps[first : last - 1].max(initial=0.0) or self.max_gap
            fresh = (lasts == last) & (ends - newest <= min(max(3 * pace, 1.0), self.max_gap))
            if fresh.any():
                result[fresh] = describe(newest - times[first:last], values[:, first:last])


def known(values: Array) -> Array:
    return values[~np.isnan(values)]


def summary(values: Array) -> tuple[float, float, float, float]:
    """The mean, deviation, least and greatest of the values that are known, or NaNs."""
    values = known(values)
    if not len(values):
        return np.nan, np.nan, np.nan, np.nan
    mean = values.sum() / len(values)
    centred = values - mean
    return mean, np.sqrt((centred * centred).sum() / len(values)), values.min(), values.max()


def distinct(codes: Array) -> int:
    return len(set(known(codes).tolist()))


def trend(ages: Array, values: Array) -> tuple[float, float]:
    """The least-squares slope per second, and the deviation around that line, or NaNs."""
    present = ~np.isnan(values)
    ages, values = ages[present], values[present]
    if len(ages) < 2 or ages[0] == ages[-1]:
        return np.nan, np.nan
    times, centred = ages.sum() / len(ages) - ages, values - values.sum() / len(ages)
    slope = (times * centred).sum() / (times * times).sum()
    return slope, np.sqrt(((centred - slope * times) ** 2).sum() / len(ages))


def scatter(sources: Array, values: Array) -> float:
    """The pooled deviation of each source's values around its own mean, or NaN.

    `sources` are small whole numbers.
    """
    counts = np.bincount(sources)
    repeats = len(sources) - np.count_nonzero(counts)
    if not repeats:
        return np.nan
    deviations = values - np.bincount(sources, values)[sources] / counts[sources]
    return np.sqrt((deviations * deviations).sum() / repeats)


class Barometer(SlowFamily):
    """The changes of air pressure. Its level follows the weather, so it is not used."""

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


_METRES_PER_DEGREE = 111_195.0
_EARTH_DIAMETER = 12_742_018.0
# A fix that may be off by more metres than this came from a cell tower, and proves nothing.
COARSEST_FIX = 100.0


def metres_between(latitude: Array, longitude: Array, latitudes: Array, longitudes: Array) -> Array:
    """The great-circle distance, by the haversine formula. Angles are degrees, and broadcast."""
    north, east = np.radians(latitudes - latitude), np.radians(longitudes - longitude)
    narrowing = np.cos(np.radians(latitude)) * np.cos(np.radians(latitudes))
    haversine = np.sin(north / 2) ** 2 + narrowing * np.sin(east / 2) ** 2
    return _EARTH_DIAMETER * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def is_sound_fix(latitude: Array, longitude: Array, accuracy: Array) -> Array:
    return np.isfinite(latitude + longitude) & ~(accuracy > COARSEST_FIX)


class Location(SlowFamily):
    """The speed and quality of position fixes. The place itself would not carry over."""

    ID = "location/1"
    KIND = "location"
    CHANNELS = ("latitude", "longitude", "altitude", "accuracy", "speed")
    HISTORY = 20.0
    UNITS: ClassVar = {
        "speed over 4 s": "ln m/s",
        "accuracy over 4 s": "ln m",
        "speed": "ln m/s",
        "deviation of speed": "ln m/s",
        "top speed": "ln m/s",
        "best accuracy": "ln m",
        "deviation of accuracy": "ln m",
        "speed from positions": "ln m/s",
        "scatter of positions": "ln m",
        "scatter of altitude": "ln m",
    }

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        latitude, longitude, altitude, accuracy, speed = values
        recent = ages < 4
        mean_speed, speed_deviation, _, top_speed = summary(speed)
        _, accuracy_deviation, best_accuracy, _ = summary(accuracy)
        eastwards = (longitude - summary(longitude)[3] + 180) % 360 - 180
        east = trend(ages, eastwards * np.cos(np.radians(latitude)))
        travel, scatter = _METRES_PER_DEGREE * np.hypot(east, trend(ages, latitude))
        amounts = [
            summary(speed[recent])[0],
            summary(accuracy[recent])[0],
            mean_speed,
            speed_deviation,
            top_speed,
            best_accuracy,
            accuracy_deviation,
            travel,
            scatter,
            trend(ages, altitude)[1],
        ]
        return list(np.log(np.maximum(amounts, 0.0) + 0.3))


_SKY_SPANS = (4, 12, 40)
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
    """How much of the sky a receiver sees, and how steadily."""

    ID = "satellites/1"
    KIND = "satellites"
    CHANNELS = ("satellite", "cn0", "elevation", "used")
    HISTORY = float(_SKY_SPANS[-1])
    UNITS: ClassVar = {f"{n} over {s} s": u for s in _SKY_SPANS for n, u in _PER_SPAN.items()}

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
        for span in _SKY_SPANS:
            rows = slice(np.count_nonzero(ages >= span), None)
            result += _sky(terms[:, rows].sum(axis=1), int(np.count_nonzero(epochs < span)))
            result.append(cn0[rows].max(initial=0.0))
            for among in (slice(None), high[rows]):
                result.append(np.log(scatter(sources[rows][among], cn0[rows][among]) + 0.3))
        return result


def _sky(totals: Array, epochs: int) -> list[float]:
    """The counts and means of one span of time. A mean of nothing is NaN, which is unknown."""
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


INAUDIBLE = -100.0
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
    """The sources heard and their strengths. A row with no real strength is an empty scan."""
    sources, rssi = values[:2]
    real = (rssi < -1) & (rssi > -160)
    if real.any() or (rssi == -1).any():
        sources = np.where(real, sources, np.nan)
    return sources, np.where(real, rssi, np.nan)


def _levels(sources: Array, rssi: Array) -> list[float]:
    if not distinct(sources):
        return [0.0, INAUDIBLE, 0.0, INAUDIBLE]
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
        rssi[np.isin(sources, list(stayed))].max() if stayed else INAUDIBLE,
        np.log(scatter(np.unique(sources[real], return_inverse=True)[1], rssi[real]) + 0.5),
    ]


class _Sightings(SlowFamily):
    """How many radios are heard, how strongly, and how fast they change.

    CHANNELS are the source and its signal strength. Sources are only compared with each other, so
    a model carries over to other places.
    """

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
