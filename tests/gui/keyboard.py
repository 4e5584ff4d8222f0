"""Typing into whichever widget has the focus."""

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QApplication


def activate(qtbot, widget):
    if not widget.isVisible():
        qtbot.addWidget(widget)
        widget.show()
    qtbot.wait(1)
    widget.activateWindow()
    qtbot.waitUntil(lambda: QApplication.activeWindow() is widget)
    return widget


def press(qtbot, *keys):
    """Type each in turn: a text, or a key such as "<Ctrl+Z>"."""
    for key in keys:
        target = (QApplication.activePopupWidget() or QApplication).focusWidget()
        if key[0] + key[-1] == "<>":
            combination = QKeySequence(key[1:-1])[0]
            qtbot.keyClick(target, combination.key(), combination.keyboardModifiers())
        else:
            qtbot.keyClicks(target, key)
        qtbot.wait(2)
