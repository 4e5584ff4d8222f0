"""Sensor Logger's sensors as streams, with Android's units and signs whatever the phone."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS, STANDARD_GRAVITY, TEXT_CHANNELS
from ctxgui.core.recording import ImportReport, Label
from ctxgui.core.stream import Stream
from ctxgui.formats import clock, limits
from ctxgui.formats.builder import StreamBuilder
from ctxgui.formats.source import Source
from ctxgui.formats.spool import mapped
from ctxgui.formats.table.named_columns import count_damaged, numbers
from ctxgui.formats.tidy import UNCALIBRATED

if TYPE_CHECKING:
    import polars as pl

    Cells = pl.Series | Array

ANNOTATION = "annotation"

Units = Mapping[str, str]

# The app's name for a sensor, in lower case, to the kind of its stream.
SENSOR_KINDS = {
    "totalacceleration": "accelerometer",
    "accelerometer": "linear_acceleration",
    "gravity": "gravity",
    "gyroscope": "gyroscope",
    "magnetometer": "magnetometer",
    "accelerometeruncalibrated": "accelerometer",
    "gyroscopeuncalibrated": "gyroscope",
    "magnetometeruncalibrated": "magnetometer",
    "barometer": "barometer",
    "location": "location",
    "wifi": "wifi",
    "bluetooth": "bluetooth",
}
_OTHER_SENSORS = ("orientation", "microphone", "compass", "light", "pedometer", ANNOTATION)
RENAMED = {
    "location": {"horizontalaccuracy": "accuracy"},
    "wifi": {"level": "rssi"},
    "bluetooth": {"id": "address"},
}
_UNITS = {
    **dict.fromkeys(("roll", "pitch", "yaw"), "rad"),
    **dict.fromkeys(("bearing", "bearing_accuracy", "magnetic_bearing"), "°"),
    **dict.fromkeys(("relative_altitude", "altitude_above_mean_sea_level"), "m"),
    "vertical_accuracy": "m",
    "speed_accuracy": "m/s",
    "frequency": "MHz",
    "dbfs": "dBFS",
    "lux": "lx",
}
_TEXT = (*TEXT_CHANNELS, "id", "name", "manufacturer_data", "advertisement", "service_data")
_NEVER_NEGATIVE = re.compile(r"speed|bearing|.*accuracy")
_UNKNOWN_RSSI = 127


def known_sensor(name: str) -> str | None:
    """The sensor that a file is named after, as in "Gyroscope (1)" or "walk_Gyroscope"."""
    words = re.findall(r"[a-z]+", name.lower())
    return next(
        (word for word in reversed(words) if word in (*SENSOR_KINDS, *_OTHER_SENSORS)), None
    )


def cell_text(value: object) -> str | None:
    if isinstance(value, str):
        # JSON can spell half a surrogate pair, which is not text.
        return value if value.isascii() else value.encode(errors="replace").decode()
    return None if value is None else json.dumps(value)


def in_order(streams: Mapping[str, Stream]) -> dict[str, Stream]:
    """The streams, which are keyed by the app's names, in the order of their kinds."""
    order = {key: place for place, key in enumerate(SENSOR_KINDS)}
    return dict(sorted(streams.items(), key=lambda item: order.get(item[0], len(order))))


@lru_cache(maxsize=1024)
def _snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|[\s-]+", "_", name.strip()).lower()


class Sensors:
    """A collector of a recording's rows. `origin` is the Unix ns where `seconds_elapsed` is 0."""

    def __init__(
        self, source: Source, report: ImportReport, kinds: Mapping[str, str] = SENSOR_KINDS
    ) -> None:
        self.origin: int | None = None
        self.annotations: list[Label] = []
        self._source, self._report, self._kinds = source, report, kinds
        self._builders: dict[str, StreamBuilder] = {}
        self._is_text: dict[tuple[str, str], bool] = {}

    def add(self, sensor: str, frame: pl.DataFrame) -> None:
        cells = {_snake_case(column.name): column for column in frame}
        times = self._times(cells.pop("time", None), cells.pop("seconds_elapsed", None), len(frame))
        self.add_timed(sensor, times, cells)

    def add_timed(
        self, sensor: str, times: Array, fields: Mapping[str, Cells], units: Units | None = None
    ) -> None:
        """Add rows at `times` seconds. Cells are text, or numbers where they came as such.

        A replay states `units`, and its names are those of a session already.
        """
        key = sensor.strip().lower()
        cells = {name if units else _snake_case(name): column for name, column in fields.items()}
        if key == ANNOTATION:
            self._annotate(times, cells.get("text"))
            return
        device = re.fullmatch(r"bluetooth[-_ ](.+)", sensor, re.IGNORECASE)
        key = "bluetooth" if device else key
        builder = self._builder(key, sensor if units else _snake_case(sensor), units or _UNITS)
        # The platform hands over what it has cached, and a row of zeros before a sensor starts.
        early = times < 0
        self._report.count(builder.name, "dropped: before the start", early.sum())
        columns: dict[str, Array | Sequence[str]] = {}
        for name, column in cells.items():
            name = RENAMED.get(key, {}).get(name.replace("_", "").lower(), name)
            kept = column[~early] if isinstance(column, np.ndarray) else column.filter(~early)
            if (values := self._values(builder, name, kept)) is not None:
                columns[name] = values
        if device and "address" not in columns:
            columns["address"] = [device[1]] * int((~early).sum())
        builder.add_rows(times[~early], columns)

    def as_sent(self) -> dict[str, Stream]:
        """The streams by the app's names, with the phone's own units and signs."""
        return in_order({key: builder.build() for key, builder in self._builders.items()})

    def streams(self, metadata: Mapping[str, str]) -> list[Stream]:
        """The streams in the order of their kinds, with Android's units and signs."""
        streams = self.as_sent()
        if depends_on_signs(streams) and self._has_ios_signs(metadata, streams):
            streams = without_ios_signs(streams, self._report)
        return list(streams.values())

    def _has_ios_signs(self, metadata: Mapping[str, str], streams: Mapping[str, Stream]) -> bool:
        if metadata.get("standardisation", "").lower() in ("true", "1"):
            return False
        if platform := metadata.get("platform", "").lower():
            return platform != "android"
        if signs := evident_signs(streams):
            return signs.ios
        self._report.warnings.append(
            "Without Metadata.csv the platform is unknown, and Android's signs were assumed. "
            "If it is an iPhone's, import the whole export."
        )
        return False

    def _builder(self, key: str, sensor: str, units: Units) -> StreamBuilder:
        if key not in self._builders:
            if len(self._builders) >= limits.STREAMS:
                cause = f"it has more than {limits.STREAMS:,} sensors"
                raise CtxguiError(self._source, cause, "Check that this is the app's own export.")
            kind = self._kinds.get(key, "other")
            name = (sensor or kind) if kind == "other" else kind
            if kind != "other" and key.endswith("uncalibrated"):
                name += UNCALIBRATED
            self._builders[key] = StreamBuilder(self._source, kind, name=name, units=units)
        return self._builders[key]

    def _times(self, stamps: pl.Series | None, elapsed: pl.Series | None, count: int) -> Array:
        import polars as pl

        seconds = np.full(count, np.nan) if elapsed is None else numbers(elapsed)
        if stamps is None:
            return seconds
        # A spreadsheet rounds these to a few digits; they then fail here, and the seconds serve.
        exact = stamps.str.strip_chars().cast(pl.Int64, strict=False).fill_null(0).to_numpy()
        valid = (exact > clock.EARLIEST * 10**9) & (exact < clock.LATEST * 10**9)
        if self.origin is None and valid.any():
            both = valid & (np.abs(seconds) < 1e8)
            origins = exact[both] - (seconds[both] * 1e9).astype(np.int64)
            middle = np.sort(origins)[len(origins) // 2] if both.any() else exact[valid].min()
            self.origin = round(int(middle), -3) if both.any() else int(middle)
        stamped = (exact - (self.origin or 0)) / 1e9
        return np.where(valid & ~(np.abs(stamped - seconds) < 1e-4), stamped, seconds)

    def _values(self, builder: StreamBuilder, name: str, cells: Cells) -> Array | None:
        """A column as numbers or text, as its first values decide, or None until it has any."""
        key = builder.name, name
        values = cells if isinstance(cells, np.ndarray) else numbers(cells)
        if name in _TEXT or name in KINDS[builder.kind]:
            self._is_text[key] = name in _TEXT
        damaged = 0
        if not (self._is_text.get(key) or isinstance(cells, np.ndarray)):
            damaged = count_damaged(cells, values)
        if key not in self._is_text:
            if not damaged and np.isnan(values).all():
                return None
            self._is_text[key] = damaged > np.isfinite(values).sum()
        if self._is_text[key]:
            return np.array(_texts(cells), object)
        self._report.count(builder.name, "damaged: kept as unknown", damaged)
        if builder.kind == "location" and _NEVER_NEGATIVE.fullmatch(name):
            values[values < 0] = np.nan
        elif name == "rssi":
            values[values == _UNKNOWN_RSSI] = np.nan
        return values

    def _annotate(self, times: Array, cells: Cells | None) -> None:
        texts = [""] * len(times) if cells is None else _texts(cells)
        for index, time in enumerate(times.tolist()):
            if np.isfinite(time):
                text = texts[index].strip()
                self.annotations.append(Label(time, time, text or "mark", ANNOTATION))
            else:
                self._report.count("labels", "dropped: no time", 1)


def _texts(cells: Cells) -> list[str]:
    if isinstance(cells, np.ndarray):
        return ["" if np.isnan(value) else f"{value:.17g}" for value in cells.tolist()]
    return cells.fill_null("").to_list()


# By the app's name for a sensor, what turns an iPhone's readings into Android's.
_FACTORS = {
    "accelerometer": -1.0,
    "gravity": -1.0,
    "totalacceleration": -1.0,
    "accelerometeruncalibrated": -STANDARD_GRAVITY,
}
_PROBE = slice(0, 10_000)
_FEWEST_VOTES = 5

Streams = Mapping[str, Stream]


@dataclass(frozen=True)
class Signs:
    """Whether readings have iOS's signs (acceleration and gravity negated), and how we know."""

    ios: bool
    reason: str


def depends_on_signs(streams: Streams) -> bool:
    return any(len(streams.get(sensor, ())) for sensor in _FACTORS)


def evident_signs(streams: Streams) -> Signs | None:
    """The signs that the readings themselves show, if any. `streams` are by the app's names."""
    streams = {sensor: stream for sensor, stream in streams.items() if len(stream)}
    if "totalacceleration" in streams:
        return Signs(False, "only Android has total acceleration")
    if raw := streams.get("accelerometeruncalibrated"):
        sizes = np.linalg.norm(raw.matrix("xyz", _PROBE), axis=1)
        if (sizes > 0).any():
            in_g = bool((sizes < 3).sum() > (sizes >= 3).sum())
            return Signs(in_g, f"uncalibrated acceleration is in {'g' if in_g else 'm/s²'}")
    if "gravity" in streams and "orientation" in streams:
        return _by_attitude(streams["gravity"], streams["orientation"])
    return None


def _by_attitude(gravity: Stream, orientation: Stream) -> Signs | None:
    """The signs by gravity's z, which on Android alone agrees with how far the screen faces up: 1 −
    2(qx² + qy²)."""
    quaternions = orientation.matrix(("qx", "qy", "qz", "qw"), _PROBE)
    whole = np.abs(np.linalg.norm(quaternions, axis=1) - 1) < 0.01
    if not whole.any():
        return None
    upward = 1 - 2 * (quaternions[whole, :2] ** 2).sum(axis=1)
    expected = np.interp(
        gravity.times[_PROBE], orientation.times[_PROBE][whole], upward, left=0, right=0
    )
    votes = expected * gravity.matrix("z", _PROBE)[:, 0] / STANDARD_GRAVITY
    agree, oppose = int((votes > 0.02).sum()), int((votes < -0.02).sum())
    if max(agree, oppose) < max(_FEWEST_VOTES, 9 * min(agree, oppose)):
        return None
    ios = oppose > agree
    return Signs(ios, f"gravity points {'down' if ios else 'up'}, by the phone's orientation")


def without_ios_signs(streams: Streams, report: ImportReport) -> dict[str, Stream]:
    converted = dict(streams)
    for sensor, factor in _FACTORS.items():
        if stream := streams.get(sensor):
            converted[sensor] = _scaled(stream, factor)
            units = "" if factor == -1 else "g to m/s², and "
            report.conversions.append(f"{stream.name}: {units}iOS signs reversed")
    return converted


def _scaled(stream: Stream, factor: float) -> Stream:
    channels = tuple(
        replace(c, values=mapped(c.values, lambda values: values * factor))
        if c.name in ("x", "y", "z")
        else c
        for c in stream.channels
    )
    return replace(stream, channels=channels)
