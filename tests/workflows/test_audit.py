import json

import h5py
import numpy as np
import pytest

from ctxgui.cli.main import main
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label, Recording
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.store.project import Project
from ctxgui.store.session_file import write_session
from ctxgui.workflows.evaluation.audit import audit_trial, scanning, session_facts
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from tests.real_data import hapt, imported

SIZES = {"sit": 0.05, "walk": 2.0, "run": 6.0}


def samples(seed, activity, count=1500):
    return np.random.default_rng(seed).normal([0, 0, 9.81], SIZES[activity], (count, 3))


def recording(subject, activity, values=None, rate=50, pressure=None, device=None):
    if values is None:
        values = samples(list(f"{subject}{activity}".encode()), activity)
    times = np.arange(len(values)) / rate
    streams = [Stream.of("accelerometer", times, dict(zip("xyz", values.T, strict=True)))]
    if pressure is not None:
        streams.append(
            Stream.of("barometer", times[::rate], {"pressure": times[::rate] + pressure})
        )
    said = {"activity": activity, "device": device}
    labels = tuple(Label(0, times[-1], name, tier) for tier, name in said.items() if name)
    return Recording(Session(f"{subject}_{activity}", tuple(streams), subject), labels)


def everyone(count, options=lambda subject, activity: {}, activities=("sit", "walk")):
    subjects = [f"p{number}" for number in range(1, count + 1)]
    return [recording(s, a, **options(s, a)) for s in subjects for a in activities]


@pytest.fixture
def build(tmp_path):
    def project_of(recordings):
        paths = [tmp_path / f"{own.session.name}.h5" for own in recordings]
        for path, own in zip(paths, recordings, strict=True):
            write_session(path, own, SILENT, with_labels=True)
        import_recordings(project := Project(tmp_path / "trial"), paths, ImportOptions())
        return project

    return project_of


def test_a_sound_trial_has_no_findings_and_a_table_of_minutes(build, capsys):
    project = build(everyone(2))
    audit = audit_trial(project)
    assert audit.findings == []
    (table,) = audit.coverage
    assert (table.tier, table.classes, len(table.subjects)) == ("activity", ("sit", "walk"), 2)
    assert np.allclose(table.minutes, 0.5, atol=0.001)
    assert main(["audit", str(project.root)]) == 0
    assert "0 findings in 4 sessions" in capsys.readouterr().out


def test_a_copy_under_another_subject_and_label_heads_the_findings(build, capsys):
    long = samples(1, "walk", 6000)
    excerpt = long[3000:4000, ::-1].round(2)
    project = build([recording("ann", "walk", long), recording("bob", "run", excerpt)])
    assert main(["audit", str(project.root), "--tier", "activity", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == audit_trial(project, "activity").to_json()
    first = printed["findings"][0]
    assert (first["kind"], first["sessions"]) == ("duplicate", ["ann_walk", "bob_run"])
    assert first["text"] == (
        "ann_walk and bob_run share 20.0 s of samples (01:00 to 01:20 of ann_walk and all of "
        "bob_run) under different subjects (ann and bob) and different labels (run and walk), "
        "so a held-out subject is tested on samples that were trained on."
    )
    assert first["place"] == {"session_id": project.session("ann_walk").id, "start": 60, "end": 80}


def test_recordings_linked_through_a_third_are_one_finding(build):
    long = samples(1, "walk", 4000)
    parts = {"a": long[:1000], "b": long[2000:3000], "c": long, "d": samples(2, "walk")}
    (finding,) = audit_trial(build([recording(s, "walk", v) for s, v in parts.items()])).findings
    assert finding.sessions == ("a_walk", "b_walk", "c_walk")


@pytest.mark.parametrize(
    ("sitting", "walking", "words"),
    [
        ({"pressure": np.nan}, {"pressure": 1000}, "No sit recording has barometer data"),
        ({"rate": 20}, {}, "Every sit recording has motion at 20 Hz"),
        ({"device": "Pixel"}, {"device": "iPhone"}, "sit recording was made with Pixel"),
    ],
)
def test_what_goes_with_a_class_is_a_confound(build, sitting, walking, words):
    project = build(everyone(2, lambda _, activity: sitting if activity == "sit" else walking))
    (finding,) = audit_trial(project).findings
    assert (finding.kind, finding.tier) == ("confound", "activity")
    assert words in finding.text


def test_what_goes_with_a_subject_is_no_confound(build):
    own = {"p1": {"rate": 20, "pressure": 1000}, "p2": {}, "p3": {}}
    project = build(everyone(3, lambda subject, _: {"device": subject, **own[subject]}))
    assert audit_trial(project).findings == []


def test_a_class_of_one_subject_is_what_to_record_next(build):
    audit = audit_trial(build([*everyone(3), recording("p2", "run")]))
    (finding,) = audit.findings
    assert (finding.kind, finding.classes, finding.subjects) == ("rare_class", ("run",), ("p2",))
    assert audit.coverage[0].advice == (
        "Record run next, which only 1 of the 3 subjects has. It is missing from p1 and p3."
    )


def test_a_fault_in_many_recordings_is_one_finding(build):
    clipped = [recording(f"p{n}", "run", samples(n, "run").clip(-19.6, 19.6)) for n in range(4)]
    (finding,) = audit_trial(build(clipped)).findings
    assert (finding.kind, len(finding.sessions)) == ("clipped", 4)
    assert "19.6 m/s²" in finding.text


@pytest.mark.parametrize(
    ("count", "factor", "words"),
    [
        (5, 1 / 9.81, "gravity measures 9.8 times less"),
        (5, -1, "turned by about 180°"),
        (4, -1, ""),
    ],
)
def test_a_subject_unlike_the_others_is_named_if_there_are_enough(build, count, factor, words):
    odd = [recording("odd", a, samples(n, a) * factor) for n, a in enumerate(("sit", "walk"))]
    findings = audit_trial(build(everyone(count - 1) + odd)).findings
    assert [(f.kind, f.subjects) for f in findings] == [("outlier", ("odd",))] * bool(words)
    assert all(words in finding.text for finding in findings)


def test_a_stream_without_a_known_value_is_no_sensor(build):
    project = build([recording("p1", "sit", pressure=np.nan)])
    for _ in ("computed", "cached"):
        facts = session_facts(project, project.session("p1_sit"))
        assert facts.rates == {"accelerometer": pytest.approx(50)}


def test_a_second_audit_reads_no_samples(build, monkeypatch):
    project = build([*everyone(2), recording("p2", "run")])
    first = audit_trial(project)
    monkeypatch.delattr(scanning, "_scan")
    assert audit_trial(project) == first


def test_a_damaged_session_and_an_unwritable_cache_do_not_stop_the_audit(build):
    project, warnings = build(everyone(2)), []
    project.session("p1_sit").path.write_bytes(b"not a session")
    (project.root / ".cache" / "arrays").write_text("in the way")
    audit = audit_trial(project, progress=Progress(on_warning=warnings.append))
    assert (audit.sessions, audit.unread) == (3, ("p1_sit",))
    assert len(warnings) == 1
    assert "p1_sit" in warnings[0]


def test_a_session_with_scrambled_times_is_left_out(build):
    project, warnings = build(everyone(1)), []
    with h5py.File(project.session("p1_sit").path, "r+") as file:
        stream = file["streams/accelerometer"]
        stream.pop("time", None)
        stream["time"] = np.random.default_rng(0).uniform(0, 30, 1500)
    audit = audit_trial(project, progress=Progress(on_warning=warnings.append))
    assert (audit.findings, audit.unread) == ([], ("p1_sit",))
    assert "out of order" in warnings[0]


def test_transport_has_two_duplicates_and_public_transport_without_positions(shared, tmp_path):
    findings = audit_trial(imported(shared / "data" / "transport.zip", tmp_path)).findings
    assert sorted(f.sessions for f in findings if f.kind == "duplicate") == [
        ("p4_tram_1", "p4_tram_2"),
        ("p6_walking_3", "p6_walking_4"),
    ]
    assert any(f.text.startswith("No bus, metro or tram recording has positions") for f in findings)


def test_the_first_three_subjects_of_hapt_have_no_findings(shared, tmp_path):
    audit = audit_trial(hapt(shared, tmp_path, 3))
    assert (audit.sessions, audit.findings) == (6, [])
