"""The data is made up, so nothing here measures accuracy."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import multivariate_normal

from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.recognizers import kantola
from ctxgui.recognizers.base import Feedback, ModelWithGaussians, TrainOptions
from ctxgui.recognizers.kantola.model import anomalies
from ctxgui.workflows.training.contract import as_stored, examples_of, gait, without
from tests.recognizers.trials import motion, trained

CLASSES = ("car", "walking", "running")


@cache
def car_examples():
    """The calm third of `gait` stands for a car."""
    model, examples = trained("kantola")
    return model.features, replace(examples, classes=CLASSES)


def fitted(**settings):
    return kantola.fit(*car_examples(), TrainOptions(settings=settings), SILENT)


def drive(bumps, walks=()):
    """A minute in that car, with bumps (time, height) and stretches on foot."""
    calm, steps = np.split(gait(9, 60).streams[0].matrix("xyz"), 3)[:2]
    values = calm.copy()
    for start, end in walks:
        values[50 * start : 50 * end] = steps[50 * start : 50 * end]
    for time, height in bumps:
        values[round(50 * time) :][:25, 2] += height / 2 * np.sin(2 * np.pi * np.arange(25) / 25)
    return motion(values)


def marks(model, session, smoothing="live"):
    table = model.features.extract(session)
    strip = model.reason(table, model.classify(table, smoothing))[1]
    assert (strip.kind, len(strip.values)) == ("marks", len(table))
    return strip.values[~np.isnan(strip.values[:, 0])]


def test_probabilities_follow_bayes_rule_with_equal_priors():
    model = fitted()
    table, space = model.features.extract(gait(9)), model.space
    pairs = zip(space.means, space.covariances, strict=True)
    logs = np.array([multivariate_normal(*pair).logpdf(model.project(table)) for pair in pairs])
    output = model.classify(table, "none")
    np.testing.assert_allclose(output.probabilities, softmax(logs.T, axis=1), atol=1e-9)


def test_edited_transitions_are_the_columns_of_the_filter():
    model = fitted(transitions={"car": {"car": 0.5, "walking": 0.3, "running": 0.0}, "gone": {}})
    model = kantola.restore(as_stored(model.state()))
    np.testing.assert_allclose(model.transitions.matrix[:, 0], [0.625, 0.375, 0])
    np.testing.assert_allclose(model.transitions.matrix[:, 1], [0.033, 0.934, 0.033])
    assert "The transitions from car were scaled to sum to 1." in model.notes
    with pytest.raises(CtxguiError, match="from car are all 0"):
        fitted(transitions={"car": dict.fromkeys(CLASSES, 0)})


@pytest.mark.parametrize("gap", [6, 500])
def test_belief_fades_with_the_length_of_a_gap(gap):
    model = fitted()
    table = model.features.extract(gait(9), 31, 32)
    earlier = Prediction(table.starts - gap, table.ends - gap, np.eye(3)[[2]])
    prior = np.linalg.matrix_power(model.transitions.matrix, gap)[:, 2]
    expected = prior * model.classify(table, "none").probabilities[0].clip(1e-12)
    found = model.classify(table, "live", earlier).probabilities[0]
    assert np.log(found[2] / found[1]) == pytest.approx(np.log(expected[2] / expected[1]))


@pytest.mark.parametrize("smoothing", ["none", "live", "offline"])
def test_each_bump_is_marked_once_with_its_time_and_size(smoothing):
    found = marks(fitted(), drive([(12.3, 8), (13.3, 5), (30, 1.5), (44.8, 5)]), smoothing)
    np.testing.assert_allclose(found, [[12.3, 12.8, 7.8], [44.8, 45.3, 4.8]], atol=0.35)


def test_threshold_and_vehicles_are_settings():
    session = drive([(12, 8), (30, 1.5)])
    assert len(marks(fitted(road_threshold=1), session)) == 2
    assert len(marks(fitted(road_threshold=9), session)) == 0
    assert len(marks(fitted(vehicles=["running"]), session)) == 0
    model = fitted(vehicles=[])
    table = model.features.extract(session)
    assert [strip.kind for strip in model.reason(table, model.classify(table, "live"))] == ["bands"]
    assert "skipped" in model.road_note


def test_boarding_and_leaving_are_no_anomalies():
    found = marks(fitted(), drive([(30, 8)], walks=[(0, 12), (45, 60)]))
    np.testing.assert_allclose(found[:, 0], [30], atol=0.15)


def test_live_marks_equal_the_batch_across_a_gap():
    model, session = fitted(), without(drive([(12, 8), (36, 6), (50, 9)]), 20, 26)
    live = Prediction.empty(3)
    for after, until in pairwise([0, *np.arange(5, 40), 53, 60]):
        table = model.features.extract(session, after, until)
        live = live.followed_by(model.classify(table, "live", live))
    batch = model.classify(model.features.extract(session), "live")
    np.testing.assert_array_equal(live.memory, batch.memory)
    assert np.count_nonzero(anomalies(live)[:, 2] > 0) == 3


def with_speed(session, speeds):
    times = np.arange(float(len(speeds)))
    return replace(
        session, streams=(*session.streams, Stream.of("location", times, {"speed": speeds}))
    )


def fitted_to(sessions):
    features = kantola.choose_features(sessions, TrainOptions())
    examples = replace(examples_of(features, sessions), classes=CLASSES)
    return kantola.fit(features, examples, TrainOptions(), SILENT)


def test_a_jolt_at_a_standstill_is_no_anomaly():
    speeds = np.repeat([0.0, 12.0, 1.4, 3.0], [15, 15, 30, 30])
    model = fitted_to([with_speed(gait(subject), speeds) for subject in (1, 2)])
    found = marks(model, with_speed(drive([(12, 8), (45, 8)]), np.repeat([0.0, 12.0], 30)))
    np.testing.assert_allclose(found[:, 0], [45], atol=0.15)


def test_speed_alone_serves_without_road_anomalies():
    session = with_speed(Session("fixes", ()), np.repeat([15.0, 1.4, 3.0], 30))
    model = fitted_to([session])
    output = model.classify(model.features.extract(session), "live")
    assert output.predicted[[10, 40, 70]].tolist() == [0, 1, 2]
    assert "need an accelerometer" in model.road_note


def test_linear_acceleration_serves_sessions_without_an_accelerometer():
    stream = gait(2).streams[0]
    columns = dict(zip("xyz", (stream.matrix("xyz") - [0, 0, 9.81]).T, strict=True))
    session = Session("linear", (Stream.of("linear_acceleration", stream.times, columns),))
    model = fitted_to([gait(1), session])
    table = model.features.extract(session)
    assert model.classify(table, "none").predicted[[10, 40, 70]].tolist() == [0, 1, 2]
    assert np.isfinite(table.values[:, -2:]).all()


def test_answers_move_the_gaussians_and_keep_the_filter():
    model = fitted(road_threshold=5)
    table = model.features.extract(gait(9), 40, 50)
    ones = np.ones(len(table))
    moved = model.adapt(Feedback(table, 2 * ones, ones > 0, ones), "em")
    again = model.with_adaptation(as_stored(moved.adaptation()))
    assert isinstance(again, ModelWithGaussians)
    assert not np.allclose(again.space.means[2], model.space.means[2])
    assert (again.road, again.transitions) == (model.road, model.transitions)
