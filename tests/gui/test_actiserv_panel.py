"""Personalising `actiserv`, from the window and the command line, on the simulated trial."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from sklearn.metrics import balanced_accuracy_score

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.recognizers.actiserv import tables as steps
from ctxgui.recognizers.base import TrainOptions
from ctxgui.store.project import Project
from ctxgui.workflows.adaptation.answers import adapt
from ctxgui.workflows.adaptation.personalising import personalise, pool_of
from ctxgui.workflows.evaluation.study import result_tables
from ctxgui.workflows.prediction.batch import predict_sessions
from ctxgui.workflows.training.fitting import TrainingPlan, collect, train
from ctxgui.workflows.training.models import load_model
from tests.gui.driving import LEFT, press

PLAN = TrainingPlan(
    "activity",
    "actiserv",
    subjects=("sim02", "sim01"),
    options=TrainOptions(settings={"subjects_per_set": 1}),
)


@pytest.fixture(scope="module")
def fuzzy_trial(trial, tmp_path_factory):
    project = Project.open(shutil.copytree(trial.root, tmp_path_factory.mktemp("fuzzy") / "trial"))
    (project.root / "models" / "activity.h5").unlink()
    train(project, PLAN, "fuzzy")
    return project


@pytest.fixture
def project(fuzzy_trial, tmp_path):
    return Project.open(shutil.copytree(fuzzy_trial.root, tmp_path / "trial"))


def click(window, button):
    QTest.mouseClick(button, LEFT)
    window.view.bench.jobs.finish()


def open_panel(window):
    """By way of Adapt, which has no ellipses for this model."""
    window.view.show_workspace("adapt")
    assert "mask" in window.view.workspace.empty.title.text()
    click(window, window.view.workspace.empty.button)
    page = window.view.workspace.reasoning.currentWidget()
    assert page.isVisible() and page.subject.currentText() == "sim03"
    return page


def answer_no(window):
    bench = window.view.bench
    bench.cursor.seek(30.0)
    bench.jobs.finish()
    press(window, "N")
    bench.jobs.finish()
    return bench


def test_an_answer_personalises_the_timeline_the_stored_copy_and_its_predictions(window, project):
    bench = answer_no(window)
    live = bench.recognition.runs["activity"].personal
    assert bench.recognition.runs["activity"].personal_model.mask is not None
    copy = adapt(project, load_model(project, "fuzzy"), "own", "em")
    assert copy.record.adaptations["sim03"].method == "mask"
    (output,) = predict_sessions(project, copy, [bench.catalogue.entry], "live", adapted=True)
    np.testing.assert_array_equal(output.memory[: len(live)], live.memory)


def test_adapting_keeps_a_personalisation_from_labels(window, project):
    answer_no(window)
    model, warnings = load_model(project, "fuzzy"), []
    for subject in ("sim02", "sim03"):
        model = personalise(project, model, subject, from_labels=True)
    copy = adapt(project, model, "fuzzy", "em", Progress(on_warning=warnings.append))
    for subject in ("sim02", "sim03"):
        assert copy.record.adaptations[subject].method == "mask from labels"
        np.testing.assert_array_equal(pool_of(copy, subject).mask, pool_of(model, subject).mask)
    assert len(warnings) == 1 and "not used: sim03." in warnings[0]


def test_the_panel_personalises_removes_the_mask_and_forgets(window, project):
    bench, page = answer_no(window), open_panel(window)

    def stored():
        return pool_of(load_model(project, "fuzzy"), "sim03")

    def on_the_timeline():
        run = bench.recognition.runs["activity"]
        return run.personal_model or run.model.model

    assert sorted(row[1] for row in page.pool.items) == ["sim01", "sim02"]
    assert not page.unmask.isEnabled() and "1 answer" in page.status.text()
    click(window, page.from_labels)
    chosen, mask = stored().chosen, stored().mask
    assert not mask.all()
    assert mask.tolist() == page.mask_view.on.tolist() == on_the_timeline().mask.tolist()
    page.tabs.setCurrentIndex(1)
    off = page.mask_view.cells()[tuple(np.argwhere(~mask)[0])]
    assert "does without" in page.mask_view.tip_at(off.center())
    click(window, page.unmask)
    assert stored().mask is on_the_timeline().mask is None
    assert stored().chosen == chosen and page.mask_view.on.all()
    click(window, page.forget)
    assert not load_model(project, "fuzzy").record.adaptations
    click(window, page.from_answers)
    assert "chosen and masked by 1 answer" in page.status.text()


def test_the_filter_gives_the_share_kept_beside_each_accuracy(window):
    page = open_panel(window)
    page.tabs.setCurrentWidget(page.filter)
    assert page.filter.value.text() == "τ = 0.75" and "not held out" in page.filter.caption.text()
    QTest.keyClick(page.filter.slider, Qt.Key.Key_Home)
    assert page.filter.legend.keys[0].text.endswith("% right, 100.0% kept")
    click(window, page.filter.measure)
    assert "3 simulated subjects, held out" in page.filter.caption.text()
    table = page.findings.tables[0].result
    assert tuple(row[0] for row in table.rows) == steps.STEPS
    personal = table.rows[steps.STEPS.index(steps.PERSONAL)]
    assert f"{personal[1]:.1%} right" in page.filter.legend.keys[-1].text


def test_one_subject_is_said_not_to_be_held_out(project):
    for entry in project.sessions():
        if entry.subject != "sim01":
            for path in project.sessions_folder.glob(f"{entry.name}.*"):
                path.unlink()
    model = train(project, replace(PLAN, subjects=None), "alone")
    assert "NOT held out" in result_tables(project, model, SILENT)[0].caption
    with pytest.raises(CtxguiError, match="sim01 has no answers"):
        personalise(project, model, "sim01", from_labels=False)


def test_personalising_and_scored_windows_share_no_sample(fuzzy_trial):
    session = collect(fuzzy_trial, PLAN).sessions[0]
    (given,), (scored,) = steps.earlier_and_later([session])
    first, second = (part.table.starts[part.labels >= 0] for part in (given, scored))
    assert np.abs(first[:, None] - second).min() == 4
    assert set(given.labels) == set(scored.labels) == set(session.labels)


def test_filtered_accuracy_keeps_memberships_of_at_least_tau():
    rng = np.random.default_rng(0)
    true, predicted, quarters = rng.integers([[3], [3], [5]], size=(3, 200))
    outcome, kept = steps.StepOutcome(true, predicted, quarters / 4, np.zeros(1)), quarters >= 3
    expected = balanced_accuracy_score(true[kept], predicted[kept])
    assert (outcome.accuracy(0.75), outcome.fraction_kept(0.75)) == pytest.approx(
        (expected, kept.mean())
    )
