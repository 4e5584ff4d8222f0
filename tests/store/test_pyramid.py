import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.columns import BLOCK_ROWS, RegularTimes
from ctxgui.core.envelope import Bins
from ctxgui.core.progress import SILENT
from ctxgui.core.recording import Recording
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.spectrogram import spectrogram
from ctxgui.store.session_file import read_session, write_session

ROWS = BLOCK_ROWS + 40_000
CLOCKS = {"own": ClockCorrection(), "corrected": ClockCorrection(-12.3, 1.002)}


@pytest.fixture(scope="module")
def pyramids(tmp_path_factory):
    """Longer than one block of the writer, with unknown values; one has gaps and repeated times."""
    random = np.random.default_rng(0)
    steps = random.choice([0, 0.007, 0.013, 40], ROWS, p=[0.02, 0.49, 0.4899, 0.0001])
    values = random.normal(size=(2, ROWS))
    values[0, 5000:9000] = values[1, ::7] = np.nan
    columns = {"x": values[0], "state": random.choice(["a", "b"], ROWS), "y": values[1]}
    streams = (
        Stream.of("gyroscope", RegularTimes(0.37, 100.0, ROWS), columns, name="regular"),
        Stream.of("gyroscope", steps.cumsum(), columns, name="uneven"),
    )
    path = tmp_path_factory.mktemp("pyramid") / "session.h5"
    write_session(path, Recording(Session("noise", streams)), SILENT)
    return {
        (stream.name, name): read_session(path, {stream.name: clock}).pyramids[stream.name]
        for stream in streams
        for name, clock in CLOCKS.items()
    }


def extremes(values):
    return np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)


@pytest.mark.parametrize("timing", ["regular", "uneven"])
def test_each_bin_holds_the_extremes_of_its_samples(pyramids, timing):
    pyramid = pyramids[timing, "own"]
    times, values = pyramid.stream.times[:], pyramid.stream.matrix(["x", "y"]).T
    assert len(pyramid.levels) >= 2
    for level in pyramid.levels:
        _, firsts = np.unique(times // level.width, return_index=True)
        low, high = zip(*map(extremes, np.split(values, firsts[1:], axis=1)), strict=True)
        np.testing.assert_array_equal(level.times[:], times[firsts])
        np.testing.assert_array_equal(level.low[:], low)
        np.testing.assert_array_equal(level.high[:], high)


@given(
    timing=st.sampled_from(["regular", "uneven"]),
    clock=st.sampled_from(list(CLOCKS)),
    start=st.floats(-50, 4000),
    span=st.floats(-2, 3.7).map(lambda power: 10**power),
    count=st.integers(1, 60),
)
def test_columns_lose_no_sample_and_invent_none(pyramids, timing, clock, start, span, count):
    pyramid, width = pyramids[timing, clock], span / count
    times, values = pyramid.stream.times[:], pyramid.stream.matrix(["x", "y"]).T
    low, high = pyramid.bins(start, start + span, width).columns(start, start + span, count)
    for column in range(count):
        left = start + column * width
        # A bin is never wider than a column, so a sample shows in its own or the one before.
        own = values[:, slice(*times.searchsorted([left + 1e-9, left + width - 1e-9]))]
        near = slice(max(column - 1, 0), column + 1)
        reach = values[:, slice(*times.searchsorted([left - width, left + 2 * width]))]
        for channel in range(2):
            if np.isfinite(own[channel]).any():
                assert extremes(low[channel, near])[0] <= np.nanmin(own[channel])
                assert extremes(high[channel, near])[1] >= np.nanmax(own[channel])
            for shown in (low[channel, column], high[channel, column]):
                assert np.isnan(shown) or shown in reach[channel]


@pytest.mark.parametrize("clock", list(CLOCKS))
def test_scattered_spectra_from_the_file_equal_those_from_memory(tmp_path, clock):
    random, count = np.random.default_rng(3), 1_400_000
    times = (np.arange(count) + random.uniform(0, 0.3, count)) / 8000
    sound = Stream.of("audio", times, {"amplitude": random.integers(-999, 999, count) / 2**15})
    write_session(tmp_path / "a.h5", Recording(Session("noise", (sound,))), SILENT)
    (stored,) = read_session(tmp_path / "a.h5", {"audio": CLOCKS[clock]}).session.streams
    found, expected = (
        spectrogram(stream, ["amplitude"], -20, 200, 32)
        for stream in (stored, CLOCKS[clock].stream(sound))
    )
    np.testing.assert_array_equal(found.power, expected.power)


def test_a_far_view_reads_a_few_rows_for_each_column(pyramids):
    pyramid = pyramids["regular", "own"]
    for span in np.geomspace(1, 3000, 30):
        assert len(pyramid.bins(0, span, span / 1000)) <= 32 * 1000


@given(st.lists(st.tuples(st.integers(-20, 120), st.integers(-9, 9)), max_size=40), st.booleans())
def test_columns_of_samples_are_exact(samples, crowded):
    samples = samples * (9 if crowded else 1)
    times, values = np.array(sorted(samples), float).reshape(-1, 2).T
    low, high = Bins(times, values[None], values[None]).columns(0, 100, 25)
    for column in range(25):
        own = [value for time, value in samples if time // 4 == column] or [np.nan]
        np.testing.assert_equal([low[0, column], high[0, column]], [min(own), max(own)])
