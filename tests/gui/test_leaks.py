"""The check for leaks finds them, and a closed project leaves nothing in memory."""

import gc
import threading
import weakref

import pytest
from PySide6.QtCore import QObject, QThread, QThreadPool
from PySide6.QtWidgets import QApplication, QDialog, QPushButton, QWidget

from ctxgui.gui.project_view import WORKSPACES
from tests.gui.leaks import delete_what_is_due, no_leaks

DIALOGS = (
    *("file.session", "session.subjects", "file.backups", "file.check", "labels.tiers"),
    *("model.train", "tour.edit", "help.keys", "help.palette", "help.example"),
)


def test_every_test_is_checked(request):
    assert "leaves_nothing_behind" in request.fixturenames


def test_a_widget_that_its_own_slot_keeps_alive_is_a_leak():
    def forget_a_button():
        button = QPushButton()
        button.clicked.connect(lambda: button.hide())

    with pytest.raises(AssertionError, match="the widget QPushButton"), no_leaks():
        forget_a_button()


def test_a_widget_that_is_deleted_or_unreachable_is_no_leak():
    with no_leaks():
        deleted, circular = QWidget(), QWidget()
        deleted.deleteLater()
        circular.itself, gone = circular, weakref.ref(circular)
        del circular
    assert gone() is None


def test_a_thread_that_runs_on_is_a_leak():
    stop = threading.Event()
    with pytest.raises(AssertionError, match="the thread waiting"), no_leaks(grace=0.01):
        threading.Thread(target=stop.wait, name="waiting", daemon=True).start()
    stop.set()


def test_a_qt_thread_that_runs_on_is_a_leak():
    thread = QThread()
    with pytest.raises(AssertionError, match="the Qt thread QThread"), no_leaks(grace=0.01):
        thread.start()
    thread.quit()
    thread.wait()


def test_work_left_in_the_thread_pool_is_a_leak():
    stop = threading.Event()
    with pytest.raises(AssertionError, match="thread pool"), no_leaks(grace=0.01):
        QThreadPool.globalInstance().start(lambda: stop.wait())
    stop.set()


def own_objects(root):
    found = (root, *root.findChildren(QObject))
    return [weakref.ref(each) for each in found if type(each).__module__.startswith("ctxgui")]


def survivors(references):
    QApplication.processEvents()
    delete_what_is_due()
    # Deleting a widget releases its slots, and they may be all that holds the next.
    while gc.collect():
        delete_what_is_due()
    return sorted({type(each).__name__ for ref in references if (each := ref()) is not None})


def open_and_close(window, command_id):
    window.run(command_id)
    (dialog,) = (each for each in window.findChildren(QDialog) if each.isVisible())
    references = own_objects(dialog)
    dialog.reject()
    window.view.bench.jobs.finish()
    return references


def test_no_slot_keeps_a_closed_dialog_alive(window):
    assert survivors([ref for name in DIALOGS for ref in open_and_close(window, name)]) == []


def test_no_slot_keeps_a_closed_project_alive(blank_window, project):
    def visit_everything(view):
        for name in (*WORKSPACES, "live"):
            view.bench.jobs.finish()
            view.show_workspace(name)
        view.run("session.align")
        view.presenter.present().close()
        view.bench.jobs.finish()
        return own_objects(view)

    references = visit_everything(blank_window.open_project(project))
    blank_window.close_project()
    assert len(references) > 100
    assert survivors(references) == []
