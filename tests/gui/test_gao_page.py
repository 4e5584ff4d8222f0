"""The Reasoning tab of a `gao` model."""

from dataclasses import replace

from PySide6.QtCore import Qt

from ctxgui.gui.reasoning.gao import GaoPage
from ctxgui.workflows.training.fitting import TrainingPlan, train
from tests.recognizers.surroundings import fitted


def test_the_page_shows_stages_at_once_results_on_request_and_equation_25(qtbot, bench, project):
    plan = TrainingPlan("activity", "gao", ("walking", "sitting", "bus"), ("sim01",))
    model, page = train(project, plan, "doing"), GaoPage(bench)
    qtbot.addWidget(page)
    page.show()
    page.show_model(model)
    assert [table.result.title for table in page.stages.tables] == ["Stages", "Connectivity"]
    assert not page.stages.slider.isVisible()
    qtbot.mouseClick(page.results.empty.button, Qt.MouseButton.LeftButton)
    bench.jobs.finish()
    assert page.results.tables[0].result.columns[2:] == ("Raw", "Live", "Offline")

    page.show_model(replace(model, model=fitted("gao")))

    def first_row():
        return [page.stages.tables[1].table.item(0, column).text() for column in (1, 2, 3)]

    assert first_row() == ["66.7%", "33.3%", "0.0%"]
    for _ in range(2):
        qtbot.keyClick(page.stages.slider, Qt.Key.Key_PageUp)
    assert first_row() == ["83.3%", "16.7%", "0.0%"]
