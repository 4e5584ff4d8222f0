"""The Reasoning tab of a plugin's model."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from ctxgui.gui.reasoning.host import ReasoningTab
from ctxgui.workflows.training.fitting import TrainingPlan, train
from tests.gui.driving import press
from tests.plugins import WITH_TABLES

PAGE = """
from PySide6.QtWidgets import QLabel

class Page(QLabel):
    def __init__(self, model, tables):
        super().__init__(f"{len(model.means)} centroids and {tables[0].title}")
"""


@pytest.fixture
def worked_out(install, window, project, qtbot):
    def page_of(code):
        install(centroid=code, centroid_page=PAGE)
        train(project, TrainingPlan("activity", "centroid", ("walking", "sitting")), "near")
        bench = window.view.bench
        bench.use_model("near")
        bench.jobs.finish()
        press(window, "Ctrl+4")
        bench.jobs.finish()
        window.run("models.reasoning")
        bench.jobs.finish()
        page = window.findChild(ReasoningTab).currentWidget()
        assert page.isVisible()
        qtbot.mouseClick(page.empty.button, Qt.MouseButton.LeftButton)
        bench.jobs.finish()
        return page, [label.text() for label in page.content.findChildren(QLabel)]

    return page_of


def test_its_tables_are_shown_without_any_qt_of_its_own(worked_out):
    page, texts = worked_out(WITH_TABLES)
    (view,) = page.tables
    assert texts[0] == "RECALL" and "each predicted by a refit" in texts[1]
    assert {view.table.item(row, 0).text() for row in range(2)} == {"walking", "sitting"}
    assert view.table.item(0, 2).text() == f"{view.result.rows[0][2]:.1%}"


def test_its_own_page_gets_the_model_and_the_tables(worked_out):
    _, texts = worked_out(WITH_TABLES + 'PAGE = "centroid_page:Page"')
    assert texts == ["2 centroids and Recall"]


def test_a_broken_page_is_named_above_the_tables(worked_out):
    page, texts = worked_out(WITH_TABLES + 'PAGE = "centroid_page:Absent"')
    assert any("centroid_page:Absent cannot be shown (AttributeError" in text for text in texts)
    assert len(page.tables) == 1
