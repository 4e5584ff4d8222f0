"""The manual's examples of the Python API, run on simulated files."""

import inspect
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import ctxgui
from ctxgui.workflows.training.contract import CLASSES, gait

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "command-line.md").read_text("utf-8")
HEADER = "time (s),acc x (m/s^2),acc y (m/s^2),acc z (m/s^2)"


def test_the_example_imports_reads_evaluates_trains_and_adapts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    labels = ["session,start,end,label"]
    for number, person in enumerate(("anna", "ben", "cleo")):
        stream = gait(number).streams[0]
        rows = np.column_stack([stream.times[:], stream.matrix("xyz")])
        np.savetxt(f"{person}.csv", rows, "%.4f", ",", header=HEADER, comments="")
        labels += [f"{person},{30 * i},{30 * i + 30},{name}" for i, name in enumerate(CLASSES)]
    Path("labels.csv").write_text("\n".join(labels))
    Path("answers.csv").write_text("session,start,end,label,answer\ncleo,35,45,walking,yes\n")
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.S)[1], found := {})
    assert list(found["samples"]) == ["time", "x", "y", "z"] and len(found["samples"]["z"]) == 500
    assert tuple(found["labels"]["label"]) == CLASSES
    assert list(found["scores"]["per_subject"]) == ["anna", "ben", "cleo"]
    assert found["trial"].models() == ["global", "personal"]
    assert tuple(found["windows"]["predicted"][[15, 45, 75]]) == CLASSES
    points, ellipses = found["points"]["points"][[15, 45, 75]], found["ellipses"]
    nearest = np.linalg.norm(points[:, None] - ellipses["means"], axis=2).argmin(axis=1)
    assert tuple(ellipses["classes"][index] for index in nearest) == CLASSES
    assert not np.allclose(ellipses["means"], found["trial"].ellipses("personal")["means"])


def test_a_recording_that_fails_raises_its_error(tmp_path):
    (tmp_path / "empty.csv").touch()
    with pytest.raises(ctxgui.CtxguiError, match=r"empty\.csv: the file is empty"):
        ctxgui.create_project(tmp_path / "trial").import_recordings(tmp_path / "empty.csv")


def test_the_public_names_are_all_there():
    assert {"CtxguiError", "Trial", "__version__", "create_project", "open_project"} <= set(
        ctxgui.__all__
    )
    assert all(getattr(ctxgui, name) for name in ctxgui.__all__)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_study_of_a_scikit_learn_model_runs(trial, tmp_path, monkeypatch):
    shutil.copytree(trial.root, tmp_path / "trial")
    monkeypatch.chdir(tmp_path)
    page = (DOCS / "own-model.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], found := {})
    labels, scores = found["labels"], found["scores"]
    said = np.array(found["classes"])[found["probabilities"].argmax(axis=1)]
    assert scores["accuracy"] == pytest.approx((said == labels)[labels != ""].mean(), abs=0.01)
    assert scores["held_out"] and set(scores["slices"]) == {"sim01", "sim02", "sim03"}
    assert found["episodes"]["seconds"].sum() == round(scores["windows"] * (1 - scores["accuracy"]))
    assert found["compared"]["balanced_accuracy"][0] == pytest.approx(scores["balanced_accuracy"])
    assert len(found["held_out"]["start"]) == len(labels)
    assert "A first forest." in Path("report.html").read_text("utf-8")


def test_the_workers_are_those_that_the_project_was_opened_with(trial):
    with pytest.raises(ctxgui.CtxguiError, match="its own number of workers"):
        ctxgui.open_project(trial.root, jobs=2, scheduler="tcp://127.0.0.1:1").audit()


def test_every_parameter_of_the_api_is_documented():
    members = [own for name, own in vars(ctxgui.Trial).items() if not name.startswith("_")]
    for function in (ctxgui.Trial, ctxgui.open_project, ctxgui.create_project, *members):
        for name in set(inspect.signature(function).parameters) - {"self"}:
            assert f"    {name}: " in function.__doc__, (function, name)
