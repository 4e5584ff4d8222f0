"""A simulated day's journey, as a recording with labels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS, MOTION_KINDS
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.core.session import Session, StartTime
from ctxgui.core.stream import Stream
from ctxgui.simulate.course import Day, follow, plan_day, segments
from ctxgui.simulate.motion import motion_streams
from ctxgui.simulate.person import make_person
from ctxgui.simulate.surroundings import air_streams, gnss_streams, radio_streams, sound_streams

TIERS = ("activity", "environment", "indoor_outdoor", "phone_position")

_SENSORS = (
    (MOTION_KINDS, motion_streams),
    (("barometer", "other"), air_streams),
    (("location", "satellites"), gnss_streams),
    (("wifi", "bluetooth", "cell"), radio_streams),
    (("audio",), sound_streams),
)
_FIRST_MORNING = datetime.fromisoformat("2025-05-05T08:00:00+02:00")


def simulate_journey(
    subject: int, seed: int = 0, duration: float = 600.0, kinds: Sequence[str] | None = None
) -> Recording:
    """Simulate a day: from home by bus to the office, by bicycle to a cafe, on foot into nature.

    `subject` fixes gait, phone and surroundings, and `seed` the day. The whole day is fitted into
    `duration` seconds. `kinds` leaves other streams out without changing those it keeps. A journey
    too short for a sensor to report has no stream of it. The bus counts as outdoors.
    """
    wanted = list(KINDS if kinds is None else kinds)
    _check(subject, seed, duration, wanted)
    seeds = np.random.SeedSequence([subject, seed, 1]).spawn(1 + len(_SENSORS))
    rng, *sensor_rngs = (np.random.default_rng(child) for child in seeds)
    person = make_person(subject)
    day = Day(person, plan_day(person, float(duration), rng))
    course = follow(day, rng)
    start = _FIRST_MORNING + timedelta(days=subject % 365, minutes=int(rng.integers(90)))

    # The phone suspends its logger once, for everything but the microphone.
    rest = max((leg for leg in day.legs if leg.activity == "sitting"), key=lambda leg: leg.start)
    gap = ((rest.start + rest.end) / 2, min(6.0, (rest.end - rest.start) / 4))
    streams = [
        stream if stream.kind == "audio" else _without(stream, *gap)
        for (made, sensor), sensor_rng in zip(_SENSORS, sensor_rngs, strict=True)
        if set(made) & set(wanted)
        for stream in sensor(course, sensor_rng)
        if stream.kind in wanted
    ]
    streams.sort(key=lambda stream: list(KINDS).index(stream.kind))
    name = f"sim{subject:02}"
    session = Session(
        name=f"{name}_journey" + (f"_{seed}" if seed else ""),
        streams=tuple(stream for stream in streams if len(stream)),
        subject=name,
        start=StartTime(int(start.timestamp()) * 10**9, 2 * 3600),
        simulated=True,
    )
    labels = tuple(label for tier in TIERS for label in segments(day.legs, tier))
    return Recording(session, labels, ImportReport(format="simulated"))


def _check(subject: int, seed: int, duration: float, kinds: Sequence[str]) -> None:
    where = "simulated journey"
    if subject < 0 or seed < 0:
        raise CtxguiError(where, "subject and seed cannot be negative", "Count them from 0.")
    if not 1 <= duration < math.inf:
        raise CtxguiError(where, f"it cannot last {duration} s", "Ask for 1 s or more.")
    if unknown := [kind for kind in kinds if kind not in KINDS]:
        cause = f"there is no stream kind {unknown[0]!r}"
        raise CtxguiError(where, cause, f"Choose from {', '.join(KINDS)}.")


def _without(stream: Stream, start: float, seconds: float) -> Stream:
    times = stream.times[:]
    return stream.take((times < start) | (times >= start + seconds))
