"""The features of air pressure, positions, satellites, Wi-Fi, Bluetooth and cells."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.features.sparse import SlowFamily, distinct, known, scatter, summary, trend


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
    """The sources heard and their strengths. A row with no real strength is an empty scan."""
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
