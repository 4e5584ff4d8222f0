"""The synthetic sessions that benchmarks/timeline.py draws."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ctxgui.core.columns import Array, RegularTimes
from ctxgui.core.prediction import Origin, SessionPredictions
from ctxgui.core.progress import SILENT
from ctxgui.core.recording import Label, Recording
from ctxgui.core.session import Session
from ctxgui.core.stream import Channel, Stream
from ctxgui.core.tier import Tier
from ctxgui.store.project import Project
from ctxgui.store.session_file import PCM_SCALE, write_session
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions

HOUR = 3600
MOTION_RATE, AUDIO_RATE = 100, 16_000
SENSORS = ("accelerometer", "gyroscope", "magnetometer")
CLASSES = ("still", "walking", "running", "cycling", "car", "bus", "tram")


@dataclass(frozen=True, eq=False)
class Looped:
    """A column that repeats `values`, so that hours of sound need no memory."""

    values: Array
    count: int

    @property
    def dtype(self) -> np.dtype:
        return self.values.dtype

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, rows: slice) -> Array:
        first, stop, _ = rows.indices(self.count)
        offset, length = first % len(self.values), stop - first
        return np.tile(self.values, (offset + length) // len(self.values) + 1)[offset:][:length]


def build(root: Path, motion_hours: float, audio_hours: float, labels: int) -> None:
    """Nine channels of white noise with jittered timestamps, as phones give, and 16-bit sound."""
    random, duration = np.random.default_rng(0), motion_hours * HOUR
    count = round(duration * MOTION_RATE)
    times = (np.arange(count) + random.uniform(0, 0.2, count)) / MOTION_RATE
    streams = [
        Stream.of(kind, times, {axis: random.standard_normal(count, np.float32) for axis in "xyz"})
        for kind in SENSORS
    ]
    if samples := round(audio_hours * HOUR * AUDIO_RATE):
        noise = (random.normal(0, 2000, 100_003).round() * PCM_SCALE).astype(np.float32)
        sound = Channel("amplitude", "", Looped(noise, samples))
        streams.append(Stream("audio", "audio", RegularTimes(0, AUDIO_RATE, samples), (sound,)))
    step = duration / max(labels, 1)
    drawn = tuple(
        Label(index * step, (index + 0.9) * step, CLASSES[index % len(CLASSES)], "activity")
        for index in range(labels)
    )
    source = root.with_suffix(".h5")
    session = Session("noise", tuple(streams), simulated=True)
    write_session(source, Recording(session, drawn), SILENT, with_labels=True)
    outcome = import_recordings(Project(root), [source], ImportOptions())
    source.unlink()
    for _, error in outcome.failures:
        raise error


def prediction(duration: float) -> SessionPredictions:
    """Random probabilities every second. The class changes all the time, which is slow to draw."""
    ends = np.arange(3.0, duration)
    probabilities = np.random.default_rng(0).dirichlet(np.full(len(CLASSES), 0.3), len(ends))
    tier, unknown = Tier("activity", "activity").with_classes(CLASSES), np.zeros(len(ends), bool)
    about = {
        "tier": tier,
        "hop": 1.0,
        "unknown": unknown,
        "origin": Origin("random", "model", True),
    }
    return SessionPredictions(ends - 3, ends, probabilities, **about)
