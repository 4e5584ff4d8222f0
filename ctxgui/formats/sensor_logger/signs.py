"""iOS negates acceleration and gravity. Which signs a recording has, and putting them right."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.kinds import STANDARD_GRAVITY
from ctxgui.core.recording import ImportReport
from ctxgui.core.stream import Stream
from ctxgui.formats.spool import mapped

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
    """Whether they are iOS's, and how that is known."""

    ios: bool
    reason: str


def depends_on_signs(streams: Streams) -> bool:
    return any(len(streams.get(sensor, ())) for sensor in _FACTORS)


def evident_signs(streams: Streams) -> Signs | None:
    """What the readings themselves show, if anything. `streams` are by the app's names."""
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
    """The screen faces up by 1 − 2(qx² + qy²) on both platforms; gravity's z agrees on Android."""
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
