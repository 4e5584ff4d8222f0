"""A behaviour model steering another tier, and connectivity in `bayes`. The data is made up."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from ctxgui.core.prediction import Prediction
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Feedback, ModelWithGaussians
from ctxgui.recognizers.population_model import PopulationModel
from ctxgui.workflows.training.contract import as_stored, without
from tests.recognizers.surroundings import fitted, outing
from tests.recognizers.trials import trained

pytestmark = pytest.mark.filterwarnings("error")
SKY = ("satellites",)


@cache
def coupled(name, companion="gao"):
    more = {"connect": True} if name == "bayes" else {"companion_vehicles": ["running"]}
    return fitted(name, companion=companion, sensors=SKY, **more)


@cache
def plain():
    return fitted("bayes", sensors=SKY)


@pytest.mark.parametrize(
    "name, companion", [("gao", "gao"), ("bayes", "kantola"), ("gao", "actiserv")]
)
def test_a_stored_model_stands_alone_and_live_equals_batch(name, companion):
    original = coupled(name, companion)
    model = registry.get(name).restore(as_stored(original.state()))
    assert model.features.key == original.features.key != model.features.own.key
    assert any("not refitted" in note for note in model.notes)
    session = without(without(outing(9), 20, 31), 50, 60, ["accelerometer", "gyroscope"])
    live = Prediction.empty(3)
    for after, until in pairwise([-np.inf, 3, 4, 4.5, 5, 6, 19, 35, 36, 55, 56, 70, 89]):
        so_far = without(session, until + 0.01, np.inf)
        live = live.followed_by(
            model.classify(model.features.extract(so_far, after, until), "live", live)
        )
    batch = original.classify(original.features.extract(session, until=89), "live")
    np.testing.assert_array_equal(live.probabilities, batch.probabilities)
    assert {55.0, 56.0} <= set(batch.ends)


def test_the_added_columns_are_the_companions_probabilities_or_unknown():
    session = without(outing(9), 40, 50, ["accelerometer", "gyroscope"])
    table, companion = coupled("gao").features.extract(session), trained("gao")[0]
    said = companion.classify(companion.features.extract(session), "none")
    same = np.isin(table.ends, said.ends)
    np.testing.assert_allclose(table.values[same, -2:], said.probabilities[:, [0, 2]], atol=1e-6)
    assert np.isnan(table.values[(table.ends > 42) & (table.ends < 54), -2:]).all()


@pytest.mark.parametrize("name", ["gao", "bayes"])
@pytest.mark.parametrize("smoothing", ["live", "offline"])
def test_a_stationary_person_is_less_easily_moved_by_one_odd_window(name, smoothing):
    model = coupled(name)
    table = model.features.extract(outing(9))
    values = table.values[[5, 5, 5, 5, 45, 5, 5]]

    def indoors(stationary):
        values[:, -2:] = stationary, 0
        rows = replace(table.take(slice(7)), values=values)
        return model.classify(rows, smoothing).probabilities[4, 0]

    assert indoors(1.0) > indoors(0.5) > indoors(0.0) == indoors(np.nan)


def test_bayes_is_as_ever_by_default_and_keeps_its_gaussians_when_coupled():
    assert type(plain()) is PopulationModel
    model, table = coupled("bayes"), plain().features.extract(outing(9))
    wide = model.features.extract(outing(9))
    np.testing.assert_array_equal(model.project(wide), plain().project(table))
    wide.values[:, -2] = 0
    for smoothing in ("none", "live", "offline"):
        found, usual = model.classify(wide, smoothing), plain().classify(table, smoothing)
        # Table 4 connects these classes equally, and nobody is stationary.
        np.testing.assert_allclose(found.probabilities, usual.probabilities, atol=1e-9)


def test_connectivity_weighs_the_changes_of_bayes_only_when_switched_on():
    matrix = {"indoor": {"outdoor": 0.09}}
    off = fitted("bayes", sensors=SKY, connectivity=matrix)
    assert type(off) is PopulationModel and "connect is off" in off.notes[-1]
    model = fitted("bayes", sensors=SKY, connect=True, connectivity=matrix)
    table = model.features.extract(outing(9))
    table = replace(table.take(slice(2)), values=table.values[[5, 80]])
    first, second = model.classify(table, "none").probabilities
    moves = 0.95 * np.eye(3) + 0.05 / 3
    moves[0] += np.array([1, 0, -1]) * 0.9 * 0.05 / 3
    wanted = first @ moves * np.sqrt(np.maximum(second, 1e-12))
    found = model.classify(table, "live").probabilities[1]
    np.testing.assert_allclose(found, wanted / wanted.sum())


def test_a_linked_bayes_model_adapts_and_stays_linked():
    model = coupled("bayes")
    table = model.features.extract(outing(9))
    answers = Feedback(table.take(slice(35, 50)), np.zeros(15), np.ones(15), np.ones(15))
    adapted = model.with_adaptation(as_stored(model.adapt(answers, "em").adaptation()))
    assert isinstance(adapted, ModelWithGaussians) and adapted.features is model.features
    assert not np.allclose(adapted.space.means, model.space.means)
    before, after = (m.classify(table, "live").probabilities[35:50, 0] for m in (model, adapted))
    assert after.mean() > before.mean()
