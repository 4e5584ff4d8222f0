from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import periodogram
from scipy.spatial.transform import Rotation

from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.windowed import Windows
from ctxgui.recognizers.kantola.features import MeanSpeed, MotionNorm, RoadJolt, jolt_sizes
from tests.recognizers.trials import motion

FIRST = Windows(np.zeros(1), 5.0)
NORM, JOLT = MotionNorm("accelerometer"), RoadJolt(("accelerometer",))


def swing(rate=50.0, level=9.81):
    return level + 2 * np.sin(2 * np.pi * 1.8 * np.arange(6 * rate) / rate + 0.3)


@pytest.mark.parametrize("rate", [20.0, 50.0, 200.0])
def test_features_of_a_sine_at_any_rate_and_attitude(rate):
    turned = Rotation.random(random_state=1).apply(np.outer(swing(rate), [0, 0, 1]))
    mean, spread, variance, peak, height, crossings = NORM.compute(
        motion(turned, rate=rate), FIRST
    )[0]
    found = mean, *np.exp([spread, variance, height]), peak, crossings
    np.testing.assert_allclose(found, [9.81, 4, 2, 2, 1.8, 3.6], rtol=0.06)


def test_a_lone_axis_without_gravity_is_not_folded():
    stream = motion(np.outer(swing(level=0), [0, 0, 1])).streams[0]
    session = Session("one axis", (replace(stream, channels=stream.channels[2:]),))
    assert NORM.compute(session, FIRST)[0, 3] == pytest.approx(1.8)


@pytest.mark.parametrize(
    ("period", "speed", "expected"), [(1, 8, 8), (1, np.nan, 11.12), (10, np.nan, 11.12)]
)
def test_speed_is_that_of_the_window_or_else_of_its_positions(period, speed, expected):
    times = np.arange(0.0, 40, period)
    columns = {"latitude": 50 + times / 1e4, "longitude": 0 * times, "speed": speed * (times >= 26)}
    session = Session("drive", (Stream.of("location", times, columns),))
    found = MeanSpeed(32.0).compute(session, Windows(np.array([26.0]), 5.0))
    assert np.exp(found[0, 0]) - 0.3 == pytest.approx(expected, abs=0.01)


def test_a_jolt_is_its_range_and_slow_variance_above_the_calm():
    signal = np.random.default_rng(0).normal(9.81, 1, 250)
    calm = np.percentile([signal[i : i + 12].std() for i in range(0, 239, 2)], 20, method="nearest")
    expected = []
    for start in range(0, 226, 5):
        short = signal[start : start + 25]
        frequencies, power = periodogram(short, 50, scaling="spectrum")
        deviation = np.sqrt(power[frequencies <= 8].sum())
        expected.append(np.sqrt(np.ptp(short) * 2 * np.sqrt(2) * deviation) - 8 * calm)
    np.testing.assert_allclose(jolt_sizes(signal[None])[0], expected)


def test_a_bump_has_its_height_and_time_but_steady_shaking_is_no_jolt():
    bump = np.full(300, 9.81)
    bump[100:125] += 3 * np.sin(2 * np.pi * np.arange(25) / 25)
    size, start = JOLT.compute(motion(np.outer(bump, [0, 0, 1])), FIRST)[0]
    assert (size, start) == (pytest.approx(6, abs=0.05), 2.0)
    assert JOLT.compute(motion(np.outer(swing(), [0, 0, 1])), FIRST)[0, 0] < 0
