from dataclasses import replace

import pytest
from PySide6.QtCore import Qt

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.errors import CtxguiError
from ctxgui.gui.editors.sessions import SubjectsDialog
from ctxgui.workflows.project.session_edits import under_name
from tests.gui.driving import press, stored


def test_a_removed_session_comes_back_with_its_labels(window, project):
    bench, labels = window.view.bench, stored(window)
    content = bench.catalogue.entry.path.read_bytes()
    window.run("session.remove")
    assert project.session_names() == ["sim01", "sim02"] and bench.catalogue.entry.name == "sim02"
    assert (project.root / "removed" / "1" / "sim03.h5").read_bytes() == content
    press(window, "Ctrl+Z")
    assert bench.catalogue.entry.name == "sim03" and stored(window) == labels
    press(window, "Ctrl+Y")
    assert project.session_names() == ["sim01", "sim02"]


def test_undo_takes_back_only_what_the_step_changed(bench, project):
    entry = bench.catalogue.entry
    late = {stream.name: ClockCorrection(100.0) for stream in entry.open().session.streams}
    after = replace(under_name(entry, "monday"), settings=replace(entry.settings, clocks=late))
    bench.session_editor.change("Edit", (entry, after))
    elsewhere = project.session("monday")
    assert elsewhere.duration == pytest.approx(entry.duration + 100)
    elsewhere.with_settings(replace(elsewhere.settings, notes="rain"))
    bench.catalogue.open(bench.catalogue.named("sim01"))
    bench.labels.undo()
    assert bench.catalogue.entry.name == "sim03"
    assert project.session("sim03").settings == replace(entry.settings, notes="rain")


def test_undo_does_not_overwrite_a_change_from_another_window(bench, project):
    entry = bench.catalogue.entry
    bench.session_editor.change_settings("Edit", entry, replace(entry.settings, subject="kim"))
    entry.with_settings(replace(entry.settings, subject="lee"))
    with pytest.raises(CtxguiError, match="has changed"):
        bench.labels.undo()
    assert project.session("sim03").subject == "lee" and not bench.labels.done


def subjects_of(project):
    return [project.session(name).subject for name in ("sim01", "sim02", "sim03")]


def ask_for_subjects(qtbot, window):
    window.run("session.subjects")
    dialog = window.findChild(SubjectsDialog)
    dialog.activateWindow()
    qtbot.waitUntil(dialog.finder.hasFocus)
    return dialog


def test_many_sessions_get_their_subjects_in_one_step(qtbot, window, project):
    dialog = ask_for_subjects(qtbot, window)
    qtbot.keyClicks(dialog.finder, "SIM")
    qtbot.keyClick(dialog.finder, Qt.Key.Key_Return)
    assert dialog.subject.hasFocus() and "3 selected" in dialog.prompt.text()
    qtbot.keyClicks(dialog.subject, "<b>ann ")
    second = dialog.sessions.visualItemRect(dialog.sessions.topLevelItem(1)).center()
    qtbot.mouseClick(dialog.sessions.viewport(), Qt.MouseButton.LeftButton, pos=second)
    qtbot.keyClicks(dialog.subject, "a")
    assert subjects_of(project) == ["sim01", "sim02", "sim03"]
    qtbot.mouseClick(dialog.save, Qt.MouseButton.LeftButton)
    assert subjects_of(project) == ["<b>ann", "<b>anna", "<b>ann"]
    window.view.bench.labels.undo()
    assert subjects_of(project) == ["sim01", "sim02", "sim03"]
    assert window.view.bench.catalogue.entry.name == "sim03"


def test_subjects_change_for_all_or_for_none(qtbot, window, project):
    dialog = ask_for_subjects(qtbot, window)
    qtbot.keyClicks(dialog.finder, "sim")
    qtbot.keyClicks(dialog.subject, "ann")
    last = project.session("sim03")
    last.with_settings(replace(last.settings, subject="lee"))
    qtbot.mouseClick(dialog.save, Qt.MouseButton.LeftButton)
    assert dialog.isVisible() and "has changed" in dialog.status.text()
    assert subjects_of(project) == ["sim01", "sim02", "lee"]
    dialog.reject()
