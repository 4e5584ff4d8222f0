"""Causality, gaps and rates, for every family of features."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ctxgui.core.columns import RegularTimes
from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS
from ctxgui.core.session import Session
from ctxgui.core.stream import Channel, Stream
from ctxgui.features.catalogue import choose_features
from ctxgui.features.table import FeatureTable, window_labels
from ctxgui.recognizers import registry
from ctxgui.recognizers.registry import restore_features
from ctxgui.workflows.training.contract import DEFAULTS, as_stored, gait, journey, without
from tests.recognizers.trials import motion

pytestmark = pytest.mark.filterwarnings("error")
both_sets = pytest.mark.parametrize("name", ["bayes", "parviainen"])


@cache
def extracted(name):
    features = registry.get(name).choose_features([journey(1, 90)], DEFAULTS)
    return features, features.extract(journey(1, 90))


def assert_same(first, second):
    np.testing.assert_array_equal(first.ends, second.ends)
    np.testing.assert_array_equal(first.values, second.values)


def features_of(*sessions):
    return choose_features(sessions, None, axes=True)


@both_sets
def test_features_have_distinct_names_and_units(name):
    features, table = extracted(name)
    assert len({column.name for column in features.columns}) == table.values.shape[1]
    assert all(column.unit and column.sensor in KINDS for column in features.columns)
    assert table.values.dtype == np.float32
    assert not np.isinf(table.values).any()


@both_sets
def test_one_window_at_a_time_equals_all_at_once(name):
    features, table = extracted(name)
    single = [features.extract(journey(1, 90), end - 1, end) for end in range(93)]
    assert_same(FeatureTable.concatenate(single), table)


@both_sets
@pytest.mark.parametrize("time", [7, 41, 70])
def test_later_samples_change_no_earlier_row(name, time):
    features, table = extracted(name)
    earlier = table.take(table.ends <= time)
    streams = []
    for stream in journey(1, 90).streams:
        times = stream.times[:]
        later = times >= time
        channels = [replace(c, values=np.where(later, 0, c.values[:])) for c in stream.channels]
        slowed = np.where(later, time + 9 * (times - time), times)
        times = stream.times if isinstance(stream.times, RegularTimes) else slowed
        streams.append(replace(stream, times=times, channels=tuple(channels)))
    assert_same(
        features.extract(replace(journey(1, 90), streams=tuple(streams)), until=time), earlier
    )
    assert_same(features.extract(without(journey(1, 90), time, np.inf)), earlier)


def test_slow_sensors_forget_what_came_before_a_gap():
    times = np.r_[0:50, 100:150].astype(float)
    sessions = [
        Session("drive", (Stream.of("location", times, {"speed": np.where(times < 50, v, 1.0)}),))
        for v in (0.0, 30.0)
    ]
    features = features_of(*sessions)
    slow, fast = (features.extract(session, after=50) for session in sessions)
    assert not ((slow.ends > 53) & (slow.ends <= 100)).any()
    assert_same(slow.take(slow.ends > 100), fast.take(fast.ends > 100))


def test_a_jump_of_the_clock_is_stepped_over():
    times = np.r_[0:250, 0:250] / 50 + np.repeat([0, 1e9], 250)
    session = motion(gait(1).streams[0].matrix("xyz")[:500], times=times)
    assert features_of(session).extract(session).ends.tolist() == [4, 5, 1e9 + 4, 1e9 + 5]


@pytest.mark.parametrize("as_nan", [False, True])
def test_no_window_spans_a_gap(as_nan):
    acceleration = gait(1).streams[0].matrix("xyz")
    acceleration[510:540] = np.nan if as_nan else 0
    session = motion(acceleration) if as_nan else without(motion(acceleration), 10.2, 10.8)
    ends = features_of(session).extract(session, until=16).ends
    assert ends.tolist() == [4, 5, 6, 7, 8, 9, 10, 15, 16]


def shaking(times, hum=0.0):
    waves = [np.sin(2 * np.pi * f * times + f) / f for f in (0.5, 1, 2, 3, 4, 5, 8, 11, 16)]
    vertical = 9.81 + np.sum(waves, axis=0) + hum * np.sin(2 * np.pi * 45 * times)
    return motion(np.column_stack([0 * times, 0 * times, vertical]), times=times)


@pytest.mark.parametrize(("rate", "jitter", "hum"), [(100, 0, 0), (203, 0.2, 0), (400, 0, 0.3)])
def test_the_recorded_rate_hardly_matters_and_nothing_aliases(rate, jitter, hum):
    steps = np.arange(8 * rate) + np.random.default_rng(0).uniform(0, jitter, 8 * rate)
    sessions = shaking(np.arange(400) / 50), shaking(steps / rate, hum)
    features = features_of(*sessions)
    bands = [c.name.startswith("accelerometer z: share") for c in features.columns]
    common, other = (features.extract(session).values[:, bands] for session in sessions)
    np.testing.assert_allclose(other, common, atol=0.15)


def test_what_a_low_rate_cannot_measure_is_unknown():
    session = shaking(np.arange(80) / 10)
    features = features_of(session)
    names = [column.name for column in features.columns]
    row = dict(zip(names, features.extract(session).values[0], strict=True))
    assert np.isfinite(row["accelerometer z: share of 1.3-2.2 Hz"])
    assert np.isnan(row["accelerometer z: share of 6.5-9.5 Hz"])


def test_a_phone_at_perfect_rest_has_finite_features():
    session = motion(np.tile([0.0, 0.0, 9.81], (300, 1)), np.zeros((300, 3)))
    assert np.isfinite(features_of(session).extract(session).values).all()


def test_short_clips_are_one_window_each_only_in_a_trial_of_clips():
    clip = motion(gait(1).streams[0].matrix("xyz")[:110])
    table = features_of(clip).extract(clip)
    assert (table.starts.tolist(), table.ends.tolist()) == ([0], [pytest.approx(2.2)])
    assert not len(features_of(gait(1)).extract(clip))


def test_hours_of_sound_are_read_in_pieces():
    class Tape:
        dtype, longest = np.dtype("f4"), 0

        def __len__(self):
            return 8 * 3600 * 8000

        def __getitem__(self, rows):
            Tape.longest = max(Tape.longest, rows.stop - rows.start)
            return np.sin(np.arange(rows.start, rows.stop)).astype("f4")

    times = RegularTimes(0.0, 8000.0, len(Tape()))
    session = Session(
        "day", (Stream("audio", "audio", times, (Channel("amplitude", "", Tape()),)),)
    )
    assert len(features_of(session).extract(session, after=8 * 3600 - 300)) == 300
    assert Tape.longest < 100 * 8000


def test_other_channels_are_used_but_not_clocks_or_headings():
    times = np.arange(20.0)
    columns = dict.fromkeys(("lux", "timestamp", "Direction"), times)
    first, second = (Session("s", (Stream.of("other", times, columns, name=n),)) for n in "ab")
    features = features_of(first)
    assert {column.name.split(":")[0] for column in features.columns} == {"lux"}
    assert_same(features.extract(first), features.extract(second))


def test_the_placeholder_of_an_empty_scan_is_no_strong_signal():
    scans = Stream.of("wifi", np.arange(9.0), {"bssid": ["none"] * 9, "rssi": np.full(9, -1.0)})
    features = features_of(Session("field", (scans,)))
    values = features.extract(Session("field", (scans,))).values[-1]
    row = dict(zip([column.name for column in features.columns], values, strict=True))
    assert (row["wifi: number in sight"], row["wifi: strongest signal over 5 s"]) == (0, -100)


def test_the_key_follows_the_recipe_and_a_newer_family_is_refused():
    features = features_of(gait(1))
    assert features.key == features_of(gait(2)).key
    assert features.key != choose_features([gait(1)], None, axes=False).key
    state = as_stored(features.state())
    assert restore_features(state) == features
    state["families"][0]["id"] = "motion/99"
    with pytest.raises(CtxguiError, match="motion/99"):
        restore_features(state)


def test_a_window_takes_the_class_that_wholly_covers_it():
    segments = np.array([(1 + 1e-7, 4, 0), (4, 6, 0), (6, 6, 2), (6, 10 - 1e-7, 1), (11, 20, 1)])
    starts = np.arange(13.0)
    labels = window_labels(starts, starts + 4, *segments.T)
    assert labels.tolist() == [-1, 0, 0, -1, -1, -1, 1, -1, -1, -1, -1, 1, 1]
    assert window_labels(starts, starts + 4, *np.empty((3, 0))).tolist() == [-1] * 13
