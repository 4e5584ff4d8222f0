"""Driving windows and their dialogs as a presenter does."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QInputDialog, QLineEdit


def press(window, keys):
    window.activateWindow()
    QApplication.processEvents()
    assert QApplication.activeWindow() is window
    combination = QKeySequence(keys)[0]
    QTest.keyClick(window, combination.key(), combination.keyboardModifiers())


def click(widget):
    QTest.mouseClick(widget, Qt.MouseButton.LeftButton)


def opened(parent, kind):
    (dialog,) = [each for each in parent.findChildren(kind) if each.isVisible()]
    return dialog


def reply(parent, text):
    dialog = opened(parent, QInputDialog)
    dialog.setTextValue(text)
    dialog.accept()


def save_as(parent, path):
    dialog = opened(parent, QFileDialog)
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    dialog.accept()


def present(window, keys="F5"):
    window.view.bench.jobs.finish()
    press(window, keys)
    shown = window.view.presenter.window
    assert shown.isVisible()
    shown.showNormal()
    shown.resize(1366, 768)
    shown.bench.jobs.finish()
    return shown
