import numpy as np
import pytest

from ctxgui.core.columns import RegularTimes
from ctxgui.core.errors import Cancelled
from ctxgui.core.progress import Progress
from ctxgui.core.session import Session
from ctxgui.core.stream import Channel, Stream
from ctxgui.features.changes import find_changes


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def motion(times, *bouts):
    """A phone at rest that is shaken during each (start, end)."""
    moving = sum((start <= times) & (times < end) for start, end in bouts)
    axes = {a: noise(len(times), i) * (0.02 + 2 * moving) for i, a in enumerate("xyz")}
    return Stream.of("accelerometer", times, axes)


def changes(*streams):
    return find_changes(Session("test", streams)).times


@pytest.mark.parametrize("rate", [20, 50, 200])
def test_movement_is_found_to_a_tenth_of_a_second(rate):
    found = changes(motion(np.arange(0, 90, 1 / rate), (20.33, 41.7), (60, 66)))
    assert found == pytest.approx([20.33, 41.7, 60, 66], abs=0.11)


def test_a_turn_of_a_still_phone_is_found():
    times = np.arange(0, 60, 0.02)
    turned = times >= 31.4
    axes = {"x": 9.8 * turned, "y": 0.02 * noise(len(times)), "z": 9.8 * ~turned}
    assert changes(Stream.of("accelerometer", times, axes)) == pytest.approx([31.4], abs=0.05)


def test_steady_signals_have_none():
    times = np.arange(0, 700, 0.02)
    counter = Stream.of("other", times, {"count": times * 50, "flat": np.ones(len(times))})
    speed = Stream.of("location", np.arange(700.0), {"speed": 5 + 0.3 * noise(700)})
    assert not len(changes(motion(times, (0, 700)), counter, speed))


def test_a_change_where_two_pieces_meet_is_found_once():
    found = changes(motion(np.arange(0, 1900, 0.05), (599.9, 1200), (1800.1, 1850)))
    assert found == pytest.approx([599.9, 1200, 1800.1, 1850], abs=0.11)


def test_the_ends_of_a_gap_are_changes_however_long_it_is():
    times = np.concatenate([np.arange(0, 30, 0.02), 3e7 + np.arange(0, 30, 0.02)])
    found = changes(motion(times, (3e7 + 10, 4e7)))
    assert found == pytest.approx([29.98, 3e7, 3e7 + 10], abs=0.11)


def test_sound_slow_sensors_and_unknown_units_count_too():
    sound, seconds = np.arange(0, 200, 1 / 2000), np.arange(200.0)
    loudness = noise(len(sound)) * np.where(sound < 30, 0.001, 0.1)
    found = changes(
        Stream.of("audio", sound, {"amplitude": loudness}),
        Stream.of("location", seconds, {"speed": 8.0 * (seconds >= 90)}),
        Stream.of("other", sound[::100], {"volts": 1e6 + 1e-3 * (sound[::100] >= 150)}),
    )
    assert found == pytest.approx([30, 89.5, 150], abs=0.51)


def test_an_event_that_two_sensors_see_is_placed_by_the_faster():
    seconds = np.arange(100.0)
    speed = Stream.of("location", seconds, {"speed": 8.0 * (seconds >= 52)})
    found = changes(speed, motion(np.arange(0, 100, 0.02), (50, 100)))
    assert found == pytest.approx([50], abs=0.11)


def test_streams_with_nothing_to_compare_are_passed():
    times = np.arange(0, 30, 0.02)
    assert not len(
        changes(
            Stream.of("gyroscope", times, {"x": np.full(len(times), np.nan)}),
            Stream.of("barometer", np.zeros(1), {"pressure": [1000.0]}),
            Stream.of("other", np.arange(2.0), {"note": ["a", "b"]}),
        )
    )


class Generated:
    """A day of samples, shaken in every other hour, that exists only as it is read."""

    dtype = np.dtype(np.float32)

    def __init__(self, times):
        self.times, self.longest = times, 0

    def __len__(self):
        return len(self.times)

    def __getitem__(self, rows):
        times = self.times[rows]
        self.longest = max(self.longest, len(times))
        return np.sin(4 * np.pi * times) * 3 * (times // 3600 % 2)


def test_a_day_is_read_in_pieces_and_can_be_cancelled():
    times = RegularTimes(0.0, 20.0, 24 * 3600 * 20)
    column = Generated(times)
    day = Session("day", (Stream("a", "accelerometer", times, (Channel("x", "", column),)),))
    assert find_changes(day).times == pytest.approx(3600 * np.arange(1, 24), abs=0.11)
    assert column.longest < len(times) / 100
    shares = []
    with pytest.raises(Cancelled):
        find_changes(
            day, Progress(lambda s, _: shares.append(s), is_cancelled=lambda: len(shares) > 3)
        )
