"""What `actiserv` adds to the contract. The data is simulated, so nothing measures accuracy."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ctxgui.core.prediction import Origin
from ctxgui.core.progress import SILENT
from ctxgui.core.tier import Tier
from ctxgui.features.table import FeatureTable
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.learn.fuzzy import Rules
from ctxgui.recognizers import actiserv
from ctxgui.recognizers.actiserv.features import MeanAndVariance
from ctxgui.recognizers.actiserv.modules import NOBODY, ModuleSet, ask_in_turn, identifiers
from ctxgui.recognizers.actiserv.trainers import Community
from ctxgui.recognizers.base import (
    AdaptiveModel,
    Examples,
    Feedback,
    ModelWithGaussians,
    TrainOptions,
)
from ctxgui.workflows.prediction.playback import KnownWindows, catch_up
from ctxgui.workflows.prediction.predictor import IncrementalPredictor, Predictor
from ctxgui.workflows.training.contract import CLASSES, as_stored, gait, without
from tests.recognizers.trials import motion, trained

FEATURES = WindowedFeatures((MeanAndVariance("accelerometer", ("x", "y", "z")),))


def people(habits, seed=0):
    """Columns 0 and 1 tell the classes apart. A habit adds to each class's row of columns."""
    labels = np.tile(np.repeat(np.arange(3), 24), len(habits))
    subjects = np.repeat(np.arange(len(habits)), 72)
    values = np.random.default_rng(seed).normal(0, 0.15, (len(labels), 6))
    values += np.eye(3, 6)[labels] * [2, 2, 0, 0, 0, 0] + np.array(habits)[subjects, labels]
    starts = np.arange(len(labels), dtype=float)
    return Examples(
        FeatureTable(starts, starts + 4, values.astype("f4")), CLASSES, labels, subjects
    )


def fit(examples, **settings):
    return actiserv.fit(FEATURES, examples, TrainOptions(settings=settings), SILENT)


def right(model, examples):
    return (model.classify(examples.table, "none").predicted == examples.labels).mean()


def replies(examples, rows=slice(None), yes=True):
    asked = examples.labels[rows]
    return Feedback(examples.table.take(rows), asked, np.full(len(asked), yes), np.ones(len(asked)))


USUAL = np.zeros((3, 6))
SWAPPED = np.array([[-2, 2, 0, 0, 0, 0], [2, -2, 0, 0, 0, 0], [0] * 6])


@cache
def community():
    return fit(people([USUAL, USUAL, SWAPPED, USUAL]), subjects_per_set=1, pool=4)


def test_features_are_means_and_log_variances_and_turn_with_the_phone():
    samples = np.random.default_rng(0).normal([1, -2, 9], [0.1, 1, 3], (200, 3))
    (values,) = FEATURES.extract(motion(samples)).values
    expected = [*samples.mean(axis=0), *np.log(samples.var(axis=0) + 1e-5)]
    np.testing.assert_allclose(values, expected, atol=1e-5)
    (turned,) = FEATURES.extract(motion(samples * [-1, -1, 1])).values
    np.testing.assert_allclose(turned, values * FEATURES.families[0].upside_down(), atol=1e-5)
    free = actiserv.choose_features([motion(samples)], TrainOptions(orientation="any"))
    norm = np.linalg.norm(samples, axis=1)
    expected = [[norm.mean(), np.log(norm.var())]]
    np.testing.assert_allclose(free.extract(motion(samples)).values, expected, atol=1e-4)


def test_the_queue_moves_whoever_answers_to_the_front():
    rng = np.random.default_rng(1)
    claims, fresh = rng.random((200, 4)) < 0.35, rng.random(200) < 0.05
    fresh[0], queue = False, [2, 0, 3, 1]
    answered, places = ask_in_turn(claims, fresh, np.argsort(queue))
    for row in range(200):
        queue = [0, 1, 2, 3] if fresh[row] else queue
        first = next((module for module in queue if claims[row, module]), NOBODY)
        queue = sorted(queue, key=lambda module, first=first: module != first)
        assert (answered[row], np.argsort(places[row]).tolist()) == (first, queue)


def test_outputs_become_classes_and_memberships():
    """Module 0 has classes 0 and 2 and puts out feature 0; module 1 has class 1 and feature 1."""
    contexts = np.array([0, 1, 0])
    assert identifiers(contexts).tolist() == [[1, 0, 2], [0, 1, 0]]
    slopes = np.repeat(np.eye(2, 3)[:, None], 3, axis=1)
    spheres, priors = np.tile(np.eye(3), (2, 3, 1, 1)), np.tile([0.2, 0.3, 0.5], (2, 1))
    rules = Rules(np.zeros((2, 3, 3)), spheres, priors, np.zeros((2, 3)), slopes)
    values = np.array([[1.2, 1.0], [0.3, 0.9], [1.0, 1.4], [0.1, -2.0], [2.7, 0.0]])
    said = ModuleSet(rules, np.arange(3), contexts).classify(values, np.arange(5) == 0)
    assert said.answered.tolist() == [0, 1, 1, NOBODY, 0]
    assert said.classes.tolist() == [0, 1, 1, 2, 2]
    np.testing.assert_allclose(said.memberships, [0.8, 0.9, 0.6, 0, 0.3])


def test_groups_give_the_modules():
    assert trained("actiserv")[0].contexts == ("no movement", "movement")
    model = fit(people([USUAL]), groups={"riding": ["bus"], "quick": ["running"]})
    assert (model.contexts, model.modules.contexts.tolist()) == (
        ("quick", "other classes"),
        [1, 1, 0],
    )
    assert any("No module for riding" in note for note in model.notes)
    alone = fit(people([USUAL]), groups={})
    assert any("no complementary class" in note for note in alone.notes)
    assert min(right(model, people([USUAL], 1)), right(alone, people([USUAL], 1))) > 0.95


def test_the_global_trainer_drops_the_set_that_serves_the_community_worst():
    model = fit(people([USUAL, USUAL, SWAPPED, USUAL]), subjects_per_set=1, pool=3)
    assert (len(model.candidates), len(model.pool)) == (4, 3)
    assert model.candidates[-1].subjects == [2]
    assert model.candidates[-1].check > 0.95 > 0.6 > model.candidates[-1].community


def test_training_and_check_data_are_apart_and_a_missing_class_is_borrowed():
    labels, subjects = np.repeat([0, 1, 0, 2], 12), np.repeat([0, 1], 24)
    everyone, rng = Community(np.arange(48)[:, None], labels, subjects), np.random.default_rng(0)
    training, check = (set(everyone.slices([0], flag, rng).values[:, 0]) for flag in (False, True))
    assert training == {*range(8), *range(12, 20), *range(36, 44)}
    assert check == {*range(8, 12), *range(20, 24), *range(44, 48)}


def test_the_personal_trainer_picks_the_set_of_a_like_subject():
    model, given, later = community(), people([SWAPPED], 1), people([SWAPPED], 2)
    assert isinstance(model, AdaptiveModel) and not isinstance(model, ModelWithGaussians)
    own = model.adapt(replies(given), "em")
    assert own.candidates[own.chosen].subjects == [2]
    assert right(model, later) < 0.4 and right(own, later) > 0.95
    denied = replace(replies(given, slice(48), yes=False), asked=1 - given.labels[:48])
    assert model.adapt(denied, "em").chosen == own.chosen


def test_a_mask_switches_off_a_misleading_input_and_can_be_removed():
    telling = np.outer([0, 3, -3], [0, 0, 1, 0, 0, 0])
    model, given, later = fit(people([telling])), people([-telling], 1), people([-telling], 2)
    own = model.adapt(replies(given), "em")
    assert right(model, later) < 0.7 and right(own, later) > 0.95
    assert not own.mask[..., 2].all()
    for copy, original in (
        (own.unmasked(), model),
        (model.with_adaptation(as_stored(own.adaptation())), own),
        (actiserv.restore(as_stored(own.state())), own),
    ):
        outputs = (m.classify(later.table, "none").probabilities for m in (copy, original))
        np.testing.assert_array_equal(*outputs)


def test_answers_that_the_model_already_meets_change_nothing():
    own = community().adapt(replies(people([USUAL], 1), slice(3)), "em")
    assert own.chosen == 0 and own.mask.all()


@pytest.mark.parametrize("smoothing", ["none", "live"])
def test_windows_under_tau_stay_and_are_unknown_live_as_in_batch(smoothing):
    model, session = replace(trained("actiserv")[0], tau=0.98), without(gait(9), 40, 47)
    predictor = Predictor(model, Tier("t", "t").with_classes("abc"), Origin("m", "model", True))
    windows = KnownWindows.none(model.features)
    so_far = IncrementalPredictor(predictor, smoothing, reasoning=True)
    for time in range(91):
        live = catch_up(so_far, windows := windows.advanced(session, time))
    table = windows.table
    batch = model.classify(table, smoothing)
    np.testing.assert_array_equal(live.memory, batch.memory)
    module, membership = live.strips
    under = membership.values[:, 0] < membership.level
    assert 0 < under.sum() < len(batch) == len(table)
    assert live.unknown.tolist() == under.tolist()
    assert model.is_unfamiliar(table).tolist() == under.tolist()
    assert [module.names[int(m)] for m in module.values[[5, -5], 0]] == ["no movement", "movement"]
    after_gap = table.starts >= 47
    alone = model.classify(table.take(after_gap), smoothing)
    np.testing.assert_array_equal(alone.memory, batch.memory[after_gap])
