"""Small simulated trials and made-up feature tables for the recognizers' tests."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from ctxgui.core.columns import RegularTimes
from ctxgui.core.progress import SILENT
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.evaluation.metrics import Scores, confusion_matrix
from ctxgui.features.table import FeatureTable
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Examples, TrainOptions
from ctxgui.simulate.journey import simulate_journey

CLASSES = ("standing", "walking", "running")
DEFAULTS = TrainOptions()


@cache
def journey():
    """A simulated session with every kind of stream, and a gap."""
    return simulate_journey(1, duration=90).session


def motion(accelerometer, gyroscope=None, rate=50.0, times=None):
    times = RegularTimes(0.0, rate, len(accelerometer)) if times is None else times
    arrays = {"accelerometer": accelerometer, "gyroscope": gyroscope}
    columns = {k: dict(zip("xyz", v.T, strict=True)) for k, v in arrays.items() if v is not None}
    return Session("made up", tuple(Stream.of(k, times, v) for k, v in columns.items()))


@cache
def gait(subject, seconds=30):
    """Each of CLASSES in turn, as noisy oscillations that differ a little between subjects."""
    rng = np.random.default_rng(subject)
    count = 50 * seconds
    size = np.repeat([0.05, 2.0, 6.0] * rng.uniform(0.85, 1.15, 3), count)[:, None]
    phase = np.cumsum(np.repeat([0.3, 1.8, 2.8], count) * rng.uniform(0.95, 1.05)) * np.pi / 25
    waves = np.sin(phase[:, None] * [0.5, 1, 1, 0.5, 1, 0.5] + [0, 1, 2, 3, 4, 5])
    signals = size * (waves + rng.normal(0, 0.4, waves.shape)) + rng.normal(0, 0.02, waves.shape)
    return motion(signals[:, :3] + np.array([0, 0, 9.81]), signals[:, 3:] / 4)


def truth(table, seconds=30):
    first, last = table.starts // seconds, (table.ends - 1e-6) // seconds
    return np.where(first == last, first, -1).astype(int)


def examples_of(features, sessions):
    tables = [features.extract(session) for session in sessions]
    table = FeatureTable.concatenate(tables)
    subjects = np.repeat(np.arange(len(tables)), [len(t) for t in tables])
    return subset(Examples(table, CLASSES, truth(table), subjects), truth(table) >= 0)


def subset(examples, rows):
    present, labels = np.unique(examples.labels[rows], return_inverse=True)
    classes = tuple(examples.classes[index] for index in present)
    return Examples(examples.table.take(rows), classes, labels, examples.subjects[rows])


@cache
def trained(name, options=DEFAULTS):
    """A model of three subjects, and its examples."""
    recognizer, sessions = registry.get(name), [gait(subject) for subject in (1, 2, 3)]
    features = recognizer.choose_features(sessions, options)
    examples = examples_of(features, sessions)
    return recognizer.fit(features, examples, options, SILENT), examples


def accuracy(model, session):
    output = model.classify(model.features.extract(session), "none")
    true = truth(output)
    counts = confusion_matrix(true[true >= 0], output.predicted[true >= 0], len(CLASSES))
    return Scores.of(counts).balanced_accuracy


def without(session, start, end, kinds=None):
    """The session with the rows in [start, end) taken out of its streams of those kinds."""
    streams = []
    for stream in session.streams:
        if kinds is None or stream.kind in kinds:
            times = stream.times[:]
            if isinstance(stream.times, RegularTimes) and end == np.inf:
                kept = replace(stream.times, count=int(np.count_nonzero(times < start)))
                stream = replace(stream.take(slice(0, kept.count)), times=kept)
            else:
                stream = stream.take((times < start) | (times >= end))
        streams += [stream] if len(stream) else []
    return replace(session, streams=tuple(streams))


def as_stored(state):
    """A state as a model file gives it back."""
    if isinstance(state, Mapping):
        assert all(key.isascii() and key.isidentifier() for key in state)
        return {key: as_stored(value) for key, value in state.items()}
    if isinstance(state, np.ndarray):
        assert state.dtype.kind in "fiu"
        return np.array(state, order="C")
    return json.loads(json.dumps(state, allow_nan=False))
