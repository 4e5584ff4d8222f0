"""A session as the messages that the app would have pushed while recording it."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any

from ctxgui.core.columns import locate
from ctxgui.core.session import Session, StartTime
from ctxgui.core.stream import Stream
from ctxgui.formats.sensor_logger.message import EXTENSION, PUSHED_KINDS
from ctxgui.formats.tidy import UNCALIBRATED

_SENSORS = {
    kind + (UNCALIBRATED if sensor.endswith("uncalibrated") else ""): sensor
    for sensor, kind in PUSHED_KINDS.items()
}
_FIELDS = {
    ("location", "accuracy"): "horizontalAccuracy",
    ("wifi", "rssi"): "level",
    ("bluetooth", "address"): "id",
}
_MOST_CELLS = 20_000


def pushed_streams(session: Session) -> dict[str, Stream]:
    """By sensor name. The protocol carries no sound, and one stream of each kind."""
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
    """Each body, of up to `batch` seconds, with the session's time at which it is complete."""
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
            room = max(_MOST_CELLS // (len(waiting) * len(stream.channels)), 1)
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
