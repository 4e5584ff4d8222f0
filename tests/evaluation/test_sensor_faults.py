import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.stream import Stream
from ctxgui.core.summary import summarise
from ctxgui.evaluation.sensor_faults import binned_levels, frozen_runs, stream_faults

TIMES = np.arange(6000) / 50
MIDDLE = (TIMES >= 40) & (TIMES < 80)


def signal(size, gravity=9.81, noise=0.01):
    swing = size * np.sin(11.3 * TIMES[:, None] + np.arange(3))
    return (
        swing + np.random.default_rng(0).normal(0, noise, swing.shape) + np.array([0, 0, gravity])
    )


def faults(kept=slice(None), **sensors):
    """The faults of the first sensor, as (kind, start, end) in whole seconds."""
    streams = [
        Stream.of(kind, TIMES[kept], dict(zip("xyz", values[kept].T, strict=True)))
        for kind, values in sensors.items()
    ]
    levels = {stream.kind: binned_levels(stream) for stream in streams}
    found = stream_faults(streams[0], summarise(streams[0]), levels, (0, TIMES[-1]))
    return [(fault.kind, round(fault.start), round(fault.end)) for fault in found]


def during_middle(values, other):
    return np.where(MIDDLE[:, None], other, values)


def test_sound_sensors_have_no_faults():
    assert faults(accelerometer=signal(3)) == []
    assert faults(accelerometer=signal(3, noise=0)) == []


@pytest.mark.parametrize("decimals", [1, 2, 5])
def test_a_phone_on_a_table_is_not_stuck(decimals):
    values = during_middle(signal(3), signal(0, noise=0.005)).round(decimals)
    turning = during_middle(signal(1, gravity=0), 0)
    assert faults(accelerometer=values, gyroscope=turning) == []
    assert faults(gyroscope=turning, accelerometer=values) == []


def test_a_frozen_sensor_is_stuck():
    stuck, moving = [("stuck", 40, 80)], signal(3)
    assert faults(accelerometer=during_middle(moving, [0.3, 0.1, 9.8])) == stuck
    assert faults(accelerometer=during_middle(moving.round(1), 0)) == stuck
    assert faults(gyroscope=during_middle(signal(1, gravity=0), 0), accelerometer=moving) == stuck
    moving[MIDDLE, 1] = 0.5
    assert faults(accelerometer=moving.round(1)) == stuck


def test_flattened_peaks_are_clipping():
    assert faults(accelerometer=np.minimum(signal(12, noise=0.5), 19.6)) == [("clipped", 0, 1)]


def test_lost_time_is_a_gap_when_there_is_much_of_it():
    assert faults(~MIDDLE, accelerometer=signal(3)) == [("gap", 40, 80)]
    assert faults(TIMES < 60, accelerometer=signal(3)) == [("gap", 60, 120)]
    assert faults(accelerometer=during_middle(signal(3), np.nan)) == [("gap", 40, 80)]
    assert faults((TIMES < 40) | (TIMES > 43), accelerometer=signal(3)) == []
    filled = np.where(TIMES[:, None] % 5 >= 4, 0, signal(3))
    assert faults(accelerometer=filled) == [("gap", 4, 5)]


@given(st.integers(1, 50))
def test_runs_are_followed_across_blocks(size):
    values = np.repeat([1.0, 2.0, 2.5, np.nan, 4.0], [25, 3, 40, 30, 20])
    assert frozen_runs(values, 20, size) == ([(0, 24), (28, 67), (98, 117)], 0.5)
