"""Another program's predictions, from their file to every figure."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import ctxgui
from ctxgui.core.edit import Track
from ctxgui.core.progress import Progress
from ctxgui.store.project import Project
from ctxgui.workflows.evaluation.comparison import rank
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.prediction.sources import load_source

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HEADER = "session,start,end,p_walking,p_sitting\n"


def bring(run, copy, file, *options, name="theirs", code=0):
    command = "predictions", "import", copy, file, "--tier", "activity", "--name", name
    return run(*command, *options, code=code)


def scores_of(run, copy, model, *options):
    command = "evaluate", copy, "--tier", "activity", "--model", model, "--json"
    return json.loads(run(*command, *options).out)


def oracle(copy, length, wrong=lambda session, start: False):
    """Windows end to end, each with the label at its middle, or sitting where it is `wrong`."""
    project, rows = Project.open(copy), []
    for entry in project.sessions():
        labels = Truth.of(project).segments(Track(entry.id, "activity"))
        for start in np.arange(0, entry.header.duration - length, length).tolist():
            span = labels.at(start + length / 2)
            said = span.class_id if span and not wrong(entry.name, start) else "sitting"
            rows.append((entry.name, start, start + length, said))
    return pl.DataFrame(rows, ["session", "start", "end", "predicted"], orient="row")


@pytest.mark.parametrize("file", ["held.csv", "held.parquet"])
def test_reviews_own_predictions_come_back_with_the_same_figures(run, copy, file):
    assert (
        "trained on"
        not in run("predict", copy, "--model", "activity", "--held-out", "-o", file).err
    )
    assert (
        "trained on sim01, sim02" in run("predict", copy, "--model", "activity", "-o", "x.csv").err
    )
    bring(run, copy, file, "--held-out")
    own, theirs = scores_of(run, copy, "activity", "--held-out"), scores_of(run, copy, "theirs")
    for key in ("classes", "confusion", "per_subject", "held_out", "segments", "unknown"):
        assert theirs[key] == own[key]
    for options in ((), ("--suspects",)):
        for name in ("activity", "theirs"):
            run("errors", copy, "--model", name, "-o", f"{name}.csv", *options)
        first, second = (pl.read_csv(f"{name}.csv") for name in ("activity", "theirs"))
        assert first.select(first.columns[:8]).equals(second.select(second.columns[:8]))
    compared = json.loads(
        run("compare", copy, "--model", "activity", "--with", "theirs", "--json").out
    )
    assert compared["seconds"]["differing"] == compared["mean_difference"] == 0


def test_classes_alone_at_another_length_are_scored_sliced_compared_and_reported(run, copy):
    oracle(copy, 2.5).write_csv("right.csv")
    flawed = oracle(copy, 10, lambda session, _: session == "sim02")
    flawed.sample(fraction=1, shuffle=True, seed=0).write_csv("flawed.csv", separator=";")
    assert "--held-out" in bring(run, copy, "right.csv", name="right").err
    bring(run, copy, "flawed.csv", "--held-out", name="flawed")
    right, flawed = scores_of(run, copy, "right"), scores_of(run, copy, "flawed", "--by", "session")
    assert (right["accuracy"], right["held_out"], right["segments"]["missed"]) == (1, False, 0)
    assert "Nobody has said" in right["caveats"][0]
    assert next(iter(flawed["slices"])) == "sim02" and flawed["slices"]["sim01"]["accuracy"] == 1
    assert sum(own["windows"] for own in flawed["slices"].values()) == flawed["windows"]

    seconds = ctxgui.open_project(copy).compare("flawed", "right")["seconds"]
    wrong = 10 * (flawed["windows"] - np.trace(flawed["confusion"]))
    assert (seconds["common"], seconds["fixed"], seconds["broken"]) == (
        10 * flawed["windows"],
        wrong,
        0,
    )

    options = "--compare", "activity", "--comment", "A <b>remark</b>", "--episodes", 1
    run("report", copy, "--model", "flawed", "-o", "report.html", *options)
    page = Path("report.html").read_text("utf-8")
    assert "A &lt;b&gt;remark" in page and "weakest for sim02" in page and "Calibration" not in page
    assert page.index("95% interval") < page.index("What to do next") < page.index("Confusion")


def test_a_class_that_is_never_predicted_counts_as_missed(run, copy):
    oracle(copy, 2, lambda *_: True).write_csv("lazy.csv")
    bring(run, copy, "lazy.csv")
    scores = scores_of(run, copy, "theirs")
    assert scores["balanced_accuracy"] == pytest.approx(1 / len(scores["classes"])) != 1


def test_stretches_of_unequal_length_are_scored_by_their_time(run, copy):
    rows = "sim01,0,100,walking\nsim01,100,103,sitting\nsim01,103,130,walking\n"
    Path("runs.csv").write_text(f"session,start,end,predicted\n{rows}")
    output = bring(run, copy, "runs.csv", "--held-out")
    assert "130 windows of 1 s" in output.out and "differ in length" in output.err
    assert any("has no prediction" in said for said in scores_of(run, copy, "theirs")["caveats"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "nobody,0,2,0.5,0.5", "no session 'nobody'"),
        ("session,start,end,predicted\nsim01,0,2,flying", "no class 'flying'"),
        (
            HEADER + "sim01,0,2,0.5,0.5\nsim01,4,3,0.5,0.5",
            "row 2 (sim01, 4 to 3 s) the end is not after",
        ),
        (HEADER + "sim01,,2,0.5,0.5", "a time is missing"),
        (HEADER + "sim01,noon,2,0.5,0.5", "'noon', which is no number"),
        (HEADER + "sim01,0,2000,0.5,0.5\nsim01,2000,4000,1,0", "not milliseconds"),
        (HEADER + "sim01,0,2,0.5,0.5\nsim01,0,2,1,0", "repeats another"),
        (HEADER + "sim01,0,2,70,30", "not between 0 and 1"),
        (HEADER + "sim01,0,2,0.9,0.9", "do not sum to 1"),
        (HEADER + "sim01,0,2,0.9,", "a probability is missing"),
        (HEADER + "sim01,0,2,0.5,0.5,7", "more cells than the header"),
        ("session,start,end,guess\nsim01,0,2,walking", "no column of predictions"),
        ("when,what\n1,walking", "no header row with session"),
        (HEADER, "no rows"),
        ("PAR1 and then nothing", "damaged"),
    ],
)
def test_a_bad_file_is_named_with_its_fault_and_nothing_is_stored(run, copy, text, words):
    Path("bad.csv").write_text(text + "\n")
    message = bring(run, copy, "bad.csv", code=1).err
    assert "bad.csv" in message and words in message
    assert not (copy / "predictions").exists()


def test_the_remedies_for_unknown_classes_and_sessions_work(run, copy):
    text = "\ufeffSession;Start;End;p_Walking;p_flying\nSIM01;0;2,5;0,25;0,75\nnobody;0;2,5;1;0\n"
    Path("odd.csv").write_text(text, "utf-8")
    assert "nobody" in bring(run, copy, "odd.csv", "--add-classes", "--skip-unknown-sessions").err
    table = ctxgui.open_project(copy).predict("theirs")
    assert [table[key].tolist() for key in ("end", "predicted", "p_walking")] == [
        [2.5],
        ["flying"],
        [0.25],
    ]


def test_they_are_neither_truth_nor_features_nor_a_model(run, copy):
    run("labels", "export", copy, "-o", "before.csv")
    oracle(copy, 4).write_csv("right.csv")
    bring(run, copy, "right.csv")
    run("labels", "export", copy, "-o", "after.csv")
    assert Path("after.csv").read_bytes() == Path("before.csv").read_bytes()
    for command in (
        ("export", "windows", copy, "--model", "theirs", "-o", "windows.csv"),
        ("train", copy, "--tier", "environment", "--name", "new", "--set", "companion=theirs"),
        ("train", copy, "--tier", "activity", "--name", "THEIRS"),
        ("adapt", copy, "--model", "theirs", "--name", "new"),
    ):
        assert "imported predictions" in run(*command, code=1).err
    assert "a model of this name" in bring(run, copy, "right.csv", name="activity", code=1).err
    run("check", copy)
    path = copy / "predictions" / "theirs.h5"
    path.write_bytes(path.read_bytes()[:-100])
    assert "Import the predictions again" in run("check", copy, code=1).out
    run("predictions", "delete", copy, "--name", "theirs")
    assert json.loads(run("info", copy, "--json").out)["predictions"] == []


def test_slices_by_another_tier_and_by_missing_sensor_divide_the_windows(run, copy):
    for by in ("environment", "sensor"):
        scores = scores_of(run, copy, "activity", "--by", by)
        parts = scores["slices"].values()
        assert len(parts) > 1 and sum(own["windows"] for own in parts) == scores["windows"]
        figures = [own["balanced_accuracy"] for own in parts]
        assert figures == sorted(figures)
    assert set(scores["slices"]) == {"none missing", "no location"}
    Path("devices.csv").write_text("session,tier,start,end,label\nsim01,device,0,300,watch\n")
    run("labels", "import", copy, "devices.csv")
    scores = scores_of(run, copy, "activity", "--by", "device")
    assert scores["slices"]["watch"]["windows"] == scores["per_subject"]["sim01"]["windows"]
    command = "evaluate", copy, "--tier", "activity", "--model", "activity", "--by", "mood"
    assert "Choose from" in run(*command, code=1).err


def test_a_ranking_of_held_out_models_leaves_out_predictions_not_known_to_be(run, copy):
    oracle(copy, 4).write_csv("right.csv")
    bring(run, copy, "right.csv", name="unsaid")
    bring(run, copy, "right.csv", "--held-out", name="said")
    project, warnings = Project.open(copy), []
    chosen, *others = (load_source(project, name) for name in ("starter", "unsaid", "said"))
    ranking = rank(project, chosen, others, "none", Progress(on_warning=warnings.append))
    assert [rival.model.name for rival in ranking.rivals] == ["said"] and "unsaid" in warnings[-1]
