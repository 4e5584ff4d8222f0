"""Answers simulated from labels, and the chance of a yes. The recordings are simulated."""

import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import ctxgui
from ctxgui.cli.main import main
from ctxgui.core.errors import CtxguiError
from ctxgui.evaluation.answers import FEWEST_ANSWERS
from ctxgui.store.project import Project
from ctxgui.workflows.adaptation.simulation import (
    SimulationOptions,
    simulate_answers,
    simulated_subject,
)
from ctxgui.workflows.evaluation.fold_models import FoldModels
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import load_model, save_model

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def project(reviewed_trial, tmp_path):
    return Project.open(shutil.copytree(reviewed_trial.root, tmp_path / "trial"))


def subject_of(project, name):
    folds = FoldModels(project, load_model(project, "activity"))
    own = [pair for pair in folds.labelled if pair[0].subject == name]
    return simulated_subject(project, folds.of(name), own), own[0][1]


def test_the_labels_answer_and_no_scored_window_shares_time_with_an_answer(project):
    subject, labels = subject_of(project, "sim01")
    assert subject.fold.origin.kind == "fold model" and len(subject.scored) > 50
    guesses = subject.fold.predict(subject.asked, "none").predicted
    for answer, guess in zip(subject.answers, guesses, strict=True):
        (label,) = [s for s in labels.spans if s.start <= answer.start + 2 < s.end]
        assert answer.class_id == subject.fold.tier.classes[guess].id
        assert answer.yes == (label.class_id == answer.class_id)
        assert not (
            (subject.scored.starts < answer.end) & (subject.scored.ends > answer.start)
        ).any()
    few, more = (subject.adapted(count, "em", (0, 0)).answers for count in (3, 9))
    assert len(more) == 9 and more[:3] == few


def test_the_command_and_the_api_agree_and_store_nothing(project, capsys):
    def stored():
        files = (path for path in project.root.rglob("*") if path.is_file())
        return {p: p.read_bytes() for p in files if {"models", "labels"} & set(p.parts)}

    before, command = stored(), ["answers", "simulate", str(project.root), "--model", "activity"]
    assert main([*command, "--counts", "9,4", "--draws", "2", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found == ctxgui.open_project(project.root).simulate_answers(
        "activity", counts=[4, 9], draws=2
    )
    assert found["answers"] == [0, 4, 9] and found["simulated_answers"] and found["simulated"]
    assert list(found["methods"]) == ["em", "simplex"] and len(found["per_subject"]) == 3
    subject, own = subject_of(project, "sim02")[0], found["per_subject"]["sim02"]
    assert own["confusion_before"] == subject.confusion(subject.fold.model).tolist()
    after = [subject.confusion(subject.adapted(9, "simplex", (0, d)).model) for d in (0, 1)]
    assert own["methods"]["simplex"]["confusion_after"] == np.mean(after, axis=0).tolist()
    assert own["methods"]["simplex"]["accuracy"][-1] == np.trace(sum(after)) / sum(after).sum()

    assert main([*command, "--counts", "4,5000", "--draws", "1", "--subjects", "sim03"]) == 0
    output = capsys.readouterr()
    assert output.out.startswith("Simulated answers") and "after 4 answers, with em" in output.out
    assert "numbers of answers: 5000" in output.err and "sim01" not in output.out
    assert main([*command, "--counts", "many"]) and "--counts 5,20,60" in capsys.readouterr().err
    assert stored() == before


def test_a_subject_who_cannot_be_held_out_is_left_out_and_a_tree_is_refused(project):
    model = train(project, TrainingPlan("activity", "parviainen", subjects=("sim01",)), "one")
    found = simulate_answers(project, model, SimulationOptions([3], 1))
    assert found.subjects == ("sim02", "sim03") and "without them: sim01" in found.caveats[0]
    tree = train(project, TrainingPlan("activity", "tree", subjects=("sim01",)), "tree")
    with pytest.raises(CtxguiError, match="cannot learn from answers"):
        simulate_answers(project, tree, SimulationOptions())


def answer(project, name, count):
    subject, path = subject_of(project, name)[0], project.root.parent / f"{name}.csv"
    rows = [
        f"{name},activity,{a.start},{a.end},{subject.fold.tier.shown(a.class_id).name},"
        + ("yes" if a.yes else "no")
        for a in subject.answers[:: len(subject.answers) // count][:count]
    ]
    path.write_text("\n".join(["session,tier,start,end,label,answer", *rows]))
    ctxgui.open_project(project.root).import_answers(path)


def test_every_window_of_a_subject_with_answers_enough_gets_a_chance_of_yes(project, tmp_path):
    answer(project, "sim03", FEWEST_ANSWERS)
    answer(project, "sim02", FEWEST_ANSWERS - 1)
    trial = ctxgui.open_project(project.root)
    table = trial.predict("activity", adapted=True)
    assert list(table) == [*trial.predict("activity"), "chance_of_yes"]
    chances, rated = table["chance_of_yes"], table["subject"] == "sim03"
    assert ((chances[rated] > 0) & (chances[rated] < 1)).all() and np.ptp(chances[rated]) > 0
    assert np.isnan(chances[~rated]).all()

    trial.adapt("activity", "personal")
    shutil.rmtree(project.root / "labels")
    path = tmp_path / "out.csv"
    assert (
        main(["predict", str(project.root), "--model", "personal", "--adapted", "-o", str(path)])
        == 0
    )
    header, *rows = csv.reader(path.read_text().splitlines())
    assert header[-1] == "chance_of_yes" and [bool(row[-1]) for row in rows] == rated.tolist()
    assert [float(row[-1]) for row in rows if row[-1]] == pytest.approx(chances[rated], abs=1e-4)


def test_an_adaptation_stored_without_the_measure_still_predicts(project):
    answer(project, "sim03", FEWEST_ANSWERS)
    trial = ctxgui.open_project(project.root)
    trial.adapt("activity", "personal")
    record = load_model(project, "personal").record
    older = {"sim03": replace(record.adaptations["sim03"], yes_curve=None)}
    save_model(project, "older", replace(record, adaptations=older))
    with pytest.warns(UserWarning, match="adapt` again"):
        table = trial.predict("older", "sim03", adapted=True)
    assert np.isnan(table["chance_of_yes"]).all()
    wanted = trial.predict("personal", "sim03", adapted=True)
    np.testing.assert_array_equal(table["confidence"], wanted["confidence"])
