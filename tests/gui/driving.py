"""Real key and mouse events, aimed at times on the timeline."""

import numpy as np
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QColor, QDragEnterEvent, QDropEvent, QImage, QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from ctxgui.gui.timeline.lane import GUTTER

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
ALT, CTRL = Qt.KeyboardModifier.AltModifier, Qt.KeyboardModifier.ControlModifier


def press(window, *keys):
    for key in keys:
        combination = QKeySequence(key)[0]
        target = QApplication.activeModalWidget() or window
        QTest.keyClick(
            target.focusWidget() or target, combination.key(), combination.keyboardModifiers()
        )


def reactivate(window):
    """Activate the window after a dialog has closed, as a window manager would."""
    window.activateWindow()
    QTest.qWait(20)
    assert QApplication.activeWindow() is window


def drop(window, *paths):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    copy = Qt.DropAction.CopyAction
    QApplication.sendEvent(window, QDragEnterEvent(QPoint(400, 300), copy, data, LEFT, NONE))
    QApplication.sendEvent(window, QDropEvent(QPointF(400, 300), copy, data, LEFT, NONE))


def place(window, key, time):
    """The viewport that shows the lane whose key starts so, and the point of that time in it."""
    QApplication.processEvents()
    timeline = window.view.label.timeline
    for stack in (timeline.tiers, timeline.streams):
        for lane, row in stack.placed():
            if lane.key.startswith(key):
                return stack.viewport(), QPoint(
                    GUTTER + round(stack.frame().x(time)), row.center().y()
                )
    raise LookupError(key)


def click(window, key, time, modifiers=NONE):
    viewport, point = place(window, key, time)
    QTest.mouseClick(viewport, LEFT, modifiers, point)


def drag(window, key, start, end, modifiers=NONE):
    (viewport, first), (_, last) = place(window, key, start), place(window, key, end)
    handle = viewport.window().windowHandle()
    first, last = (viewport.mapTo(viewport.window(), point) for point in (first, last))
    QTest.mousePress(handle, LEFT, modifiers, first)
    for point in ((first + last) / 2, last):
        QTest.mouseEvent(
            QTest.MouseAction.MouseMove, handle, Qt.MouseButton.NoButton, modifiers, point
        )
    QTest.mouseRelease(handle, LEFT, modifiers, last)


def colour_at(window, key, time, down=0):
    viewport, point = place(window, key, time)
    return viewport.grab().toImage().pixelColor(point + QPoint(0, down)).name()


def pixels(widget):
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGB32)
    return np.frombuffer(image.constBits(), np.uint32).reshape(image.height(), -1).copy()


def count_of(widget, colour):
    return int(np.count_nonzero(pixels(widget) == QColor(colour).rgb()))


def stored(window, tier="activity"):
    """What is on disk for the open session, as (start, end, class)."""
    bench = window.view.bench
    segments = (
        bench.project.labels(bench.labels.annotator).segments().get(bench.cursor.track(tier), [])
    )
    return sorted((round(s.start, 3), round(s.end, 3), s.class_id) for s in segments)
