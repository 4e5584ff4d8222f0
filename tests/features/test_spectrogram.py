import numpy as np
import pytest
from scipy import signal

from ctxgui.core.columns import RegularTimes
from ctxgui.core.errors import Cancelled
from ctxgui.core.progress import Progress
from ctxgui.core.stream import Stream
from ctxgui.features.spectrogram import spectrogram


def motion(times, **channels):
    return Stream.of("accelerometer", times, channels)


def tone(times, frequency):
    return motion(times, x=9.8 + np.sin(2 * np.pi * frequency * times[:]))


def peaks(result):
    return result.frequencies[result.power.argmax(axis=1)]


@pytest.mark.parametrize("size", [64, 101])
@pytest.mark.parametrize("count", [900, 30_000, 1_200_000])
def test_it_agrees_with_scipy(size, count):
    x, y = np.random.default_rng(0).normal(3, 2, (2, count)).astype(np.float32)
    stream = motion(RegularTimes(5.0, 50.0, count), x=x, y=y)
    result = spectrogram(stream, ["x", "y"], 0, stream.end, size)
    firsts = np.rint((result.times - 5) * 50).astype(int) - size // 2
    assert (firsts[0], firsts[-1]) == (0, count - size)
    assert 400 < len(firsts) < 1300
    pieces = np.array([x, y], float)[:, firsts[:, None] + np.arange(size)]
    frequencies, power = signal.periodogram(pieces, 50, "hann")
    np.testing.assert_allclose(result.frequencies, frequencies)
    np.testing.assert_allclose(result.power, 10 * np.log10(power.sum(axis=0)), atol=0.02)


@pytest.mark.parametrize("jitter", [0.0, 0.45])
def test_a_tone_shows_at_its_frequency_with_its_power(jitter):
    times = (np.arange(6000) + np.random.default_rng(1).uniform(-jitter, jitter, 6000)) / 100
    result = spectrogram(tone(times, 7.0), ["x"], 10, 50, 256)
    assert np.abs(peaks(result) - 7.0).max() < 100 / 256
    total = (10 ** (result.power / 10)).sum(axis=1) * result.frequencies[1]
    np.testing.assert_allclose(total, 0.5, rtol=0.08)


def test_a_tone_keeps_its_frequency_when_the_sensor_changes_its_rate():
    times = np.concatenate([np.arange(0, 60, 1 / 100), np.arange(60, 100, 1 / 50)])
    assert np.abs(peaks(spectrogram(tone(times, 7.0), ["x"], 0, 100, 256)) - 7.0).max() < 0.4


def test_a_dropped_sample_does_not_dull_the_high_frequencies():
    times = np.delete(np.arange(6000) / 100, np.arange(200, 6000, 400))
    result = spectrogram(tone(times, 45.0), ["x"], 0, 60, 256)
    assert np.ptp(result.power.max(axis=1)) < 1.0


def test_frames_over_a_gap_or_an_unknown_value_are_unknown():
    times = np.concatenate([np.arange(0, 10, 0.01), np.arange(20, 30, 0.01)])
    values = np.sin(times * 40)
    values[1500] = np.nan
    result = spectrogram(motion(times, x=values), ["x"], 0, 30, 64)
    distance = np.abs(result.times[:, None] - [10, 20, 25]).min(axis=1)
    assert np.isnan(result.power[distance < 0.3]).all()
    assert np.isfinite(result.power[distance > 0.34]).all()


@pytest.mark.parametrize("start", [0.0, 5.001, 19.97])
def test_the_narrowest_view_has_a_frame_anywhere_in_the_stream(start):
    result = spectrogram(tone(RegularTimes(0, 50, 1000), 7.0), ["x"], start, start + 0.01, 128)
    assert len(result.times)
    assert np.abs(peaks(result) - 7.0).max() < 50 / 128


def test_there_is_none_outside_the_stream_or_for_too_few_samples():
    stream = tone(RegularTimes(0, 50, 100), 7.0)
    assert not len(spectrogram(stream, ["x"], 3, 9, 64).times)
    assert not len(spectrogram(stream, ["x"], 0, 2, 128).times)


def test_frames_stay_in_place_when_the_view_pans():
    stream = tone(RegularTimes(0, 100, 100_000), 7.0)
    first, second = (spectrogram(stream, ["x"], s, s + 500, 64).times for s in (100, 103.21))
    assert set(second[second <= first[-1]]) <= set(first)


def test_it_can_be_cancelled():
    stream = tone(RegularTimes(0, 50, 1000), 7.0)
    with pytest.raises(Cancelled):
        spectrogram(stream, ["x"], 0, 20, 64, Progress(is_cancelled=lambda: True))
