import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.stream import Stream
from ctxgui.features import sighting_map as module
from ctxgui.features.sighting_map import GATHERING, heard_at, sighting_map


def wifi(scans):
    """From {time: [(address, strength)]}."""
    rows = [(time, *sighting) for time, scan in scans.items() for sighting in scan]
    times, addresses, strengths = zip(*rows, strict=True)
    return Stream.of("wifi", np.array(times, float), {"bssid": addresses, "rssi": strengths})


def ranked(scan):
    """The strengths of distinct emitters, strongest first."""
    return sorted(dict(sorted(scan)).values(), reverse=True)


SCAN = st.lists(st.tuples(st.sampled_from("abcdef"), st.integers(-95, -30)), min_size=1, max_size=8)


@given(
    scans=st.lists(SCAN, min_size=2, max_size=24),
    width=st.sampled_from([1, 4, 8, 16, 64]),
    start=st.sampled_from([0, 64]),
    block=st.sampled_from([1, 7, 1000]),
)
def test_each_column_shows_the_peak_of_its_scans(scans, width, start, block):
    columns = 256 // width
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "BLOCK_ROWS", block)
        stream = wifi({8 * index: scan for index, scan in enumerate(scans)})
        heard = sighting_map(stream, start, start + 256, columns)
    for column in range(columns):
        left = start + column * width
        own = [ranked(s) for i, s in enumerate(scans) if left - 8 < 8 * i < left + width]
        count = max(map(len, own), default=0)
        assert heard.counts[column] == count
        expected = [max(scan[rank] for scan in own if rank < len(scan)) for rank in range(count)]
        assert heard.strength[:count, column].tolist() == expected
        assert np.isnan(heard.strength[count:, column]).all()


def test_zooming_out_does_not_add_up_networks_that_were_never_heard_together():
    stream = wifi({t: [(f"{t} {n}", -60) for n in range(3)] for t in range(0, 1000, 5)})
    for columns in (1, 10, 1000):
        assert set(sighting_map(stream, 0, 1000, columns).counts) == {3}


def test_a_late_scan_leaves_no_hole_but_a_gap_is_empty():
    stream = wifi({time: [("a", -50)] for time in (0, 5, 10, 25, 30, 200, 205)})
    counts = sighting_map(stream, 0, 300, 300).counts
    assert np.flatnonzero(counts).tolist() == [*range(35), *range(200, 210)]
    assert [heard_at(stream, t) is not None for t in (-1, 0, 24, 34.9, 35, 199, 200)] == [
        *(False, True, True, True, False, False, True)
    ]


def test_beacons_heard_one_by_one_are_counted_together():
    times = np.arange(0, 10 * GATHERING, 0.125)
    addresses = [f"beacon {index % 5}" for index in range(len(times))]
    stream = Stream.of("bluetooth", times, {"address": addresses, "rssi": np.full(len(times), -70)})
    assert set(sighting_map(stream, 1.3, 9 * GATHERING, 500).counts) == {5}
    assert len(heard_at(stream, 2 * GATHERING + 0.01)) == 5


def test_emitters_without_a_name_or_a_strength_still_count():
    columns = {"cell_id": ["", "7", ""], "rssi": [np.nan, -80, -100]}
    stream = Stream.of("cell", np.zeros(3), columns)
    heard = sighting_map(stream, 0, 1, 1)
    np.testing.assert_equal(heard.strength[:, 0], [-80, -100, np.nan])
    assert heard.counts.tolist() == [3]
    assert heard_at(stream, 0).channel("cell_id").read().tolist() == ["7", "", ""]
    bare = Stream.of("satellites", np.zeros(2), {"elevation": [10, 20]})
    assert sighting_map(bare, 0, 1, 1).counts.tolist() == [2]
