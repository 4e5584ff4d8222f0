"""What every recognizer must do. The data is simulated, so nothing here measures accuracy."""

import json
import subprocess
import sys
import tomllib
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from ctxgui.core.errors import Cancelled, CtxguiError
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Examples, ReasoningModel, TrainOptions
from ctxgui.workflows.training.settings import checked, settings_file
from tests.recognizers.trials import (
    DEFAULTS,
    accuracy,
    as_stored,
    examples_of,
    gait,
    journey,
    subset,
    trained,
    without,
)

pytestmark = pytest.mark.filterwarnings("error")
every_recognizer = pytest.mark.parametrize("name", registry.names())
EVERY_SENSOR = {"accelerometer", "satellites", "wifi", "cell", "audio"}
SENSORS = {
    "kantola": {"accelerometer", "location"},
    "gao": {"accelerometer", "gyroscope"},
    "han": {"accelerometer", "location", "wifi", "audio"},
    "actiserv": {"accelerometer", "gyroscope"},
}


def as_json(value):
    return json.loads(json.dumps(value))


def refit(name, examples, progress=SILENT):
    return registry.get(name).fit(trained(name)[0].features, examples, DEFAULTS, progress)


@every_recognizer
def test_tells_plain_classes_apart_for_a_new_subject(name):
    assert name == registry.get(name).NAME
    assert accuracy(trained(name)[0], gait(9)) > 0.85


@every_recognizer
@pytest.mark.parametrize("smoothing", ["none", "live", "offline"])
def test_gives_probabilities_for_each_window(name, smoothing):
    model = trained(name)[0]
    table = model.features.extract(gait(9))
    output = model.classify(table, smoothing)
    window, hop = model.features.window, model.features.hop
    starts = np.arange(0, 90 - window + 1e-6, hop)
    np.testing.assert_allclose(output.starts, starts)
    np.testing.assert_allclose(output.ends, starts + window)
    assert output.probabilities.min() >= 0
    np.testing.assert_allclose(output.probabilities.sum(axis=1), 1)
    assert model.classify(table.take(slice(0)), smoothing).probabilities.shape == (0, 3)


@every_recognizer
@pytest.mark.parametrize("smoothing", ["none", "live"])
def test_live_output_equals_the_batch_to_the_bit(name, smoothing):
    model, session = trained(name)[0], without(without(gait(9), 20, 26), 50, 60, ["gyroscope"])
    live, edges = Prediction.empty(3), [-np.inf, 3, 4, 4.5, 5, 6, 19, 24, 30, 31, 55, 56, np.inf]
    for after, until in pairwise(edges):
        table = model.features.extract(session, after, until)
        live = live.followed_by(model.classify(table, smoothing, live))
    batch = model.classify(model.features.extract(session), smoothing)
    np.testing.assert_array_equal(live.ends, batch.ends)
    np.testing.assert_array_equal(live.probabilities, batch.probabilities)
    assert not ((batch.ends > 20.5) & (batch.starts < 25.5)).any()


@every_recognizer
def test_uses_its_sensors_and_is_the_same_after_storing(name):
    recognizer, session = registry.get(name), journey()
    features = recognizer.choose_features([session], DEFAULTS)
    assert SENSORS.get(name, EVERY_SENSOR) <= set(features.sensors)
    table = features.extract(session)
    labels = (table.ends > 45).astype(int)
    examples = Examples(table, ("early", "late"), labels, np.zeros_like(labels))
    model = recognizer.fit(features, examples, DEFAULTS, SILENT)
    restored = recognizer.restore(as_stored(model.state()))
    assert (restored.features.key, restored.notes) == (features.key, model.notes)
    again = restored.classify(restored.features.extract(session), "none")
    np.testing.assert_array_equal(again.probabilities, model.classify(table, "none").probabilities)


@every_recognizer
def test_works_with_a_single_axis(name):
    def vertical(subject):
        stream = gait(subject).streams[0]
        return Session("one axis", (replace(stream, channels=stream.channels[2:]),))

    recognizer, sessions = registry.get(name), [vertical(1), vertical(2), vertical(3)]
    features = recognizer.choose_features(sessions, DEFAULTS)
    model = recognizer.fit(features, examples_of(features, sessions), DEFAULTS, SILENT)
    assert accuracy(model, vertical(9)) > 0.85


@every_recognizer
def test_training_is_repeatable(name):
    model, examples = trained(name)
    first, second = (m.classify(examples.table, "none") for m in (model, refit(name, examples)))
    np.testing.assert_array_equal(first.probabilities, second.probabilities)


@every_recognizer
@pytest.mark.parametrize("counts", [(26, 26, 1), (1, 1, 0), (2, 3, 0), (26, 0, 26)])
def test_one_subject_with_rare_or_few_classes(name, counts):
    examples = trained(name)[1]
    rows = np.concatenate([np.flatnonzero(examples.labels == c)[:n] for c, n in enumerate(counts)])
    few = subset(examples, rows)
    model = refit(name, few)
    output = model.classify(few.table, "none")
    assert output.probabilities.shape == (len(rows), len(few.classes))
    assert np.isfinite(output.probabilities).all()
    assert any("one subject" in note for note in model.notes)
    assert any("label more" in note for note in model.notes) == (counts != (26, 0, 26))


@every_recognizer
def test_refuses_one_class_and_constant_features(name):
    examples = trained(name)[1]
    with pytest.raises(CtxguiError, match="two classes"):
        refit(name, subset(examples, examples.labels == 1))
    flat = replace(examples.table, values=np.ones_like(examples.table.values))
    with pytest.raises(CtxguiError, match="no feature differs"):
        refit(name, replace(examples, table=flat))


@every_recognizer
def test_leaves_out_windows_without_any_of_its_sensors(name):
    model = trained(name)[0]
    pressure = Stream.of("barometer", np.arange(30.0), {"pressure": np.full(30, 1000.0)})
    assert not len(model.features.extract(Session("weather", (pressure,))))
    table = model.features.extract(gait(9), until=20).take(slice(3))
    table.values[1] = np.nan
    assert model.classify(table, "live").ends.tolist() == table.ends[[0, 2]].tolist()


@every_recognizer
def test_says_which_sensors_a_session_lacks(name):
    model, session = trained(name)[0], without(gait(9), 0, np.inf, ["gyroscope"])
    table = model.features.extract(session)
    missing = model.missing_sensors(table)
    assert len(model.classify(table, "live")) == len(table) > 0
    assert not missing["accelerometer"].any()
    assert all(rows.all() for sensor, rows in missing.items() if sensor == "gyroscope")


@every_recognizer
def test_reasoning_has_a_row_per_window_however_they_are_cut(name):
    model = trained(name)[0]
    assert isinstance(model, ReasoningModel) == (name in SENSORS) or name == "bayes"
    table = model.features.extract(gait(9))
    output = model.classify(table, "live")
    cuts = slice(None), slice(0), slice(7), slice(7, None)
    if isinstance(model, ReasoningModel):
        strips = [model.reason(table.take(rows), output.take(rows)) for rows in cuts]
        for whole, none, first, rest in zip(*strips, strict=True):
            assert len(whole.values) == len(output)
            joined = none.followed_by(first).followed_by(rest)
            np.testing.assert_array_equal(joined.values, whole.values)


@every_recognizer
@pytest.mark.parametrize("classes", [(), ("walking", "bus", "standing"), ("a", "b")])
def test_the_default_settings_are_valid_for_any_classes(name, classes):
    settings = registry.settings(name, classes)
    defaults = {setting.key: setting.default for setting in settings}
    assert {s.key: checked(s, s.default, classes) for s in settings} == as_json(defaults)
    assert tomllib.loads(settings_file(settings, defaults)) == as_json(defaults)


@every_recognizer
def test_names_sensors_that_are_absent_or_unknown(name):
    choose = registry.get(name).choose_features
    with pytest.raises(CtxguiError, match="accelerometer, gyroscope"):
        choose([gait(1)], TrainOptions(sensors=("wifi",)))
    with pytest.raises(CtxguiError, match="no such sensor"):
        choose([gait(1)], TrainOptions(sensors=("sonar",)))


@every_recognizer
def test_training_can_be_cancelled(name):
    with pytest.raises(Cancelled):
        refit(name, trained(name)[1], Progress(is_cancelled=lambda: True))


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(CtxguiError, match="bayes, parviainen"):
        registry.get("oracle")


def test_loading_the_recognizers_imports_nothing_slow():
    code = (
        "import sys; from ctxgui.recognizers import registry;"
        "[registry.get(name) for name in registry.names()];"
        "print([m for m in ('sklearn', 'scipy') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
