"""What a narrow view says when it has nothing to show."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QSizePolicy

from ctxgui.gui.widgets import EmptyView


class Notice(EmptyView):
    """An EmptyView that wraps to whatever width it is given."""

    def __init__(self) -> None:
        super().__init__()
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.setAutoFillBackground(True)
        self.title.setProperty("role", "")
        self.title.setStyleSheet("font-weight: 600")
        self.text.setMinimumWidth(0)
        self.text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        if (layout := self.layout()) and (line := layout.itemAt(2)) and (around := line.layout()):
            layout.setContentsMargins(10, 4, 10, 4)
            layout.setSpacing(6)
            around.setStretch(1, 1000)  # type: ignore[attr-defined]
