"""One widget and its commands in a window of their own, to be driven by keys."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from ctxgui.gui.commands import Commands
from ctxgui.gui.widgets import column


class Host(QWidget):
    def __init__(self, qtbot, bench, widget, commands_for):
        super().__init__()
        self.qtbot, self.bench, self.commands = qtbot, bench, Commands(self)
        self.commands.add(commands_for(self))
        self.setLayout(column(widget))
        self.resize(900, 220)
        qtbot.addWidget(self)
        with qtbot.waitActive(self):
            self.show()
            self.activateWindow()
        bench.jobs.finish()

    def press(self, key, modifier=Qt.KeyboardModifier.NoModifier):
        self.commands.refresh()
        self.qtbot.keyClick(self, getattr(Qt.Key, f"Key_{key}"), modifier)
        self.bench.jobs.finish()

    def click(self, widget):
        self.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton)
        self.bench.jobs.finish()
