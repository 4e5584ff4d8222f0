"""Choosing the feature families that suit the streams of some sessions."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from statistics import median

from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS, MOTION_KINDS
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.audio import Audio
from ctxgui.features.motion import AXES, InertialMotion, Magnetometer
from ctxgui.features.other import FastChannel, SlowChannel
from ctxgui.features.sparse import (
    Barometer,
    Bluetooth,
    Cell,
    Location,
    Satellites,
    SlowFamily,
    Wifi,
)
from ctxgui.features.windowed import Family, WindowedFeatures

# Each slow family, with the seconds of silence that are ordinary for its sensor.
_SLOW: dict[type[SlowFamily], float] = {
    Barometer: 4.0,
    Location: 4.0,
    Satellites: 4.0,
    Wifi: 32.0,
    Bluetooth: 32.0,
    Cell: 32.0,
}
FAMILIES = (InertialMotion, Magnetometer, Audio, FastChannel, SlowChannel, *_SLOW)

_MOST_CHANNELS = 24
_CLIP_FRACTION = 0.1

# Attitude and raw copies only repeat the motion sensors.
_REPEATS_MOTION = re.compile(
    r"attitude|orientation|rotation|quaternion|roll|pitch|yaw|uncalibrated|acceler|gyro|magnet"
    r"|gravity",
    re.IGNORECASE,
)
# Clocks, counters and headings would let a model learn the order and the route of the trial.
_TELLS_OF_THE_TRIAL = re.compile(
    r"|unnamed.*|index|row|sample|id|seq|sequence|.*time(stamp)?|.*elapsed"
    r"|.*(azimuth|bearing|heading|direction|course).*",
    re.IGNORECASE,
)


def choose_features(
    sessions: Sequence[Session], sensors: Sequence[str] | None, *, axes: bool
) -> WindowedFeatures:
    """The features of the stream kinds in `sensors`, or of all. `axes` adds the oriented ones."""
    streams = streams_by_kind(sessions, sensors)
    whole = {kind for kind, found in streams.items() if any(map(_has_all_axes, found))}
    families: list[Family] = []
    if kinds := _motion_kinds(sessions, whole):
        families.append(InertialMotion(kinds, axes))
    if "magnetometer" in whole:
        families.append(Magnetometer())
    for family, ordinary in _SLOW.items():
        if family.KIND in streams:
            families.append(family(max_gap(streams[family.KIND], ordinary)))
    if "audio" in streams:
        families.append(Audio(audio_top(streams["audio"])))
    loose = [kind for kind in streams if kind == "other" or kind in set(MOTION_KINDS) - whole]
    families += _channels(sessions, loose, has_motion=bool(kinds))
    if not families:
        raise no_sensor_error(sessions, "a sensor with readings")
    return WindowedFeatures(tuple(families), clips=are_clips(sessions))


def streams_by_kind(
    sessions: Sequence[Session], sensors: Sequence[str] | None
) -> dict[str, list[Stream]]:
    for kind in sensors or ():
        if kind not in KINDS:
            raise CtxguiError(kind, "no such sensor", f"Choose from: {', '.join(KINDS)}.")
    found = {
        kind: [stream for session in sessions for stream in session.streams if stream.kind == kind]
        for kind in KINDS
        if sensors is None or kind in sensors
    }
    return {kind: streams for kind, streams in found.items() if streams}


def no_sensor_error(sessions: Sequence[Session], needs: str) -> CtxguiError:
    present = ", ".join(streams_by_kind(sessions, None)) or "none"
    return CtxguiError(
        "sensors",
        f"the recognizer needs {needs}, and has none to train on (the sessions have: {present})",
        "Choose another recognizer or other sensors, or import recordings that have them.",
    )


def are_clips(sessions: Sequence[Session], window: float = WindowedFeatures.window) -> bool:
    short = sum(session.duration < window for session in sessions)
    return short > _CLIP_FRACTION * len(sessions)


def max_gap(streams: Sequence[Stream], ordinary: float) -> float:
    """The longest silence, in seconds, that is not yet a gap in those streams.

    It is three usual steps, rounded up to a power of two so that similar trials share a cache.
    """
    steps = 3 * median(stream.period for stream in streams)
    return 2.0 ** math.ceil(math.log2(max(steps, ordinary)))


def audio_top(streams: Sequence[Stream]) -> float:
    """The highest frequency that nearly every recording holds, up to 8 kHz."""
    rates = sorted(round(1 / stream.period) for stream in streams if stream.period) or [16000]
    return max(min(rates[len(rates) // 10] / 2, 8000.0), 100.0)


def _has_all_axes(stream: Stream) -> bool:
    return stream.kind in MOTION_KINDS and all(stream.channel(axis) for axis in AXES)


def _motion_kinds(sessions: Sequence[Session], whole: set[str]) -> tuple[str, ...]:
    """The motion streams to read. Linear acceleration and gravity add nothing to their sum."""
    lacking = [s for s in sessions if not s.stream_of_kind("accelerometer")]
    parts = [
        kind
        for kind in ("linear_acceleration", "gravity")
        if "accelerometer" not in whole or any(s.stream_of_kind(kind) for s in lacking)
    ]
    return tuple(kind for kind in ("accelerometer", *parts, "gyroscope") if kind in whole)


def _channels(sessions: Sequence[Session], kinds: list[str], *, has_motion: bool) -> list[Family]:
    """A family for each of the commonest numeric channels of the streams of `kinds`."""
    found = [
        [(s, c) for s in session.streams if s.kind in kinds for c in s.numeric_channels]
        for session in sessions
    ]
    ambiguous = {
        name for pairs in found for name, n in Counter(c.name for _, c in pairs).items() if n > 1
    }
    streams: dict[tuple[str, str, str, str], list[Stream]] = {}
    for stream, channel in (pair for pairs in found for pair in pairs):
        repeats = has_motion and _REPEATS_MOTION.search(f"{stream.name} {channel.name}")
        if not repeats and not _TELLS_OF_THE_TRIAL.fullmatch(channel.name):
            name = stream.name if channel.name in ambiguous else ""
            streams.setdefault((stream.kind, name, channel.name, channel.unit), []).append(stream)
    families: list[Family] = []
    for key in sorted(streams, key=lambda key: (-len(streams[key]), key))[:_MOST_CHANNELS]:
        fast = 0 < median(stream.period for stream in streams[key]) <= 0.125
        families.append(
            FastChannel(*key) if fast else SlowChannel(*key, max_gap(streams[key], 4.0))
        )
    return families
