import numpy as np
import pytest

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.columns import RegularTimes
from ctxgui.core.stream import Stream
from ctxgui.workflows.signals.sound import TOLERANCE, Feeder, StalledError, sound_at
from tests.workflows.sinks import FakeSink, clock_sound


def play(feeder, stream, start, speed, seconds, device_speed=1.0):
    """The playhead at each tick, and the time in the recording that is heard then."""
    ticks = start + speed * np.arange(0, seconds, 0.02)
    heard = []
    for playhead in ticks:
        feeder.feed(stream, playhead, speed)
        heard.append(feeder.sink.play(0.02 * device_speed)[0] * 1000)
    return ticks, np.array(heard)


@pytest.mark.parametrize("speed", [0.25, 1.0, 4.0])
def test_what_is_heard_is_at_the_playhead(speed):
    feeder = Feeder(FakeSink())
    ticks, heard = play(feeder, clock_sound(), 10.0, speed, 5)
    assert heard == pytest.approx(ticks, abs=0.003)
    assert feeder.sink.clears == 0


def test_a_jump_or_a_new_speed_is_heard_at_once():
    feeder, stream = Feeder(FakeSink()), clock_sound()
    for start, speed in ((10.0, 1.0), (50.0, 1.0), (51.0, 2.0), (3.0, 2.0)):
        ticks, heard = play(feeder, stream, start, speed, 1)
        assert heard == pytest.approx(ticks, abs=0.003)


@pytest.mark.parametrize("device_speed", [0.95, 1.05])
def test_a_device_with_a_wrong_clock_is_pulled_back(device_speed):
    feeder = Feeder(FakeSink())
    ticks, heard = play(feeder, clock_sound(), 1.0, 1.0, 10, device_speed)
    assert abs(heard - ticks).max() <= TOLERANCE + 0.003
    assert 0 < feeder.sink.clears < 6


def test_a_device_that_wakes_slowly_is_waited_for_and_a_dead_one_reported():
    feeder, stream = Feeder(FakeSink()), clock_sound()
    for playhead in np.arange(0, 1, 0.02):
        feeder.feed(stream, playhead, 1.0)
    assert feeder.sink.clears == 0
    ticks, heard = play(feeder, stream, 1.0, 1.0, 1)
    assert heard[1:] == pytest.approx(ticks[1:], abs=0.003)
    with pytest.raises(StalledError):
        for playhead in np.arange(2, 10, 0.02):
            feeder.feed(stream, playhead, 1.0)


def test_a_corrected_clock_is_followed():
    clock = ClockCorrection(7.0, 1.01)
    ticks, heard = play(Feeder(FakeSink()), clock.stream(clock_sound()), 5.0, 1.0, 5)
    assert heard == pytest.approx(np.maximum(clock.recorded(ticks), 0), abs=0.003)


def test_gaps_and_the_time_outside_are_silent():
    times = np.concatenate([np.arange(1000, 2000), np.arange(2400, 3000)]) / 1000
    stream = Stream.of("audio", times, {"amplitude": np.full(len(times), 0.5)})
    wanted = 0.0005 + np.arange(4000) / 1000
    inside = ((wanted > 1) & (wanted < 1.999)) | ((wanted > 2.4) & (wanted < 2.999))
    assert sound_at(stream, 0.0005, 0.001, 4000) == pytest.approx(inside * 0.5)
    assert not sound_at(stream, 2.1, 0.001, 100).any()


def test_blocks_join_without_a_click_and_high_tones_do_not_fold_down():
    times = RegularTimes(0.0, 8000.0, 16000)
    low, high = (
        Stream.of("audio", times, {"amplitude": np.sin(2 * np.pi * hertz * times[:])})
        for hertz in (100, 1900)
    )
    step = 4 / 8000
    pieces = [sound_at(low, 0.5 + first * step, step, 50) for first in range(0, 500, 50)]
    assert np.concatenate(pieces) == pytest.approx(sound_at(low, 0.5, step, 500), abs=1e-4)
    assert abs(sound_at(high, 0.5, step, 500)).max() < 0.1
