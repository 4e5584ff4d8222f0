"""From pushed messages to the recording that their export would import as, and back again."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, islice, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ctxgui.core.columns import locate
from ctxgui.core.recording import ImportReport
from ctxgui.core.session import Session, StartTime
from ctxgui.core.stream import Stream
from ctxgui.formats.sensor_logger.message import EXTENSION, PUSHED_KINDS, Field, Message, Readings
from ctxgui.formats.sensor_logger.sensors import (
    Sensors,
    Signs,
    depends_on_signs,
    evident_signs,
    without_ios_signs,
)
from ctxgui.formats.tidy import UNCALIBRATED

if TYPE_CHECKING:
    from ctxgui.formats.sensor_logger.sensors import Cells

NAME = "sensor-logger-push"

# Messages spell sensors in lower case, which loses the breaks that an export's file names have.
_SPELLINGS = {
    name.lower(): name
    for name in (
        *("BluetoothMetadata", "GameOrientation", "HeartRate", "LocationGps", "LocationNetwork"),
        *("WatchBarometer", "WatchCompass", "WatchLocation", "WatchMagnetometer", "WristMotion"),
    )
}
_JOINED = 50
_LEAD_IN = 5 * 10**9
_NEIGHBOURLY = 60 * 10**9


class TimeZero:
    """The time zero of a pushed recording, which states none, as its rows decide it.

    It is the first row that is surely of the recording, or a fix or scan shortly before that.
    """

    def __init__(self) -> None:
        self._stated: int | None = None
        self._firm: int | None = None
        self._doubtful: set[int] = set()
        self._lasts: set[int] = set()

    @property
    def is_settled(self) -> bool:
        """Whether messages that begin later would change nothing."""
        return self._firm is not None or self._stated is not None

    def see(self, message: Message) -> None:
        self._stated = self._stated or message.start
        self._firm = min(filter(None, (self._firm, message.first)), default=None)
        self._lasts.add(message.last)
        for each in message.readings:
            self._doubtful.update(each.times[each.doubtful].tolist())

    def value(self, *, final: bool = False) -> int | None:
        """Time zero in Unix nanoseconds. Unless `final`, it is None while all rows may be stale."""
        if self._stated:
            return self._stated
        zero, step = self._firm, _LEAD_IN
        if zero is None:
            lasts, step = sorted(self._lasts), _NEIGHBOURLY
            followed = (time for time, later in pairwise(lasts) if later - time <= step)
            if (zero := next(followed, lasts[0] if final else None)) is None:
                return None
        for time in sorted(self._doubtful, reverse=True):
            if 0 < zero - time <= step:
                zero = time
        return zero


def add_messages(sensors: Sensors, messages: Iterable[Message], zero: int) -> None:
    """Give the readings to `sensors`, joining like blocks, as small ones cost as much as large."""
    waiting = iter(messages)
    while some := list(islice(waiting, _JOINED)):
        by_sensor: dict[str, list[Readings]] = {}
        for message in some:
            for each in message.readings:
                by_sensor.setdefault(each.sensor, []).append(each)
        units = {name: own for message in some for name, own in message.units.items()}
        for sensor, blocks in by_sensor.items():
            for _, group in groupby(blocks, _shape):
                like = list(group)
                times = (np.concatenate([each.times for each in like]) - zero) / 1e9
                fields = {name: _cells([e.fields[name] for e in like]) for name in like[0].fields}
                sensors.add_timed(_SPELLINGS.get(sensor, sensor), times, fields, units.get(sensor))


def _shape(readings: Readings) -> list[tuple[str, type]]:
    return [(name, type(field)) for name, field in readings.fields.items()]


def _cells(parts: list[Field]) -> Cells:
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)  # type: ignore[arg-type]
    import polars as pl

    return pl.Series([cell for part in parts for cell in part], dtype=pl.String)


@dataclass(frozen=True)
class Convention:
    """The signs that a phone's readings are taken to have, with what the user should know."""

    ios: bool = False
    note: str = ""
    warning: str = ""

    def applied(self, streams: Mapping[str, Stream], report: ImportReport) -> list[Stream]:
        report.conversions += filter(None, [self.note])
        report.warnings += filter(None, [self.warning])
        return list((without_ios_signs(streams, report) if self.ios else streams).values())


def convention(streams: Mapping[str, Stream], platform: str) -> Convention:
    """Decide the signs of `streams`, by the app's names. `platform` is as stated, or empty."""
    if not depends_on_signs(streams):
        return Convention()
    evident = evident_signs(streams)
    signs = Signs(platform == "ios", "as stated") if platform else evident
    if signs is None:
        return Convention(
            warning="Nothing shows the phone's platform, so Android's signs were assumed. For an "
            "iPhone, turn on Orientation or Standardise Units & Frames in the app, or state the "
            "platform (--platform ios)."
        )
    note = f"the signs are {'iOS' if signs.ios else 'Android'}'s: {signs.reason}"
    if evident and evident.ios != signs.ios:
        return Convention(
            signs.ios, note, f"The platform is stated as {platform}, but {evident.reason}."
        )
    return Convention(signs.ios, note)


_SENSORS = {
    kind + (UNCALIBRATED if sensor.endswith("uncalibrated") else ""): sensor
    for sensor, kind in PUSHED_KINDS.items()
}
_FIELDS = {
    ("location", "accuracy"): "horizontalAccuracy",
    ("wifi", "rssi"): "level",
    ("bluetooth", "address"): "id",
}
_MOST_SENT_CELLS = 20_000


def pushed_streams(session: Session) -> dict[str, Stream]:
    """The streams to send, by sensor name. The protocol has no sound, and one stream of a kind."""
    named = {}
    for stream in session.streams:
        if stream.kind == "audio":
            continue
        if stream.kind != "other" and stream.name in _SENSORS:
            named[_SENSORS[stream.name]] = stream
        elif stream.kind != "other" and stream is session.stream_of_kind(stream.kind):
            named[_SENSORS[stream.kind]] = stream
        else:
            is_taken = stream.name.lower() in PUSHED_KINDS
            named[f"{stream.name}_other" if is_taken else stream.name] = stream
    return named


def messages(
    session: Session, start: StartTime, device: str, recording: str, batch: float
) -> Iterator[tuple[float, bytes]]:
    """Yield each message of up to `batch` seconds: the session's time at its end, and its body."""
    streams = pushed_streams(session)
    units = {name: {c.name: c.unit for c in stream.channels} for name, stream in streams.items()}
    stated = {"simulated": session.simulated, "platform": "android", "units": units}
    envelope = {
        "sessionId": recording,
        "deviceId": device,
        EXTENSION: {**stated, "start": start.unix_ns, "utc_offset": start.utc_offset},
    }
    done, number = dict.fromkeys(streams, 0), 0
    while waiting := {name: s for name, s in streams.items() if done[name] < len(s)}:
        first = min(float(s.times[done[name] : done[name] + 1][0]) for name, s in waiting.items())
        end = (math.floor(first / batch + 1e-9) + 1) * batch
        payload = []
        for name, stream in waiting.items():
            room = max(_MOST_SENT_CELLS // (len(waiting) * len(stream.channels)), 1)
            times = stream.times[done[name] : done[name] + room]
            rows = slice(done[name], done[name] + locate(times, end))
            payload += _records(name, stream, rows, start.unix_ns)
            done[name] = rows.stop
        body = {"messageId": number, **envelope, "payload": payload}
        yield end, json.dumps(body, separators=(",", ":")).encode()
        number += 1


def _records(sensor: str, stream: Stream, rows: slice, zero: int) -> list[dict[str, Any]]:
    if rows.start == rows.stop:
        return []
    part = stream.take(rows)
    names = [_FIELDS.get((sensor, channel.name), channel.name) for channel in part.channels]
    columns = [
        [None if cell != cell else cell for cell in channel.read().tolist()]
        for channel in part.channels
    ]
    return [
        {
            "name": sensor,
            "time": zero + round(time * 1e9),
            "values": dict(zip(names, row, strict=True)),
        }
        for time, *row in zip(part.times[:].tolist(), *columns, strict=True)
    ]
