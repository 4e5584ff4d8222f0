"""The stream builder, as a format plugin uses it."""

import re
import tracemalloc

import numpy as np
import pytest

import ctxgui
from ctxgui.extend import Progress, ReadOptions, StreamBuilder
from ctxgui.formats.registry import list_entries
from ctxgui.formats.source import open_source
from tests.plugins import MANUAL


@pytest.fixture
def example(request):
    """The manual's reader of long files, installed as the format wristlog."""
    code = re.search(r"```python\n# long_wristlog\.py[^\n]*\n(.*?)```", MANUAL, re.S)[1]
    request.getfixturevalue("install")(wristlog=code)


@pytest.fixture
def source(tmp_path):
    with open_source(tmp_path) as opened:
        yield opened


def write_log(path, rows):
    path.write_text("WRISTLOG\n" + "".join(f"{20 * row} 0 {row % 7} 1\n" for row in range(rows)))
    return path


def contents(stream):
    return {channel.name: channel.read().tolist() for channel in stream.channels}


def test_the_example_imports_every_block(example, tmp_path):
    trial, rows = ctxgui.create_project(tmp_path / "trial"), np.arange(300_000)
    assert trial.import_recordings(write_log(tmp_path / "week.log", len(rows))) == ["week"]
    samples = trial.samples("week", "accelerometer")
    np.testing.assert_allclose(samples["time"], rows / 50)
    np.testing.assert_allclose(samples["y"], 9.80665 * (rows % 7), rtol=1e-6)


def test_the_example_does_not_hold_its_rows_in_memory(example, tmp_path):
    def peak(rows):
        with open_source(write_log(tmp_path / "week.log", rows)) as source:
            [entry] = list_entries(source, ReadOptions())
            tracemalloc.start()
            try:
                assert len(entry.load(Progress()).session.streams[0]) == rows
                return tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()

    # Held in memory, the further rows would take 10 MB.
    assert peak(800_000) - peak(300_000) < 3e6


def test_rows_and_blocks_keep_their_order_and_channels_may_begin_late(source):
    builder = StreamBuilder(source, "other", name="weather", units={"wind": "m/s"})
    builder.add_rows([], {"sky": []})
    row = {"wind": 1.5}
    builder.add_row(0, row)
    row["wind"] = 2.5
    builder.add_row(1, row)
    builder.add_rows([2, 3], {"wind": [3, 4], "sky": np.array(["sun", "rain"])})
    builder.add_row(4, {"sky": "fog", "never": np.nan})
    stream = builder.build()
    assert (stream.name, stream.channel("wind").unit) == ("weather", "m/s")
    assert stream.times[:].tolist() == [0, 1, 2, 3, 4]
    expected = {"wind": [1.5, 2.5, 3, 4, np.nan], "sky": ["", "", "sun", "rain", "fog"]}
    np.testing.assert_equal(contents(stream), expected)


def test_identifiers_are_text_even_when_given_as_numbers(source):
    builder = StreamBuilder(source, "cell")
    builder.add_row(0, {"rssi": -80, "cell_id": 1234})
    assert contents(builder.build()) == {"cell_id": ["1234"], "rssi": [-80]}


def test_an_unknown_kind_and_a_ragged_block_are_refused(source):
    with pytest.raises(ValueError, match="choose from accelerometer"):
        StreamBuilder(source, "accel")
    builder = StreamBuilder(source, "accelerometer")
    with pytest.raises(ValueError, match="y has 1 values for 2 times"):
        builder.add_rows([0, 1], {"x": [1, 2], "y": [1]})
    assert len(builder.build()) == 0
