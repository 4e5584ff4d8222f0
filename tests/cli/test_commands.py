"""The command line, as a user or a script sees it."""

import contextlib
import csv
import io
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import ctxgui
from ctxgui.core.errors import Cancelled
from ctxgui.core.progress import Progress
from ctxgui.store.labels import LabelFile
from ctxgui.store.project import Project
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions


def table(path, seed=0, first=0.0):
    values = np.random.default_rng(seed).normal([0, 0, 9.8], 0.3, (1500, 3))
    rows = np.column_stack([first + np.arange(1500) / 50, values])
    header = "time (s),acc x (m/s^2),acc y (m/s^2),acc z (m/s^2)"
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, rows, "%.4f", ",", header=header, comments="")
    return path


def files(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def rows(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def sessions(run, path):
    return json.loads(run("info", path, "--json").out)["sessions"]


def test_info_tells_the_same_of_a_source_and_its_project(run, tmp_path):
    source = table(tmp_path / "walk.csv")
    (described,) = sessions(run, source)
    assert list(tmp_path.iterdir()) == [source]
    run("import", "P", source)
    (stored,) = sessions(run, "P")
    assert stored == described
    (stream,) = stored["streams"]
    assert (stream["kind"], stream["samples"], round(stream["rate"])) == ("accelerometer", 1500, 50)
    assert stream["channels"][2]["mean"] == pytest.approx(9.8, abs=0.05)
    assert "walk: subject unknown" in run("info", "P").out


@pytest.mark.parametrize(
    ("label", "first", "count"),
    [
        ("3,3,clap,marks", "activity", 5),
        ("3,3,clap,Activity", "environment", 4),
        ("3,9,clap,marks", "marks", 1),
    ],
)
def test_instants_alone_leave_a_new_project_its_default_tiers(run, tmp_path, label, first, count):
    folder = table(tmp_path / "walk" / "walk.csv").parent
    (folder / "labels.csv").write_text(f"start,end,label,tier\n{label}\n")
    run("import", "P", folder)
    tiers = ctxgui.open_project(tmp_path / "P").tiers()
    assert (next(iter(tiers)), len(tiers), tiers[label.split(",")[-1]]) == (first, count, ["clap"])


def test_importing_again_changes_nothing_and_says_so(run, tmp_path):
    source = table(tmp_path / "walk.csv")
    run("import", "P", source, "--label", "activity=walking")
    before = files(tmp_path / "P")
    assert "Already imported" in run("import", "P", source).out
    assert "Already imported" in run("import", "P", shutil.copy(source, "copy.csv")).out
    assert files(tmp_path / "P") == before


def test_a_failed_import_leaves_no_trace(run, tmp_path):
    (tmp_path / "bad.csv").write_bytes(bytes(range(256)))
    error = run("import", "new/P", "bad.csv", code=1).err
    assert error.startswith("error: bad.csv") and error.count("\n") == 1
    assert not (tmp_path / "new").exists()
    run("import", "P", table(tmp_path / "walk.csv"))
    before = files(tmp_path / "P")
    run("import", "P", "bad.csv", code=1)
    run("import", "P", table(tmp_path / "other.csv", 1), "--name", "walk", code=1)
    assert files(tmp_path / "P") == before


def test_a_cancelled_import_adds_nothing(copy, tmp_path):
    before, shares = files(copy), [0.0]
    progress = Progress(
        lambda share, _: shares.append(share), is_cancelled=lambda: shares[-1] > 0.6
    )
    sources = [table(tmp_path / f"{seed}.csv", seed) for seed in range(3)]
    with pytest.raises(Cancelled):
        import_recordings(Project(copy), sources, ImportOptions(), progress)
    assert files(copy) == before


def test_one_bad_file_does_not_stop_the_batch(run, tmp_path):
    (tmp_path / "empty.csv").touch()
    output = run(
        "import",
        "P",
        table(tmp_path / "a.csv"),
        "empty.csv",
        table(tmp_path / "b/a.csv", 1),
        code=1,
    )
    assert "Imported 2 sessions" in output.out and "1 recording failed" in output.out
    assert "empty.csv" in output.err
    assert [session["name"] for session in sessions(run, "P")] == ["a", "a_2"]


def test_a_pattern_takes_subjects_and_labels_from_paths(run, tmp_path):
    table(tmp_path / "in/anna/walking_1.csv")
    table(tmp_path / "in/ben/sitting_1.csv", 1)
    run("import", "P", "in", "--pattern", "{subject}/{activity}_*")
    found = [(s["subject"], *s["labels"]["activity"]) for s in sessions(run, "P")]
    assert found == [("anna", "walking"), ("ben", "sitting")]


def test_files_join_by_their_clocks_and_adding_keeps_labels_in_place(run, tmp_path):
    first, second, third = (table(tmp_path / f"{n}.csv", n, 1.7e9 + 40 * n) for n in range(3))
    run("import", "P", second, first, "--name", "day", "--label", "activity=walking")
    (joined,) = sessions(run, "P")
    run("import", "P", third, "--add-to", "day")
    (grown,) = sessions(run, "P")
    assert (round(joined["duration"]), round(grown["duration"])) == (70, 110)
    assert (grown["start"], grown["labels"]) == (joined["start"], joined["labels"])
    assert "Already imported" in run("import", "P", third, "--add-to", "day").out


@pytest.mark.parametrize("suffix", ["csv", "eaf", "json", "txt"])
def test_labels_round_trip_with_overlaps_on_further_tiers(run, tmp_path, suffix):
    source = table(tmp_path / "walk.csv")
    text = 'start,end,label\n1.001,5.5,"=1+1"\n4,9.25,步行 <b>\n12,12,"a, b"\n'
    (tmp_path / "in.csv").write_text(text, encoding="utf-8")
    for project, labels in (("P", "in.csv"), ("Q", f"out.{suffix}")):
        run("import", project, source)
        run("labels", "import", project, labels)
        run("labels", "export", project, "-o", f"out.{suffix}")
        run("labels", "export", project, "-o", f"{project}.csv")
    fields = ("tier", "start", "end", "label")
    assert [[r[f] for f in fields] for r in rows("Q.csv")] == [
        [r[f] for f in fields] for r in rows("P.csv")
    ]
    assert sessions(run, "Q")[0]["labels"] == {
        "activity": {"=1+1": pytest.approx(4.499), "a, b": 0},
        "activity_2": {"步行 <b>": 5.25},
    }
    assert "Already imported" in run("labels", "import", "P", f"out.{suffix}").out


def test_labels_that_an_import_replaces_are_backed_up(run, copy, tmp_path):
    (tmp_path / "new.csv").write_text(
        "session,tier,start,end,label\nsim01,activity,0,300,skating\n"
    )
    before = Project(copy).labels("default").rows()
    warning = run("labels", "import", copy, "new.csv").err
    (named,) = (path for path in (copy / "backups").iterdir() if f"kept in {path}" in warning)
    assert LabelFile(named, ()).rows() == before


def test_labels_for_an_unknown_session_import_nothing(run, copy, tmp_path):
    (tmp_path / "new.csv").write_text("session,start,end,label\nsim01,0,3,a\nnobody,0,3,a\n")
    before = files(copy)
    assert "'nobody'" in run("labels", "import", copy, "new.csv", code=1).err
    assert files(copy) == before


def test_an_exported_session_imports_again_with_its_labels(run, copy):
    run("export", "session", copy, "--session", "sim02", "-o", "one.h5")
    run("import", "Q", "one.h5")
    assert sessions(run, "Q") == [sessions(run, copy)[1]]


def test_sample_and_window_tables_carry_labels(run, copy):
    run("export", "samples", copy, "--session", "sim01", "-o", "samples.csv")
    run("export", "windows", copy, "--session", "sim01", "--model", "activity", "-o", "windows.csv")
    labels = ctxgui.open_project(copy).labels("sim01", "activity")
    for name, time in (("samples.csv", "time (s)"), ("windows.csv", "start")):
        labelled = [row for row in rows(name) if row["activity"]][::37]
        index = labels["start"].searchsorted([float(row[time]) for row in labelled], "right") - 1
        assert len(labelled) > 4 and [row["activity"] for row in labelled] == list(
            labels["label"][index]
        )


def test_evaluate_holds_each_subject_out(run, copy):
    output = run("evaluate", copy, "--tier", "indoor_outdoor", "--smoothing", "none", "--json")
    scores = json.loads(output.out)
    confusion = np.array(scores["confusion"])
    assert (
        scores["windows"]
        == confusion.sum()
        == sum(s["windows"] for s in scores["per_subject"].values())
    )
    assert scores["balanced_accuracy"] == pytest.approx(
        np.mean(confusion.diagonal() / confusion.sum(1))
    )
    assert scores["held_out"] and scores["simulated"] and "simulated" in output.err
    output = run("evaluate", copy, "--tier", "activity", "--model", "activity", "--json")
    assert not json.loads(output.out)["held_out"] and "trained on sim01, sim02" in output.err


def test_answers_adapt_only_their_subject(run, copy, tmp_path):
    run("predict", copy, "--model", "activity", "-o", "global.csv", "--smoothing", "none")
    general = rows("global.csv")
    assert list(general[0])[:6] == ["session", "subject", "start", "end", "predicted", "confidence"]
    assert [(float(r["start"]), float(r["end"])) for r in general[:2]] == [(0, 4), (1, 5)]
    asked = [row for row in general if row["session"] == "sim03"][10:20]
    lines = [f"sim03,activity,{r['start']},{r['end']},{r['predicted']},no" for r in asked]
    (tmp_path / "answers.csv").write_text(
        "\n".join(["session,tier,start,end,label,answer", *lines])
    )
    assert "no answers" in run("adapt", copy, "--model", "activity", "--name", "own", code=1).err
    run("answers", "import", copy, "answers.csv")
    assert "Already imported" in run("answers", "import", copy, "answers.csv").out
    run("adapt", copy, "--model", "activity", "--name", "own")
    run("predict", copy, "--model", "own", "--adapted", "-o", "own.csv", "--smoothing", "none")
    pairs = list(zip(general, rows("own.csv"), strict=True))
    others = [pair for pair in pairs if pair[0]["session"] != "sim03"]
    assert all(before | {"chance_of_yes": ""} == after for before, after in others)
    denied = [
        float(b["confidence"]) - float(a[f"p_{b['predicted']}"]) for b, a in pairs if b in asked
    ]
    assert np.mean(denied) > 0.1


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["train", "trial", "--tier", "mood", "--name", "m"], "activity"),
        (
            ["train", "trial", "--tier", "activity", "--name", "m", "--classes", "flying,walking"],
            "flying",
        ),
        (
            ["train", "trial", "--tier", "activity", "--name", "m", "--recognizer", "oracle"],
            "bayes",
        ),
        (
            ["predict", "trial", "--model", "trial/project.toml", "-o", "x.csv"],
            "not a ctxgui model",
        ),
        (["predict", "nowhere", "--model", "m", "-o", "x.csv"], "not a project"),
        (["evaluate", "trial", "--tier", "activity", "--subjects", "sim01"], "--hold-out"),
        (["import", "trial", "x.csv", "--label", "walking"], "--label"),
        (["improt"], "--help"),
    ],
)
def test_a_mistake_gets_one_message(run, copy, arguments, named):
    output = run(*arguments, code=1)
    assert (
        named in output.err.splitlines()[-1] and output.err.count("error:") == 1 and not output.out
    )


def test_help_lists_every_command_in_the_order_of_work_and_uncut(run):
    lines = run("--help").out.partition("Commands:\n")[2].splitlines()
    names = [line.split()[0] for line in lines]
    assert names.index("import") < names.index("labels") < names.index("train")
    for group in ("labels", "answers", "export", "backups"):
        lines += run(group, "--help").out.partition("Commands:\n")[2].splitlines()
    assert not [line for line in lines if line.endswith("...")]


def test_wildcards_that_a_shell_leaves_are_expanded(run, tmp_path):
    folder = tmp_path / "day [1]"
    folder.mkdir()
    for value, name in enumerate(("a.csv", "b.csv", "c.txt")):
        rows = (f"{row / 50},{value},0,9.8" for row in range(100))
        (folder / name).write_text("\n".join(["time (s),acc x,acc y,acc z", *rows]))
    run("import", "P", folder / "*.csv")
    assert list(ctxgui.open_project("P").sessions()) == ["a", "b"]
    assert "*.wav: no such file" in run("import", "P", folder / "*.wav", code=1).err


def test_redirected_output_is_utf8_whatever_the_code_page(run, monkeypatch):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    redirected = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    with contextlib.redirect_stderr(redirected):
        run("info", "走路.csv", code=1)
    assert "走路.csv" in redirected.buffer.getvalue().decode()


def test_help_loads_no_heavy_library():
    code = "import sys; from ctxgui.cli.main import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "scipy", "sklearn", "polars", "h5py", "PySide6"} & set(
        loaded.stdout.split()
    )


def test_the_python_api_reads_trains_predicts_and_adapts(copy, tmp_path):
    trial = ctxgui.open_project(copy)
    assert (
        trial.sessions()["sim03"] == "sim03" and trial.streams("sim03")["gyroscope"] == "gyroscope"
    )
    samples = trial.samples("sim03", "accelerometer", start=10, end=12)
    assert (
        list(samples) == ["time", "x", "y", "z"]
        and 10 <= samples["time"][0] < samples["time"][-1] < 12
    )
    trial.train("indoor_outdoor", "where", subjects=["sim01", "sim02"])
    general = trial.predict("where", "sim03")
    (tmp_path / "a.csv").write_text(
        "session,tier,start,end,label,answer\nsim03,indoor_outdoor,5,30,outdoor,yes"
    )
    trial.import_answers(tmp_path / "a.csv")
    trial.adapt("where", "own")
    own = trial.predict("own", "sim03", adapted=True)
    assert own["p_outdoor"][5:25].mean() > general["p_outdoor"][5:25].mean()
    with pytest.raises(ctxgui.CtxguiError, match="offline"):
        trial.predict("where", "sim03", smoothing="later")


@pytest.mark.parametrize("suffix", ["csv", "eaf", "json", "txt"])
def test_a_label_file_is_not_taken_for_a_recording(run, copy, suffix):
    run("labels", "export", copy, "--session", "sim01", "--tier", "activity", "-o", f"x.{suffix}")
    assert "`ctxgui labels import`" in run("import", copy, f"x.{suffix}", code=1).err
