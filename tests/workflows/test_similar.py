"""Finding more like an example, among simulated jolts at known times."""

import csv
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest

import ctxgui
from ctxgui.cli.main import main
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT
from ctxgui.core.recording import Label, Recording
from ctxgui.core.segment import Segment, Segments
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.likeness import Measure, Template, nearest_stretches
from ctxgui.store.project import Project
from ctxgui.store.session_file import write_session
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.labelling.similar import Match, label_matches

JOLTS = {"home": (10.0, 30.2, 50.4), "slow": (0.0, 17.3), "no_gyroscope": (20.1, 45.0)}


def motion(kind, times, jolts, decoys=()):
    """A phone that lies flat, with half-second jolts along x and decoys along y."""
    values = np.random.default_rng(len(times)).normal(0, 0.03, (3, len(times)))
    for axis, starts in enumerate((jolts, decoys)):
        for start in starts:
            inside = (times >= start) & (times < start + 0.5)
            values[axis, inside] += 3 * np.sin(4 * np.pi * (times[inside] - start))
    values[2] += 9.8 * (kind == "accelerometer")
    return Stream.of(kind, times, dict(zip("xyz", values, strict=True)))


@pytest.fixture(scope="module")
def jolts(tmp_path_factory):
    folder, both = tmp_path_factory.mktemp("jolts"), ("accelerometer", "gyroscope")
    fast, slow = np.arange(6000) / 100, np.arange(1200) / 20
    broken = fast[(fast < 30) | (fast >= 45)]
    streams = {
        "home": [motion(kind, fast, JOLTS["home"], (5, 40)) for kind in both],
        "slow": [motion(kind, slow, JOLTS["slow"], (30,)) for kind in both],
        "no_gyroscope": [motion("accelerometer", broken, JOLTS["no_gyroscope"])],
        "pressure": [Stream.of("barometer", slow, {"pressure": 1000 + np.sin(slow / 3)})],
    }
    labels = [Label(t, t + 0.5, name, "short") for t, name in ((5, "decoy"), (10, "jolt"))]
    labels += [Label(t, t, name, "marks") for t, name in ((5, "decoy"), (10, "jolt"))]
    for name, own in streams.items():
        recording = Recording(Session(name, tuple(own)), tuple(labels * (name == "home")))
        write_session(folder / f"{name}.h5", recording, SILENT, with_labels=True)
    import_recordings(Project(folder / "p"), sorted(folder.glob("*.h5")), ImportOptions())
    return folder / "p"


def test_half_a_second_is_found_at_other_rates_beside_gaps_and_without_a_sensor(
    jolts, tmp_path, capsys
):
    example = ["--session", "home", "--start", "10", "--end", "10.5", "--count", "400"]
    assert main(["similar", str(jolts), *example, "-o", str(tmp_path / "found.csv")]) == 0
    with (tmp_path / "found.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header == ["session", "start", "end", "distance"]
    rows = [(name, *map(float, numbers)) for name, *numbers in rows]
    wanted = sorted((n, t) for n, own in JOLTS.items() for t in own if (n, t) != ("home", 10))
    assert [
        (name, pytest.approx(start, abs=0.05)) for name, start, *_ in sorted(rows[:6])
    ] == wanted
    distances = [row[3] for row in rows]
    assert distances == sorted(distances) and distances[5] < 0.2 and distances[6] > 0.8

    stretches = sorted([("home", 10, 10.5), *(row[:3] for row in rows)])
    assert all(a[0] != b[0] or a[2] <= b[1] for a, b in pairwise(stretches))
    assert not any(n == "no_gyroscope" and a < 44.9 and b > 30.1 for n, a, b in stretches)
    said = capsys.readouterr().err
    assert "no accelerometer. Not searched: pressure." in said
    assert "no gyroscope. Compared without it: no_gyroscope." in said


def test_an_instant_finds_instants_and_any_stream_can_be_compared(jolts):
    trial = ctxgui.open_project(jolts)
    found = trial.similar("home", 10.25, 10.25, count=2, within=["home"], streams=["gyroscope"])
    assert sorted(found["start"]) == pytest.approx([30.45, 50.65], abs=0.07)
    assert (found["start"] == found["end"]).all()
    found = trial.similar("pressure", 3, 7, count=2, within=["pressure"])
    assert sorted(found["start"]) == pytest.approx([3 + 6 * np.pi, 3 + 12 * np.pi], abs=0.2)


def test_an_example_that_is_partly_in_a_gap_is_used_with_a_warning(jolts):
    with pytest.warns(UserWarning, match="38% of the example lies in gaps"):
        found = ctxgui.open_project(jolts).similar("no_gyroscope", 44.4, 46, within=["slow"])
    assert ((found["start"][:2] < 17.3) & (found["end"][:2] > 17.8)).any()


@pytest.mark.parametrize(
    ("example", "options", "cause"),
    [
        (("home", 20, 10), {}, "no stretch of this session"),
        (("home", 59, 70), {}, "between 0 and 59.99 s"),
        (("home", np.nan, 3), {}, "no stretch of this session"),
        (("slow", 5, 5.1), {}, "fewer than 4 samples of accelerometer"),
        (("no_gyroscope", 28, 40), {}, "mostly in a gap"),
        (("home", 1, 2), {"streams": ["wifi"]}, "Choose from: accelerometer, gyroscope"),
        (("home", 1, 2), {"count": 0}, "at least one"),
    ],
)
def test_a_bad_example_is_explained(jolts, example, options, cause):
    with pytest.raises(CtxguiError, match=cause):
        ctxgui.open_project(jolts).similar(*example, **options)


@pytest.mark.parametrize(
    ("tier", "cause"), [("short", "last at most 500 ms"), ("marks", "only instants")]
)
def test_training_on_short_events_says_why_not(jolts, tier, cause, recwarn):
    for finishing in (["--undo"], []):
        assert main(["labels", "finish", str(jolts), "--tier", tier, *finishing]) == 0
        with pytest.raises(CtxguiError, match=f"{cause}.*ctxgui similar"):
            ctxgui.open_project(jolts).train(tier, "model")


def test_posture_tells_still_stretches_apart():
    times = np.arange(3000) / 50
    values = np.random.default_rng(0).normal(0, 0.03, (3, 3000))
    values[(times // 10 % 2).astype(int), np.arange(3000)] += 9.8
    stream = Stream.of("accelerometer", times, dict(zip("xyz", values, strict=True)))
    template = Template(stream, "xyz", 10.0, (3, 5), 16, Measure())
    rows = np.vstack([rows for _, rows in nearest_stretches([(template, stream)])])
    assert (rows[rows[:, 2].argsort()[:60], :2].mean(axis=1) // 10 % 2 == 0).all()


def test_memory_does_not_grow_with_the_session_and_no_seam_hides_a_match():
    peaks = []
    for seconds in (2200, 6600):
        # Blocks are 1,024 s long, and the last sample comes a year after the rest.
        times, starts = np.append(np.arange(0, seconds, 0.02), 3e7), [10, 1023.75, 2047.7]
        stream = motion("accelerometer", times, starts)
        template = Template(stream, "xyz", 10.0, (10, 10.5), 16, Measure())
        tracemalloc.start()
        near = [rows[rows[:, 2] < 0.1, 0] for _, rows in nearest_stretches([(template, stream)])]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert np.concatenate(near) == pytest.approx(starts, abs=0.04)
    assert peaks[1] < 1.1 * peaks[0]


def test_labelling_matches_replaces_other_labels_only_when_told():
    present = Segments([Segment(0, 5, "old"), Segment(9, 9, "old")])
    matches = [Match(None, *stretch) for stretch in ((4, 6), (6, 7), (9.1, 9.1))]

    def after(**options):
        change, clashes = label_matches(present, matches, "new", **options)
        assert clashes == 2
        return [(s.start, s.end, s.class_id) for s in present.changed(change)]

    assert after() == [(0, 5, "old"), (5, 6, "new"), (6, 7, "new"), (9, 9, "old")]
    assert after(replace=True) == [(0, 4, "old"), (4, 6, "new"), (6, 7, "new"), (9.1, 9.1, "new")]
