"""Finding the widgets and threads that a test leaves behind."""

import gc
import threading
from contextlib import contextmanager
from unittest.mock import patch

import shiboken6
from PySide6.QtCore import QEvent, Qt, QThread, QThreadPool
from PySide6.QtWidgets import QApplication

# A thread that has been told to stop gets this long to end. Only a leak waits it out.
GRACE_SECONDS = 10.0


@contextmanager
def no_leaks(grace=GRACE_SECONDS):
    """Fail if a top-level widget or a thread that the block made is still there after it."""
    widgets, threads, qt_threads, start = _roots(), set(threading.enumerate()), [], QThread.start

    def recording_start(thread, *arguments):
        qt_threads.append(thread)
        start(thread, *arguments)

    with patch.object(QThread, "start", recording_start):
        yield
    leaks = [*_leaked_threads(threads, qt_threads, grace), *_leaked_widgets(widgets)]
    assert not leaks, f"Left behind: {', '.join(leaks)}"


def delete_what_is_due():
    """Carry out every `deleteLater`, which only a running event loop would."""
    # Deleting a plot schedules the deletion of its menu.
    for _ in range(2):
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def _roots():
    """The widgets that nothing owns. Qt keeps its tooltip for a while, and that is no leak."""
    return [
        widget
        for widget in QApplication.topLevelWidgets()
        if widget.parentWidget() is None and widget.windowType() != Qt.WindowType.ToolTip
    ]


def _leaked_widgets(before):
    def new():
        delete_what_is_due()
        return [widget for widget in _roots() if not any(widget is old for old in before)]

    if not new():
        return []
    # Collecting takes a while, so it is kept for when something is left.
    gc.collect()
    leaked = new()
    for widget in leaked:
        widget.deleteLater()
    return [f"the widget {type(widget).__name__}" for widget in leaked]


def _leaked_threads(before, qt_threads, grace):
    for thread in set(threading.enumerate()) - before:
        # This stands for a thread that Python did not start, and cannot be joined.
        if not isinstance(thread, threading._DummyThread):
            thread.join(grace)
            if thread.is_alive():
                yield f"the thread {thread.name}"
    for thread in filter(shiboken6.isValid, qt_threads):
        if not thread.wait(round(1000 * grace)):
            yield f"the Qt thread {type(thread).__name__}"
    if not QThreadPool.globalInstance().waitForDone(round(1000 * grace)):
        yield "work in Qt's thread pool"
