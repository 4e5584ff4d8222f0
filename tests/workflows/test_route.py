import numpy as np
import pytest

from ctxgui.core.prediction import Prediction
from ctxgui.core.segment import Segment, Segments
from ctxgui.core.stream import Stream
from ctxgui.workflows.signals.route import (
    Route,
    labelled_classes,
    metres_per_unit,
    predicted_classes,
)


def route(latitude, longitude, times=None):
    times = np.arange(len(latitude), dtype=float) if times is None else np.array(times, float)
    return Route.of(Stream.of("location", times, {"latitude": latitude, "longitude": longitude}))


@pytest.mark.parametrize("start", [(0.5, 10), (60, 24), (-45, 179.995), (78, -15)])
def test_distances_agree_with_the_haversine_formula_and_north_is_up(start):
    latitude, longitude = start[0] + np.array([0, 0.01]), start[1] + np.array([0, 0.01])
    points = route(latitude, (longitude + 180) % 360 - 180).points
    phi, turn = np.radians(latitude), np.radians(0.01)
    half = np.sin(turn / 2) ** 2 * (1 + np.cos(phi).prod())
    step = points[1] - points[0]
    metres = np.hypot(*step) * metres_per_unit(points[:, 1].mean())
    assert metres == pytest.approx(2 * 6_371_000 * np.arcsin(np.sqrt(half)), rel=1e-4)
    assert (step > 0).all()


def test_rows_without_a_fix_are_left_out():
    assert route([np.nan, 0.0, 91.0], [1.0, 0.0, 1.0]) is None
    assert route([np.nan, 0.0, 50.0], [1.0, 0.0, 1.0]).times.tolist() == [2.0]


def test_nothing_crosses_a_gap():
    found = route([50.0] * 6, [1.0, 1.001, 1.002, 1.1, 1.101, 1.102], [0, 1, 2, 100, 101, 102])
    points = found.points
    assert found.joined.tolist() == [True, True, False, True, True, False]
    assert found.position(0.5)[0] == pytest.approx(points[:2].mean(axis=0))
    assert (found.position(50)[0] == points[2]).all()
    assert [found.position(time)[1] for time in (-9, 0.5, 50, 102)] == [False, True, False, True]
    assert found.time_near(points[3:5].mean(axis=0) + np.array([0, 5]), 10) == pytest.approx(100.5)
    assert found.time_near(points[2:4].mean(axis=0), 10) is None


def test_classes_along_the_route():
    times = np.array([0.5, 1.0, 2.0, 4.5, 9.0])
    segments = Segments([Segment(1, 2, "b"), Segment(2, 3, "a"), Segment(4, 5, "foreign")])
    assert labelled_classes(times, segments, ["a", "b"]).tolist() == [-1, 1, 0, -1, -1]
    assert labelled_classes(times, Segments(), []).tolist() == [-1] * 5
    prediction = Prediction(np.array([1.0, 5.0]), np.array([3.0, 9.0]), np.eye(2))
    assert predicted_classes(times, prediction).tolist() == [-1, 0, 0, -1, 1]
    assert predicted_classes(times, Prediction.empty(2)).tolist() == [-1] * 5
