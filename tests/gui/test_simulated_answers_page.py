"""The page of simulated answers, and the chance of a yes in the Now panel."""

from functools import partial

import numpy as np
import pytest
from PySide6.QtCore import Qt

import ctxgui
from ctxgui.core.wording import percent_text
from ctxgui.evaluation.answers import FEWEST_ANSWERS
from ctxgui.gui.models import simulation
from ctxgui.workflows.adaptation.simulation import SimulationOptions
from ctxgui.workflows.training.fitting import TrainingPlan, train
from tests.workflows.test_simulated_answers import answer


def test_the_page_follows_the_subject_the_method_and_the_count(qtbot, bench, monkeypatch):
    monkeypatch.setattr(simulation, "SimulationOptions", partial(SimulationOptions, (3, 9), 2))
    page = simulation.SimulationPage(bench.catalogue, bench.labels, bench.jobs)
    qtbot.addWidget(page)
    page.show()
    page.show_model(bench.recognition.model)
    page.start()
    bench.jobs.finish()
    found = page.result
    assert page.currentWidget() is page.content and page.headline.text().startswith("All subjects")
    assert page.note.text().startswith("Simulated answers") and "simulated too" in page.note.text()
    np.testing.assert_array_equal(page.after.counts, found.confusion("em", 9))

    page.subjects.go_to_row([row[0] for row in page.subjects.items].index("sim02"))
    qtbot.keyClick(page.method, Qt.Key.Key_Down)
    qtbot.keyClick(page.answers, Qt.Key.Key_Up)
    before, after = found.curve("simplex", "sim02")[:2]
    assert page.subjects.current == ("sim02", before, after)
    assert (
        page.headline.text()
        == f"sim02: balanced accuracy {percent_text(before)} → {percent_text(after)}"
    )
    np.testing.assert_array_equal(page.before.counts, found.confusion("em", 0, "sim02"))
    np.testing.assert_array_equal(page.after.counts, found.confusion("simplex", 3, "sim02"))
    assert not page.grab().isNull() and not bench.labels.answers


def test_only_a_model_that_adapts_has_the_tab(qtbot, window, project):
    train(project, TrainingPlan("activity", "tree", subjects=("sim01",)), "tree")
    qtbot.keyClick(window, Qt.Key.Key_4, Qt.KeyboardModifier.ControlModifier)
    window.view.bench.jobs.finish()
    view = window.view.workspace
    for name, adapts in (("tree", False), ("activity", True)):
        view.list.setCurrentRow([entry.name for entry in view.list.entries].index(name))
        assert view.tabs.isTabVisible(view.tabs.indexOf(view.simulation)) == adapts


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_now_panel_gives_the_chance_that_predict_writes(blank_window, project):
    answer(project, "sim03", FEWEST_ANSWERS)
    table = ctxgui.open_project(project.root).predict("activity", "sim03", adapted=True)
    view = blank_window.open_project(project)
    bench, panel = view.bench, view.label.now
    bench.catalogue.open(bench.catalogue.named("sim03"))
    for time in (20, 22):
        bench.cursor.seek(time)
        bench.jobs.finish()
        (wanted,) = table["chance_of_yes"][table["end"] == time]
        assert bench.recognition.verdict("activity").chance_of_yes == pytest.approx(wanted)
        assert panel.chance.isVisible() and panel.chance.text() == f"Chance of a yes: {wanted:.0%}"
    bench.recognition.configure(show_adapted=False)
    assert not panel.chance.isVisible()
