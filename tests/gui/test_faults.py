"""The window when the disk, the folder or its own code lets it down."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMessageBox, QWidget

from ctxgui.gui.maintenance.keeper import Keeper
from ctxgui.gui.shell.faults import Catcher, DetailsDialog, ErrorDialog
from ctxgui.store.backups import backups
from ctxgui.store.project import Project
from ctxgui.system import log
from ctxgui.workflows.importing import recordings
from ctxgui.workflows.project.checking import check_project
from ctxgui.workflows.training import fitting
from tests.gui.driving import LEFT, count_of, place, press, reactivate, stored
from tests.store.hardship import DAMAGE, files, full_disk, read_only, work_of

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def caught(blank_window):
    """Send exceptions in slots to where the application sends them."""
    catcher = Catcher()
    catcher.caught.connect(blank_window.report)
    catcher.install()
    yield
    catcher.uninstall()


def paint(window, start, end, key="1"):
    window.view.bench.cursor.set_tier("activity")
    window.view.bench.cursor.select_range(start, end)
    press(window, key)
    QApplication.processEvents()


def dismiss(window):
    """The message that is up."""
    box = QApplication.activeModalWidget()
    assert isinstance(box, QMessageBox)
    text = box.text()
    press(window, "Return")
    reactivate(window)
    return text


def shown(window):
    bench = window.view.bench
    return [
        (round(s.start, 3), round(s.end, 3), s.class_id)
        for s in bench.labels.segments(bench.cursor.track())
    ]


def dialog_of(window, command):
    window.run(command)
    dialog = QApplication.activeModalWidget()
    dialog.jobs.finish()
    return dialog


def click(dialog, button):
    QTest.mouseClick(button, LEFT)
    dialog.jobs.finish()


@pytest.mark.qt_no_exception_capture
def test_an_edit_that_the_disk_refuses_is_not_shown_as_saved(window, caught):
    status, before = window.view.status, stored(window)
    with full_disk(1000):
        paint(window, 10, 200)
    assert "space" in dismiss(window) and status.saved.text() == "last edit not saved"
    assert shown(window) == stored(window) == before and not window.view.bench.labels.done
    paint(window, 10, 200)
    assert shown(window) == stored(window) != before and status.saved.text() == "edits are saved"


@pytest.mark.qt_no_exception_capture
def test_a_project_that_is_moved_while_open_does_not_begin_anew(window, project, caught):
    bench, before = window.view.bench, stored(window)
    moved = project.root.rename(project.root.with_name("elsewhere"))
    bench.refresh()
    paint(window, 10, 200)
    assert "moved" in dismiss(window) and window.view.status.saved.text() == "project not found"
    project.cache.put("a result", {})
    assert not project.root.exists()
    moved.rename(project.root)
    bench.refresh()
    paint(window, 10, 200)
    assert shown(window) == stored(window) != before


def test_a_read_only_project_opens_for_viewing(blank_window, project):
    window, before = blank_window, files(project.root)
    with read_only(project.root):
        view = window.open_project(project)
        view.bench.catalogue.open(view.bench.catalogue.named("sim03"))
        view.bench.cursor.seek(100)
        view.bench.jobs.finish()
        assert view.status.saved.text() == "read-only" and view.bench.recognition.verdict(
            "activity"
        )
        paint(window, 10, 200)
        press(window, "Del", "Y", "Ctrl+T", "Ctrl+I")
        assert QApplication.activeModalWidget() is None and not view.status.warnings
        with pytest.raises(Exception, match="read-only"):
            view.bench.answer_now(True)
    assert files(project.root) == before
    view.bench.refresh()
    paint(window, 10, 200)
    assert view.bench.labels.done and view.status.saved.text() == "edits are saved"


def test_backups_roll_and_a_restore_is_undone_by_its_key(window, project):
    bench, first = window.view.bench, stored(window)
    paint(window, 10, 200)
    window.findChild(Keeper).timer.timeout.emit()
    bench.jobs.finish()
    paint(window, 0, 50, "2")
    last, dialog = stored(window), dialog_of(window, "file.backups")
    assert dialog.list.topLevelItemCount() == 2 and not dialog.restore.isEnabled()
    oldest = dialog.list.visualItemRect(dialog.list.topLevelItem(1)).center()
    QTest.mouseClick(dialog.list.viewport(), LEFT, Qt.KeyboardModifier.NoModifier, oldest)
    dialog.jobs.finish()
    assert "brings back" in dialog.status.text()
    click(dialog, dialog.restore)
    assert shown(window) == stored(window) == first
    press(window, "Esc")
    reactivate(window)
    press(window, "Ctrl+Z")
    assert shown(window) == stored(window) == last
    paint(window, 60, 70, "3")
    window.close()
    assert backups(project)[0].contents().rows == work_of(project)["default"]


def test_damaged_files_are_named_on_opening_and_mended_in_the_window(blank_window, project):
    before = work_of(project)
    DAMAGE["missing"](project.labels("default").path)
    DAMAGE["overwritten"](project.sessions_folder / "sim01.toml")
    DAMAGE["cut short"](project.model_path("activity"))
    view = blank_window.open_project(project)
    view.bench.jobs.finish()
    for name in ("default.sqlite", "sim01.toml", "activity.h5"):
        assert name in " ".join(view.status.warnings)
    assert view.bench.catalogue.entry.name == "sim02"
    dialog = dialog_of(blank_window, "file.check")
    assert dialog.verdict.text() == "3 faults"
    click(dialog, dialog.mend)
    assert dialog.verdict.text() == "1 fault" and "ctxgui train" in dialog.report.toPlainText()
    assert work_of(project) == before and len(view.bench.catalogue.entries) == 3
    assert shown(blank_window) == stored(blank_window) != []


def test_closing_during_work_keeps_the_running_label_and_leaves_no_half_work(
    window, project, trial, monkeypatch
):
    bench, under_way = window.view.bench, threading.Semaphore(0)

    def held(work):
        def until_cancelled(*arguments):
            under_way.release()
            while not any(job.cancelled for job in jobs):
                threading.Event().wait(0.01)
            return work(*arguments)

        return until_cancelled

    jobs = []
    monkeypatch.setattr(recordings._Import, "_add", held(recordings._Import._add))
    monkeypatch.setattr(fitting, "fit_record", held(fitting.fit_record))
    window.view.importer.recordings(
        [trial.root.parent / "sim01.h5"], recordings.ImportOptions(name="new")
    )
    bench.train(fitting.TrainingPlan("activity"), "new")
    jobs += [job for job in bench.jobs.running if job.title]
    assert under_way.acquire(timeout=120) and under_way.acquire(timeout=120)
    track = bench.cursor.track("activity")
    press(window, "Space", "5")
    bench.cursor.advance(20)
    label = window.view.label.editor.running
    window.close()
    reopened = Project.open(project.root)
    assert any(
        s.class_id == label.id and s.end >= 20 > s.start
        for s in reopened.labels("default").segments()[track]
    )
    assert "new" not in (*reopened.session_names(), *reopened.model_names())
    assert not project.temporaries() and not check_project(project, in_full=False).findings


@pytest.mark.qt_no_exception_capture
def test_an_unexpected_error_gets_one_dialog_and_a_place_in_the_log(qtbot, blank_window, caught):
    def fail():
        raise KeyError("<b>surprise")

    def dialogs():
        QTest.qWait(30)
        return [box for box in blank_window.findChildren(ErrorDialog) if box.isVisible()]

    timer = QTimer(singleShot=True, timeout=fail)
    timer.start()
    (thread := threading.Thread(target=fail)).start()
    thread.join()
    (dialog,) = dialogs()
    QTest.mouseClick(dialog.copy, LEFT)
    assert "KeyError: '<b>surprise'" in QApplication.clipboard().text()
    assert str(log.log_path()) in dialog.about.text()
    dialog.mute.click()
    press(blank_window, "Return")
    timer.start()
    assert not dialogs()
    blank_window.run("help.log")
    viewer = QApplication.activeModalWidget()
    assert type(viewer) is DetailsDialog and "<b>surprise" in viewer.details.toPlainText()


@pytest.mark.qt_no_exception_capture
def test_an_error_in_painting_is_reported_rather_than_fatal(blank_window, caught):
    class Faulty(QWidget):
        def paintEvent(self, event):
            raise ValueError("in painting")

    class Sound(QWidget):
        def paintEvent(self, event):
            QTimer.singleShot(0, loop.quit)

    loop, widgets = QEventLoop(), [Faulty(blank_window), Sound(blank_window)]
    for widget in widgets:
        widget.show()
    # As in the application, the painting is called by the event loop.
    loop.exec()
    QApplication.processEvents()
    widgets[0].hide()
    assert "in painting" in QApplication.activeModalWidget().details.toPlainText()


def test_the_open_session_going_missing_is_said_and_the_others_open(window):
    bench = window.view.bench
    bench.catalogue.entry.path.unlink()
    bench.refresh()
    bench.jobs.finish()
    assert "sim03.h5" in window.view.status.warnings[-1]
    bench.catalogue.open(bench.catalogue.named("sim01"))
    paint(window, 10, 200)
    assert bench.labels.done and shown(window) == stored(window)


@pytest.mark.parametrize("damage", ["missing", "empty"])
def test_a_session_lost_while_it_is_shown_is_reported_once(blank_window, project, damage):
    view = blank_window.open_project(project)
    bench, timeline, errors, readouts = view.bench, view.label.timeline, [], []
    bench.jobs.failed.connect(errors.append)
    timeline.readout.connect(readouts.append)
    bench.catalogue.open(bench.catalogue.named("sim03"))
    bench.jobs.finish()
    DAMAGE[damage](bench.catalogue.entry.path)

    paint(blank_window, 10, 200)
    bench.cursor.show_range(90, 160)
    assert count_of(timeline.overview, bench.labels.tiers[0].classes[0].colour)
    for time, lane in enumerate(timeline.streams.lanes, 100):
        viewport, point = place(blank_window, lane.key, time)
        QTest.mouseMove(viewport, point)
        QTest.mouseClick(viewport, LEFT, pos=point)
        bench.jobs.finish()
    assert any("sim03.h5" in readout for readout in readouts)
    assert len(errors) == 1 and "sim03.h5" in str(errors[0])
    assert shown(blank_window) == stored(blank_window)


def test_a_crash_of_the_interpreter_reaches_the_log_even_after_it_has_rotated(tmp_path):
    code = (
        "import os; from ctxgui.system import log; log.watch_for_crashes()\n"
        "for _ in 'abc': log.note('x' * 600_000)\n"
        "os.abort()"
    )
    environment = {**os.environ, "CTXGUI_LOG": str(tmp_path / "crash.log")}
    subprocess.run([sys.executable, "-c", code], env=environment, cwd=tmp_path)
    assert "Fatal Python error" in (tmp_path / "crash.log").read_text()


def test_random_actions_raise_nothing(trial):
    script = [ROOT / "scripts" / "monkey.py", "--actions", "40", "--project", trial.root]
    done = subprocess.run([sys.executable, *script], capture_output=True, text=True)
    assert done.returncode == 0 and "40 actions" in done.stdout, done.stderr
