"""What every recognizer must do, checked on simulated sessions, so no accuracy is measured."""

from __future__ import annotations

import json
import math
import tomllib
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from ctxgui.core.columns import Array, RegularTimes
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.learn.metrics import Scores, confusion_matrix
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import (
    Examples,
    Model,
    ReasoningModel,
    Recognizer,
    Smoothing,
    TrainOptions,
)
from ctxgui.recognizers.training import subset
from ctxgui.simulate.journey import simulate_journey
from ctxgui.workflows.training.settings import checked, settings_file

CLASSES = ("standing", "walking", "running")
DEFAULTS = TrainOptions()
# The most windows of each class in the smallest trainings that a recognizer must survive.
FEW_WINDOWS = ((26, 26, 1), (1, 1, 0), (2, 3, 0), (26, 0, 26))
_LEAST_ACCURACY = 0.85
# Probabilities in float32 may differ by this much, since smoothing carries on in float64.
_SINGLE_ROUNDING = 1e-5


def check_recognizer(recognizer: Recognizer | str) -> None:
    """Run every check, and raise one AssertionError that names all that failed."""
    name = recognizer if isinstance(recognizer, str) else getattr(recognizer, "NAME", recognizer)
    found = registry.get(recognizer) if isinstance(recognizer, str) else recognizer
    if lacking := [part for part in ("NAME", *registry.REQUIRED) if not hasattr(found, part)]:
        raise AssertionError(f"The recognizer {name} lacks {', '.join(lacking)}.")
    _require(name == found.NAME, f"The recognizer {name} has another NAME: {found.NAME}.")
    trial, failures = ContractTrial(found), []
    for check, rule in CHECKS.items():
        try:
            check(trial)
        except Exception as error:
            failures.append((f"{rule} {type(error).__name__}: {str(error).strip()}", error))
            # Every other check needs a model.
            if check is _trains:
                break
    if failures:
        lines = "".join("\n- " + text.replace("\n", "\n  ") for text, _ in failures)
        message = f"The recognizer {name} breaks its contract:{lines}"
        raise AssertionError(message) from failures[0][1]


class ContractTrial:
    """A recognizer with the sessions and models that its checks share, each made on first use.

    The sessions are gaits. One that reads no motion gets journeys with every sensor instead, whose
    thirds stand for the classes.
    """

    def __init__(self, recognizer: Recognizer) -> None:
        self.recognizer = recognizer
        self.fit_few = cache(self._fit_few)

    @cached_property
    def reads_motion(self) -> bool:
        try:
            return len(self.recognizer.choose_features([gait(1)], DEFAULTS).extract(gait(1))) > 0
        except CtxguiError:
            return False

    @cached_property
    def seconds(self) -> int:
        """How long each class lasts, which is enough for several windows."""
        sample = gait(1) if self.reads_motion else journey(1, 90)
        return max(30, math.ceil(6 * self.recognizer.choose_features([sample], DEFAULTS).window))

    def session(self, subject: int) -> Session:
        seconds = self.seconds
        return gait(subject, seconds) if self.reads_motion else journey(subject, 3 * seconds)

    def train(self, sessions: Sequence[Session]) -> tuple[Model, Examples]:
        features = self.recognizer.choose_features(sessions, DEFAULTS)
        examples = examples_of(features, sessions, self.seconds)
        return self.recognizer.fit(features, examples, DEFAULTS, SILENT), examples

    @cached_property
    def trained(self) -> tuple[Model, Examples]:
        """A model of three subjects, and its examples."""
        return self.train([self.session(subject) for subject in (1, 2, 3)])

    @property
    def model(self) -> Model:
        return self.trained[0]

    @cached_property
    def table(self) -> FeatureTable:
        """The windows of a subject whom the model has not met."""
        return self.model.features.extract(self.session(9))

    @cached_property
    def one_axis(self) -> tuple[Model, Session]:
        """A model of the vertical acceleration alone, and a new subject's session of that."""
        streams = (self.session(subject).streams[0] for subject in (1, 2, 3, 9))
        *known, new = (Session("one axis", (replace(s, channels=s.channels[2:]),)) for s in streams)
        return self.train(known)[0], new

    def refit(self, examples: Examples) -> Model:
        return self.recognizer.fit(self.model.features, examples, DEFAULTS, SILENT)

    def _fit_few(self, counts: tuple[int, ...]) -> tuple[Model, Examples]:
        labels = self.trained[1].labels
        rows = np.concatenate([np.flatnonzero(labels == c)[:n] for c, n in enumerate(counts)])
        few = subset(self.trained[1], rows)
        return self.refit(few), few


def _trains(trial: ContractTrial) -> None:
    parts = "features", "notes", "classify", "is_unfamiliar", "missing_sensors", "state"
    model = trial.model
    lacking = [part for part in parts if not hasattr(model, part)]
    _require(not lacking, f"the model lacks {', '.join(lacking)}")


def _learns(trial: ContractTrial) -> None:
    if trial.reads_motion:
        _require_accuracy(trial, trial.model, trial.session(9))


def _gives_probabilities(trial: ContractTrial) -> None:
    model, table = trial.model, trial.table
    window, hop = model.features.window, model.features.hop
    smoothing: Smoothing
    for smoothing in ("none", "live", "offline"):
        output, which = model.classify(table, smoothing), f"with the smoothing {smoothing}"
        if trial.reads_motion:
            grid = np.arange(0, 3 * trial.seconds - window + 1e-6, hop)
            assert_allclose(output.starts, grid, err_msg=f"the windows' starts, {which}")
        assert_allclose(output.ends, output.starts + window, err_msg=f"the windows' ends, {which}")
        _require_probabilities(output, len(CLASSES), which)
        shape = model.classify(table.take(slice(0)), smoothing).probabilities.shape
        _require(shape == (0, len(CLASSES)), f"no windows give the shape {shape}, {which}")


def _is_causal(trial: ContractTrial) -> None:
    model = trial.model
    session = without(without(trial.session(9), 20, 26), 50, 60, ["gyroscope"])
    edges = [-np.inf, 3, 4, 4.5, 5, 6, 19, 24, 30, 31, 55, 56, np.inf]
    pieces = [model.features.extract(session, *span) for span in pairwise(edges)]
    whole = model.features.extract(session)
    smoothing: Smoothing
    for smoothing in ("none", "live"):
        live, batch = Prediction.empty(len(CLASSES)), model.classify(whole, smoothing)
        for table in pieces:
            live = live.followed_by(model.classify(table, smoothing, live))
        _require_equal(live, batch, f"with the smoothing {smoothing}")
        spans_gap = (batch.ends > 20.5) & (batch.starts < 25.5) & trial.reads_motion
        _require(not spans_gap.any(), "a window that spans a gap in every sensor is classified")


def _survives_storing(trial: ContractTrial) -> None:
    recognizer, session = trial.recognizer, journey(1, 3 * trial.seconds)
    features = recognizer.choose_features([session], DEFAULTS)
    table = features.extract(session)
    labels = (table.ends > 1.5 * trial.seconds).astype(int)
    examples = Examples(table, ("early", "late"), labels, np.zeros_like(labels))
    model = recognizer.fit(features, examples, DEFAULTS, SILENT)
    restored = recognizer.restore(as_stored(model.state()))
    _require(restored.features.key == features.key, "the features' key differs")
    _require(restored.notes == model.notes, "the notes differ")
    again = restored.classify(restored.features.extract(session), "none")
    _require_equal(again, model.classify(table, "none"), "after restoring")


def _learns_from_one_axis(trial: ContractTrial) -> None:
    if trial.reads_motion:
        # A refusal that tells the user why is as good as a model.
        with suppress(CtxguiError):
            _require_accuracy(trial, *trial.one_axis)


def _is_repeatable(trial: ContractTrial) -> None:
    model, examples = trial.trained
    first, second = (m.classify(examples.table, "none") for m in (model, trial.refit(examples)))
    _require_equal(first, second, "after training again")


def _survives_few_windows(trial: ContractTrial) -> None:
    for counts in FEW_WINDOWS:
        with suppress(CtxguiError):
            model, few = trial.fit_few(counts)
            output, which = model.classify(few.table, "none"), f"with {counts} windows a class"
            _require(len(output) == len(few.table), f"windows are left out, {which}")
            _require_probabilities(output, len(few.classes), which)


def _describes_windows(trial: ContractTrial) -> None:
    model = trial.model
    table = model.features.extract(without(trial.session(9), 0, np.inf, ["gyroscope"]))
    if set(model.features.sensors) != {"gyroscope"}:
        classified = len(model.classify(table, "live"))
        is_whole = classified == len(table) or not trial.reads_motion
        _require(classified > 0 and is_whole, "windows without a gyroscope are left out")
    flags = {
        f"missing_sensors[{kind!r}]": rows for kind, rows in model.missing_sensors(table).items()
    }
    for name, rows in (flags | {"is_unfamiliar": model.is_unfamiliar(table)}).items():
        is_mask = np.shape(rows) == (len(table),) and np.asarray(rows).dtype == bool
        _require(is_mask, f"{name} is not an array with a boolean per window")


def _reasons_by_window(trial: ContractTrial) -> None:
    if isinstance(model := trial.model, ReasoningModel):
        output = trial.model.classify(trial.table, "live")
        table = trial.table.take(np.isin(trial.table.ends, output.ends))
        cuts = slice(None), slice(0), slice(7), slice(7, None)
        strips = [model.reason(table.take(rows), output.take(rows)) for rows in cuts]
        for whole, none, first, rest in zip(*strips, strict=True):
            _require(len(whole.values) == len(output), f"{whole.title} lacks a row per window")
            assert_array_equal(none.followed_by(first).followed_by(rest).values, whole.values)


def _has_valid_settings(trial: ContractTrial) -> None:
    for classes in ((), ("walking", "bus", "standing"), ("a", "b")):
        settings = tuple(getattr(trial.recognizer, "settings", lambda _: ())(classes))
        defaults = {setting.key: setting.default for setting in settings}
        plain = json.loads(json.dumps(defaults))
        _require(len(defaults) == len(settings), "two settings have one key")
        _require({s.key: checked(s, s.default, classes) for s in settings} == plain, str(plain))
        _require(tomllib.loads(settings_file(settings, defaults)) == plain, f"TOML alters {plain}")


CHECKS: dict[Callable[[ContractTrial], None], str] = {
    _trains: "`choose_features` and `fit` must give a Model.",
    _learns: "It must tell standing, walking and running apart for a new subject.",
    _gives_probabilities: "`classify` must give probabilities for each window.",
    _is_causal: "Classifying a session piece by piece must equal classifying it whole.",
    _survives_storing: "`restore` must rebuild the same model from its stored `state`.",
    _learns_from_one_axis: "It must learn from one axis of acceleration, or raise CtxguiError.",
    _is_repeatable: "Training twice with one seed must give the same model.",
    _survives_few_windows: "It must train on one subject's few windows, or raise CtxguiError.",
    _describes_windows: "It must do without a missing sensor, and describe each window.",
    _reasons_by_window: "`reason` must give the same rows however the windows are cut.",
    _has_valid_settings: "The defaults of `settings` must be valid for any classes.",
}


def _require(holds: bool, failure: str) -> None:
    """Assert, even where Python runs with -O."""
    if not holds:
        raise AssertionError(failure)


def _require_accuracy(trial: ContractTrial, model: Model, session: Session) -> None:
    found = accuracy(model, session, trial.seconds)
    _require(found > _LEAST_ACCURACY, f"its balanced accuracy is {found:.0%}")


def _require_probabilities(output: Prediction, classes: int, which: str) -> None:
    values = output.probabilities
    _require(values.shape == (len(output), classes), f"their shape is {values.shape}, {which}")
    _require(len(values) > 0 and values.min() >= 0, f"they are absent, negative or NaN, {which}")
    tolerance = 1e-7 if values.dtype == np.float64 else _SINGLE_ROUNDING
    assert_allclose(values.sum(axis=1), 1, tolerance, err_msg=f"they do not sum to 1, {which}")


def _require_equal(first: Prediction, second: Prediction, which: str) -> None:
    _require(np.array_equal(first.ends, second.ends), f"the windows differ, {which}")
    gap = np.abs(first.probabilities - second.probabilities).max(initial=0.0)
    allowed = 0 if second.probabilities.dtype == np.float64 else _SINGLE_ROUNDING
    _require(gap <= allowed, f"the probabilities differ by up to {gap:.2g}, {which}")


@cache
def journey(subject: int, seconds: int) -> Session:
    """A simulated session with every kind of stream, and a gap."""
    return simulate_journey(subject, duration=seconds).session


@cache
def gait(subject: int, seconds: int = 30) -> Session:
    """Each of CLASSES in turn, as noisy oscillations that differ a little between subjects."""
    rng = np.random.default_rng(subject)
    count = 50 * seconds
    size = np.repeat(rng.uniform(0.85, 1.15, 3) * [0.05, 2.0, 6.0], count)[:, None]
    phase = np.cumsum(np.repeat([0.3, 1.8, 2.8], count) * rng.uniform(0.95, 1.05)) * np.pi / 25
    waves = np.sin(phase[:, None] * [0.5, 1, 1, 0.5, 1, 0.5] + [0, 1, 2, 3, 4, 5])
    signals = size * (waves + rng.normal(0, 0.4, waves.shape)) + rng.normal(0, 0.02, waves.shape)
    axes = {
        "accelerometer": signals[:, :3] + np.array([0, 0, 9.81]),
        "gyroscope": signals[:, 3:] / 4,
    }
    times = RegularTimes(0.0, 50.0, len(signals))
    streams = (Stream.of(k, times, dict(zip("xyz", v.T, strict=True))) for k, v in axes.items())
    return Session("made up", tuple(streams))


def gait_truth(windows: FeatureTable | Prediction, seconds: int = 30) -> Array:
    """Each window's class in a gait, or -1 where it spans two."""
    first, last = windows.starts // seconds, (windows.ends - 1e-6) // seconds
    return np.where(first == last, first, -1).astype(int)


def examples_of(features: FeatureSet, sessions: Sequence[Session], seconds: int = 30) -> Examples:
    """The windows of sessions, one per subject, in which each class lasts that many seconds."""
    tables = [features.extract(session) for session in sessions]
    table = FeatureTable.concatenate(tables)
    subjects = np.repeat(np.arange(len(tables)), list(map(len, tables)))
    labels = gait_truth(table, seconds)
    return subset(Examples(table, CLASSES, labels, subjects), labels >= 0)


def accuracy(model: Model, session: Session, seconds: int = 30) -> float:
    """The model's unsmoothed balanced accuracy on a gait."""
    output = model.classify(model.features.extract(session), "none")
    true = gait_truth(output, seconds)
    counts = confusion_matrix(true[true >= 0], output.predicted[true >= 0], len(CLASSES))
    return Scores.of(counts).balanced_accuracy


def without(
    session: Session, start: float, end: float, kinds: Collection[str] | None = None
) -> Session:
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


def as_stored(state: Any) -> Any:
    """A state as a model file gives it back."""
    if isinstance(state, Mapping):
        for key in state:
            is_plain = isinstance(key, str) and key.isascii() and key.isidentifier()
            _require(is_plain, f"the key {key!r} is not an ASCII identifier")
        return {key: as_stored(value) for key, value in state.items()}
    if isinstance(state, np.ndarray):
        _require(state.dtype.kind in "fiu", f"an array holds {state.dtype}, not numbers")
        return np.array(state, order="C")
    return json.loads(json.dumps(state, allow_nan=False))
