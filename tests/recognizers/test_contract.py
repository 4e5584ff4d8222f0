"""The contract, and what more is asked of the built-in recognizers. The data is simulated."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ctxgui.core.errors import Cancelled, CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import ReasoningModel, TrainOptions
from ctxgui.recognizers.training import subset
from ctxgui.workflows.training.contract import (
    CHECKS,
    DEFAULTS,
    FEW_WINDOWS,
    accuracy,
    gait,
    journey,
    without,
)
from tests.recognizers.trials import contract_trial, trained

pytestmark = pytest.mark.filterwarnings("error")
every_recognizer = pytest.mark.parametrize("name", registry.names())
EVERY_SENSOR = {"accelerometer", "satellites", "wifi", "cell", "audio"}
SENSORS = {
    "kantola": {"accelerometer", "location"},
    "gao": {"accelerometer", "gyroscope"},
    "han": {"accelerometer", "location", "wifi", "audio"},
    "actiserv": {"accelerometer", "gyroscope"},
}


def refit(name, examples, progress=SILENT):
    return registry.get(name).fit(trained(name)[0].features, examples, DEFAULTS, progress)


@every_recognizer
@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_keeps_the_contract(name, check):
    """These are the checks of `check_recognizer`, one by one and on models that tests share."""
    assert name == registry.get(name).NAME
    assert contract_trial(name).reads_motion
    check(contract_trial(name))


@every_recognizer
@pytest.mark.parametrize("smoothing", ["none", "live", "offline"])
def test_gives_float64_which_the_contract_checks_to_the_bit(name, smoothing):
    model, examples = trained(name)
    assert model.classify(examples.table.take(slice(3)), smoothing).probabilities.dtype == float


@every_recognizer
def test_uses_its_sensors(name):
    features = registry.get(name).choose_features([journey(1, 90)], DEFAULTS)
    assert SENSORS.get(name, EVERY_SENSOR) <= set(features.sensors)


@every_recognizer
def test_works_with_a_single_axis(name):
    assert accuracy(*contract_trial(name).one_axis) > 0.85


@every_recognizer
@pytest.mark.parametrize("counts", FEW_WINDOWS)
def test_one_subject_with_rare_or_few_classes(name, counts):
    model, _ = contract_trial(name).fit_few(counts)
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
def test_the_published_systems_show_their_reasoning(name):
    assert isinstance(trained(name)[0], ReasoningModel) == (name in SENSORS) or name == "bayes"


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
