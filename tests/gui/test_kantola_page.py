from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt

from ctxgui.gui.reasoning.kantola import KantolaPage
from ctxgui.recognizers.base import TrainOptions
from ctxgui.workflows.training.fitting import TrainingPlan, train

LEFT = Qt.MouseButton.LeftButton
FEW = TrainingPlan("activity", "kantola", ("walking", "bus"), ("sim01",))


@pytest.fixture
def shown(qtbot, bench):
    def show(plan):
        page = KantolaPage(bench)
        qtbot.addWidget(page)
        page.resize(1030, 560)
        page.show()
        page.show_model(train(bench.project, plan, "k"))
        bench.jobs.finish()
        return page

    return show


def test_two_classes_get_intervals_and_both_matrices(qtbot, bench, shown):
    page = shown(replace(FEW, subjects=None))
    regions, confusion = page.regions, page.confusion
    assert "Each bar holds 99%" in regions.note.text() and not regions.across.isVisible()
    space, bounds = regions.model.model.space, regions.bounds
    cells = (space.means[:, 0] - bounds.left()) / bounds.width() * len(regions.winners)
    assert regions.winners[cells.astype(int), 0].tolist() == [0, 1]
    page.tabs.setCurrentWidget(confusion)
    qtbot.mouseClick(confusion.trial.empty.button, LEFT)
    bench.jobs.finish()
    assert "Not held out" in confusion.theory.caption.text()
    assert "3 subjects, each predicted by a refit" in confusion.found.caption.text()
    assert "simulated" in confusion.found.caption.text()
    qtbot.keyClick(confusion.protocol, Qt.Key.Key_Down)
    assert confusion.trial.empty.title.text() == "Leaving one window out"


def test_more_axes_are_admitted_and_an_anomaly_leads_to_the_timeline(qtbot, bench, shown):
    options = TrainOptions(settings={"road_threshold": 0.1})
    page = shown(TrainingPlan("activity", "kantola", options=options))
    assert "agrees with the tint for" in page.regions.note.text()
    before = page.regions.winners
    qtbot.keyClick(page.regions.up, Qt.Key.Key_Down)
    assert not np.array_equal(before, page.regions.winners)
    page.tabs.setCurrentWidget(page.road)
    qtbot.mouseClick(page.road.empty.button, LEFT)
    bench.jobs.finish()
    table = page.road.table
    place = table.visualRect(table.model().index(0, 0)).center()
    qtbot.mouseClick(table.viewport(), LEFT, pos=place)
    qtbot.mouseDClick(table.viewport(), LEFT, pos=place)
    start, end = bench.cursor.range
    assert start < table.items[0].start < end
    assert "Simulated" in page.road.note.text()
