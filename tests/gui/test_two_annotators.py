"""From a folder of plain tables to one exported label set, by keys and the mouse alone."""

import pytest
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMessageBox

from ctxgui.gui.team.panel import KIND
from ctxgui.store.project import Project
from tests.cli.test_final_labels import recording, rows
from tests.gui.driving import LEFT, drag, drop, press, reactivate

WALKING, STANDING, SITTING = "1", "3", "4"


def test_two_annotators_arrive_at_one_label_set(qtbot, blank_window, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    window = blank_window
    window.resize(1366, 768)
    view = window.open_project(Project(tmp_path / "trial"))
    bench, team = view.bench, view.label.team

    def keys(*names):
        for name in names:
            press(window, name)
            bench.jobs.finish()

    def dialog():
        bench.jobs.finish()
        qtbot.waitUntil(lambda: QApplication.activeModalWidget() is not None)
        return QApplication.activeModalWidget()

    def enter(text=""):
        QTest.keyClicks(dialog().focusWidget(), text)
        keys("Return")
        if not QApplication.activeModalWidget():
            reactivate(window)

    def save(name):
        # Qt's dialog opens in the last folder that any test visited.
        dialog().setDirectory(str(tmp_path))
        enter(name)

    def command(title):
        keys("Ctrl+K")
        qtbot.waitUntil(lambda: QApplication.focusWidget().window() is not window)
        QTest.keyClicks(QApplication.focusWidget(), title)
        QTest.keyClick(QApplication.focusWidget(), "\r")

    def draw(*labels):
        for start, end, key in labels:
            drag(window, "trace accelerometer", start, end)
            keys(key)

    for name in ("anna", "ben"):
        recording(tmp_path / "people" / f"{name}.csv")
    drop(window, tmp_path / "people")
    enter()
    assert [(e.name, e.subject) for e in bench.project.sessions()] == [("anna",) * 2, ("ben",) * 2]

    draw((5, 20, WALKING))
    QTest.mouseClick(view.name_prompt.name, LEFT)
    QTest.keyClicks(view.name_prompt.name, "kim\r")
    draw((30, 40, STANDING), (48, 54, SITTING))
    keys("W", "H")
    draw((10, 30, WALKING))
    keys("W")

    QTest.mouseClick(view.status.annotator, LEFT)
    enter("lee")
    draw((10.8, 30, WALKING), (40, 50, STANDING))
    keys("W", "H")
    draw((5, 20.8, WALKING), (30, 40, SITTING))
    keys("W", "Shift+T")
    assert bench.project.annotators() == ["kim", "lee"]

    team.scope.setFocus()
    keys("Down")
    bench.jobs.finish()
    kinds = [team.model.index(row, KIND).data() for row in range(team.model.rowCount())]
    assert kinds == ["edge", "class", "missed", "edge", "missed"]
    QTest.mouseClick(team.edges, LEFT)
    assert "2 edges" in dialog().count.text()
    enter()
    keys("Ctrl+Z")
    assert not any(bench.project.labels("consensus").rows())
    keys("Ctrl+Y")
    assert team.count.text() == "activity: 3 to settle, 0 settled, 2 edges settled in between"

    command("Final labels of the project")
    save("early.csv")
    assert isinstance(dialog(), QMessageBox) and "3 disagreements" in dialog().text()
    enter()

    # Lee's class, the segment that lee missed, and none for the one that lee invented.
    view.label.timeline.setFocus()
    keys("Home", "D", "K", "J", "J")
    command("Final labels of the project")
    save("final.csv")
    assert "Nothing is unsettled" in view.status.message.text()
    final = rows(tmp_path / "final.csv")
    assert [(row["session"], row["label"]) for row in final] == [
        *(("anna", "walking"), ("anna", "sitting"), ("anna", "sitting")),
        ("ben", "walking"),
    ]
    edges = [float(row[edge]) for row in final for edge in ("start", "end")]
    assert edges == pytest.approx([5, 20.4, 30, 40, 48, 54, 10.4, 30], abs=0.15)
