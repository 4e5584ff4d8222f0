from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ctxgui.core.progress import SILENT
from ctxgui.core.stream import Stream
from ctxgui.recognizers import bayes, registry
from ctxgui.recognizers.base import Feedback, ModelWithGaussians, TrainOptions
from ctxgui.recognizers.training import subset
from ctxgui.workflows.training.contract import (
    DEFAULTS,
    accuracy,
    as_stored,
    examples_of,
    gait,
    gait_truth,
    without,
)
from tests.recognizers.trials import motion, trained

pytestmark = pytest.mark.filterwarnings("error")


def vectors(session):
    return [stream.matrix("xyz") for stream in session.streams]


def stroller():
    """A subject who walks as the others stand, and runs as they walk."""
    rows = np.r_[0:1500, 0:1500, 1500:3000]
    acceleration, rotation = (v[rows] for v in vectors(gait(9)))
    rotation[1500:3000] *= 6
    acceleration[1500:3000, :2] *= 4
    return motion(acceleration, rotation)


def answers_of(model, session, every=3):
    table = model.features.extract(session)
    table = table.take(np.flatnonzero(gait_truth(table) >= 0)[::every])
    asked = model.classify(table, "none").predicted
    return Feedback(table, asked, asked == gait_truth(table), np.ones(len(table)))


def take(feedback, rows):
    fields = feedback.asked[rows], feedback.yes[rows], feedback.weights[rows]
    return Feedback(feedback.table.take(rows), *fields)


def test_any_orientation_gives_the_same_output_for_a_turned_phone():
    model = trained("bayes", TrainOptions("any"))[0]
    turn = Rotation.from_rotvec([0.9, -2.0, 0.4]).as_matrix()
    turned = motion(*(v @ turn for v in vectors(gait(9))))
    first, second = (model.classify(model.features.extract(s), "none") for s in (gait(9), turned))
    np.testing.assert_allclose(first.probabilities, second.probabilities, atol=1e-4)


def test_chooses_fixed_only_where_the_pose_tells_the_classes_apart():
    assert "Orientation any" in trained("bayes")[0].notes[-1]
    sessions = []
    for subject in range(4):
        noise = np.random.default_rng(subject).normal(0, 0.1, (4500, 3))
        sessions.append(motion(noise + np.repeat(9.81 * np.eye(3), 1500, axis=0)))
    features = bayes.choose_features(sessions, DEFAULTS)
    model = bayes.fit(features, examples_of(features, sessions[1:]), DEFAULTS, SILENT)
    assert "Orientation fixed" in model.notes[-1]
    assert accuracy(model, sessions[0]) == 1


@pytest.mark.parametrize("lost", ["accelerometer", "gyroscope"])
def test_predicts_from_the_rest_when_a_sensor_drops_out(lost):
    model, session = trained("bayes")[0], without(gait(9), 10, 80, [lost])
    table = model.features.extract(session)
    assert len(model.classify(table, "none")) == 87
    assert accuracy(model, session) > 0.9
    missing = model.missing_sensors(table)
    assert missing.pop(lost).tolist() == ((table.ends > 10) & (table.starts < 80)).tolist()
    assert not any(rows.any() for rows in missing.values())


def test_trains_on_sessions_with_different_sensors():
    sessions = [gait(1), *(without(gait(s), 0, np.inf, ["gyroscope"]) for s in (2, 3))]
    features = bayes.choose_features(sessions, DEFAULTS)
    model = bayes.fit(features, examples_of(features, sessions), DEFAULTS, SILENT)
    assert any("67% of the windows lack gyroscope" in note for note in model.notes)
    assert accuracy(model, gait(9)) > 0.9


def test_is_not_certain_even_of_a_flawless_trial():
    model = trained("bayes")[0]
    confidence = model.classify(model.features.extract(gait(9)), "none").confidence
    assert 0.9 < np.median(confidence) < 0.9999


def test_two_classes_have_one_axis_and_a_third_is_unfamiliar():
    model, examples = trained("bayes")
    model = bayes.fit(model.features, subset(examples, examples.labels > 0), DEFAULTS, SILENT)
    assert model.space.covariances.shape == (2, 1, 1)
    table = model.features.extract(gait(9))
    unfamiliar = model.is_unfamiliar(table)
    assert unfamiliar[gait_truth(table) == 0].mean() > 0.9
    assert unfamiliar[gait_truth(table) > 0].mean() < 0.1


def test_answers_mend_a_model_that_is_wrong_about_a_subject():
    model = trained("bayes")[0]
    feedback = answers_of(model, stroller())
    confirmed = replace(feedback, asked=gait_truth(feedback.table), yes=np.ones_like(feedback.yes))
    assert accuracy(model, stroller()) < 0.6
    assert accuracy(model.adapt(confirmed, "em"), stroller()) > 0.9


@pytest.mark.parametrize("name", ["bayes", "parviainen"])
@pytest.mark.parametrize("method", ["em", "simplex"])
def test_adaptation_starts_afresh_in_any_order_and_can_be_stored(name, method):
    model = trained(name)[0]
    feedback = answers_of(model, without(stroller(), 40, 50, ["gyroscope"]))
    adapted = model.adapt(feedback, method)
    assert isinstance(adapted, ModelWithGaussians)
    assert not np.allclose(adapted.space.means, model.space.means)
    np.testing.assert_array_equal(adapted.project(feedback.table), model.project(feedback.table))
    backwards = adapted.adapt(take(feedback, slice(None, None, -1)), method)
    np.testing.assert_allclose(backwards.space.means, adapted.space.means, atol=1e-6)
    undone = adapted.adapt(take(feedback, slice(0)), method)
    np.testing.assert_allclose(undone.space.covariances, model.space.covariances)
    stored = registry.get(name).restore(as_stored(model.state()))
    stored = stored.with_adaptation(as_stored(adapted.adaptation()))
    np.testing.assert_array_equal(
        *(m.classify(feedback.table, "none").probabilities for m in (stored, adapted))
    )


def test_parviainen_takes_speeds_from_the_paper_where_training_has_none():
    model = trained("parviainen")[0]
    assert "Table 10" in model.notes[-1]
    guesses = []
    for speed in (0.1, 1.1, 2.4):
        fixes = Stream.of("location", np.arange(10.0), {"speed": np.full(10, speed)})
        table = model.features.extract(replace(gait(9), streams=(fixes,)))
        guesses.append(model.classify(table, "none").predicted[-1])
    assert guesses == [0, 1, 2]
