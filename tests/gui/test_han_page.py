"""The Reasoning tab of a `han` model."""

from PySide6.QtCore import Qt

from ctxgui.gui.reasoning.han import HanPage
from ctxgui.recognizers.base import TrainOptions
from ctxgui.recognizers.han.roles import CONTEXTS
from ctxgui.workflows.training.fitting import TrainingPlan, train


def test_shows_the_cascade_at_once_and_the_findings_on_request(qtbot, bench):
    options = TrainOptions("any", settings={"features": 5, "components": 1})
    plan = TrainingPlan("activity", "han", ("walking", "bus"), ("sim01",), options)
    page = HanPage(bench)
    qtbot.addWidget(page)
    page.show_model(train(bench.project, plan, "han"))
    page.show()
    assert [stage.isEnabled() for stage in page.stages] == [True, True, False, False, False]
    assert page.stages[2].text.text() == "Skipped: training had no audio."
    assert [row[2] for row in page.table.items] == [1, 2, 3, 4, 5]
    assert page.minimumSizeHint().width() <= 1030

    qtbot.mouseClick(page.findings.empty.button, Qt.MouseButton.LeftButton)
    bench.jobs.finish()
    titles = {table.result.title for table in page.findings.tables}
    assert {"Sensors needed", "Which stage decided", "Feature families"} <= titles

    qtbot.mouseClick(page.add_tier, Qt.MouseButton.LeftButton)
    assert tuple(c.name for c in bench.project.tier("context").classes) == CONTEXTS
