"""The values of Parviainen's features of positions and radios."""

from dataclasses import replace

import numpy as np
import pytest

import ctxgui
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.table import FeatureTable
from ctxgui.recognizers import parviainen
from ctxgui.recognizers.registry import restore_features
from ctxgui.store.project import Project
from ctxgui.workflows.training.contract import DEFAULTS, gait, without

pytestmark = pytest.mark.filterwarnings("error")
WAIT, SPEED = "location: time to first fix", "location: top speed"


def walk(times, pace=1.5, **more):
    """A session of 240 s of motion, with fixes at those times on a line to the north."""
    times = np.asarray(times, dtype=float)
    place = {"latitude": 61 + pace * times / 111_195, "longitude": np.full(len(times), 23.0)}
    fixes = [Stream.of("location", times, place | more)] if len(times) else []
    return Session("walk", (gait(1, 80).streams[0], *fixes))


def column(session, name, features=None):
    """A feature by the end of its window."""
    features = features or parviainen.choose_features([session, walk(range(240))], DEFAULTS)
    table = features.extract(session)
    values = table.values[:, [c.name for c in features.columns].index(name)]
    return dict(zip(table.ends.tolist(), values.tolist(), strict=True))


def test_fixes_from_the_start_mean_no_wait():
    waits = column(walk(np.arange(0.4, 240)), WAIT)
    assert list(waits.values()) == pytest.approx([0.4] * 237)


def test_the_wait_grows_until_the_first_fix_and_then_runs_from_the_minutes_start():
    waits = column(walk(range(25, 240)), WAIT)
    assert [waits[end] for end in (4, 20, 25, 26, 60, 70, 85, 200)] == [4, 20, 25, 25, 25, 15, 0, 0]


@pytest.mark.parametrize("searching", [False, True])
def test_without_a_fix_it_is_the_whole_wait(searching):
    session = walk(range(240), latitude=np.full(240, np.nan)) if searching else walk([])
    waits = column(session, WAIT)
    assert waits == {end: min(end, 60) for end in range(4, 241)}


def test_a_pause_of_the_whole_recording_is_no_wait_and_has_no_windows():
    waits = column(without(walk(range(240)), 50, 150), WAIT)
    assert set(waits.values()) == {0}
    assert not [end for end in waits if 54 <= end <= 150]


def test_a_trial_without_positions_has_no_wait_to_tell_the_time_by():
    assert WAIT not in [c.name for c in parviainen.choose_features([walk([])], DEFAULTS).columns]


def test_only_a_model_without_motion_goes_by_the_wait_alone():
    turning = Session("only a gyroscope", gait(1).streams[1:])
    for sensors, windows in ((None, 0), (("location",), 87)):
        features = parviainen.choose_features([walk(range(9))], replace(DEFAULTS, sensors=sensors))
        assert len(features.extract(turning)) == windows


def test_live_equals_batch_before_the_first_fix_and_across_losses():
    session = without(without(walk(range(12, 240)), 40, 120, ["location"]), 150, 170)
    features = parviainen.choose_features([session], DEFAULTS)
    pieces = [
        features.extract(without(session, end + 0.01, np.inf), end - 3, end)
        for end in (*range(3, 150, 3), *range(174, 240, 3))
    ]
    live, batch = FeatureTable.concatenate(pieces), features.extract(session, until=237)
    batch = batch.take((batch.ends <= 147) | (batch.ends > 171))
    np.testing.assert_array_equal(live.ends, batch.ends)
    np.testing.assert_array_equal(live.values, batch.values)


def test_speed_comes_from_positions_only_where_none_is_logged():
    times = range(240)
    for logged, wanted in ((np.nan, 12), (-1, 12), (3, 3)):
        speeds = column(walk(times, 12, speed=np.full(240, logged)), SPEED)
        assert list(speeds.values()) == pytest.approx([wanted] * 237, rel=1e-3)


def test_a_far_off_fix_from_a_cell_tower_is_no_speed():
    is_off = np.arange(240) == 30
    session = walk(range(240), 0, latitude=61 + 0.01 * is_off, accuracy=5 + 900 * is_off)
    assert set(column(session, SPEED).values()) == {0}


def scans(kind, **columns):
    return Session("scans", (Stream.of(kind, np.arange(0.0, 30, 10), columns),))


@pytest.mark.parametrize(("blank", "rssi"), [("", np.nan), ("", 0), ("none", -1), ("NULL", np.nan)])
@pytest.mark.parametrize(
    ("kind", "key", "count"),
    [
        ("wifi", "bssid", "addresses"),
        ("bluetooth", "address", "devices"),
        ("cell", "cell_id", "cells"),
    ],
)
def test_empty_scans_count_zero(kind, key, count, blank, rssi):
    session = scans(kind, **{key: [blank, "a", blank], "rssi": [rssi, -60, rssi]})
    counts = column(session, f"{kind}: {count}")
    assert (counts[10], counts[20]) == (0, 1)


def test_empty_scans_have_the_weakest_signal_and_a_hidden_network_has_no_name():
    session = scans("wifi", bssid=["", "a", "b"], ssid=["", "", "x"], rssi=[np.nan, -60, -70])
    for name, wanted in {"names": (0, 0), "strongest signal in dBm": (-100, -60)}.items():
        values = column(session, f"wifi: {name}")
        assert (values[10], values[20]) == wanted


def test_stored_models_keep_the_values_that_they_were_trained_on():
    def stored(kind):
        family = {"id": f"parviainen-{kind}/1", "patience": 32.0}
        return restore_features({"window": 4.0, "hop": 1.0, "clips": False, "families": [family]})

    assert column(walk(range(240)), WAIT, stored("location"))[10] == 51
    assert np.isnan(column(walk(range(240)), SPEED, stored("location"))[10])
    for kind, name in (("wifi", "addresses"), ("bluetooth", "devices"), ("cell", "cells")):
        blank = scans(kind, **{key: [""] * 3 for key in ("bssid", "address", "cell_id")})
        assert column(blank, f"{kind}: {name}", stored(kind))[10] == 1


def test_an_export_that_loses_its_fix(shared, tmp_path):
    trial = ctxgui.create_project(tmp_path / "trial")
    trial.import_recordings(shared / "field" / "ttff.zip")
    session = Project.open(tmp_path / "trial").session("ttff").open().session
    fixes, waits = session.stream_of_kind("location").times[:], column(session, WAIT)
    lost, found = fixes[np.diff(fixes).argmax() :][:2]
    assert all(0 <= wait <= 1 for end, wait in waits.items() if end <= lost)
    assert {wait for end, wait in waits.items() if lost + 61 <= end <= found} == {60}


def test_the_absence_of_a_fix_tells_indoors(shared, tmp_path):
    trial = ctxgui.create_project(tmp_path / "trial")
    for path in sorted((shared / "field" / "no-fix-indoors").glob("*.zip")):
        subject, place = path.stem.split("_")
        trial.import_recordings(path, subject=subject, labels={"indoor_outdoor": place})
    for sensors in ((), ["location"]):
        scores = trial.evaluate("indoor_outdoor", recognizer="parviainen", sensors=sensors)
        assert scores["balanced_accuracy"] > 0.99 and scores["windows"] == 6 * 56
