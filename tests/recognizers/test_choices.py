"""A refit repeats the choices of its model. The data is simulated."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ctxgui.core.progress import SILENT
from ctxgui.recognizers import bayes, registry
from ctxgui.recognizers.base import TrainOptions
from ctxgui.recognizers.training import subset
from ctxgui.workflows.training.contract import CLASSES, gait
from tests.recognizers.surroundings import PLACES, fitted
from tests.recognizers.trials import trained

pytestmark = pytest.mark.filterwarnings("error")


def refit(name, choices, examples=None):
    model, every = trained(name)
    options = TrainOptions(choices=json.loads(json.dumps(choices)))
    return registry.get(name).fit(model.features, examples or every, options, SILENT)


def test_choices_are_part_of_what_names_a_fit():
    assert repr(TrainOptions(choices={"ridge": 3.0})) != repr(TrainOptions(choices={"ridge": 0.3}))


@pytest.mark.parametrize("name", ["bayes", "parviainen", "han", "gao"])
def test_a_fold_keeps_the_choices(name):
    model, examples = trained(name)
    fold = subset(examples, examples.subjects != examples.subjects[0])
    assert model.choices and refit(name, model.choices, fold).choices == model.choices


def test_bayes_takes_choices_that_it_would_not_make(monkeypatch):
    trained("bayes")
    monkeypatch.delattr(bayes._Trainer, "search")
    choices = {"orientation": "fixed", "ridge": 0.0123}
    model = refit("bayes", choices)
    assert model.choices == choices
    assert any(model.features.columns[column].oriented for column in model.scaler.columns)


@pytest.mark.parametrize("name", ["bayes", "han"])
def test_choosing_any_and_being_told_any_give_the_same_folds(name, monkeypatch):
    monkeypatch.setattr(bayes, "SAMPLED", 30)
    choices, outputs = trained(name, TrainOptions("any"))[0].choices, []
    for options in (TrainOptions(), TrainOptions("any")):
        model, examples = trained(name, options) if options.orientation else trained(name)
        fold = subset(examples, examples.subjects != examples.subjects[0])
        options = replace(options, choices=choices)
        model = registry.get(name).fit(model.features, fold, options, SILENT)
        outputs.append(model.classify(model.features.extract(gait(9)), "none").probabilities)
    np.testing.assert_allclose(*outputs, rtol=1e-3, atol=1e-7)


def test_han_drops_a_chosen_feature_that_is_constant_in_the_fold():
    model, examples = trained("han")
    values, first = examples.table.values.copy(), model.motion.scaler.columns[0]
    values[:, first] = 1.0
    flat = replace(examples, table=replace(examples.table, values=values))
    name = model.features.columns[first].name
    kept = refit("han", model.choices, flat).choices["features"]
    assert kept == [other for other in model.choices["features"] if other != name]
    assert refit("han", {"features": [name]}, flat).choices["features"]


def test_gao_keeps_its_half_where_the_sensors_allow():
    assert fitted("gao", PLACES).choices["half"] == "environment"
    assert fitted("gao", CLASSES).choices == {"half": "behaviour"}
    assert refit("gao", {"half": "environment"}).choices == {"half": "behaviour"}


def test_parviainen_draws_no_speeds_if_its_model_drew_none():
    assert trained("parviainen")[0].choices == {"drawn_speeds": True}
    assert "Table 10" not in refit("parviainen", {"drawn_speeds": False}).notes[-1]


def test_no_note_of_bayes_quotes_an_accuracy():
    assert not any("%" in note for note in trained("bayes")[0].notes)
