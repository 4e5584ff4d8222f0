"""Buttons without a frame."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QPaintEvent, QShowEvent
from PySide6.QtWidgets import QPushButton, QToolButton

from ctxgui.gui import theme


def flat_button(text: str, action: Callable[[], object], explanation: str = "") -> QToolButton:
    """A click leaves the focus where it is, so that keys keep working on the timeline."""
    widget = QToolButton()
    widget.setText(text)
    widget.setToolTip(explanation)
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    widget.clicked.connect(lambda: action())
    return widget


class IconButton(QToolButton):
    """`icon` is as for `theme.icon`, and follows the theme. `name` is also the tooltip."""

    def __init__(self, icon: str, name: str, action: Callable[[], object]) -> None:
        super().__init__()
        self._icon = icon
        self.setToolTip(name)
        self.setAccessibleName(name)
        self.setProperty("role", "icon")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.clicked.connect(lambda: action())

    def showEvent(self, event: QShowEvent) -> None:
        self.setIcon(theme.icon(self._icon))

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and self.isVisible():
            self.setIcon(theme.icon(self._icon))


class RowButton(QPushButton):
    """An icon beside a title, with a line of detail under it. Both are shortened to fit."""

    def __init__(self, icon: str, title: str, detail: str, action: Callable[[], object]) -> None:
        super().__init__()
        self._icon, self.title, self.detail = icon, title, detail
        self.setAccessibleName(title)
        self.setAccessibleDescription(detail)
        self.setProperty("role", "row")
        self.setAutoDefault(True)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setFixedHeight(2 * self.fontMetrics().height() + 18)
        self.clicked.connect(lambda: action())

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        colours, middle, bold = theme.current(), self.height() // 2, self.font()
        bold.setWeight(QFont.Weight.DemiBold)
        with QPainter(self) as painter:
            theme.icon(self._icon, colours.accent).paint(painter, 8, middle - 12, 24, 24)
            for text, font, colour, baseline in (
                (self.title, bold, colours.text, middle - 4),
                (self.detail, self.font(), colours.muted, middle + self.fontMetrics().ascent() + 1),
            ):
                painter.setFont(font)
                painter.setPen(QColor(colour))
                elide, room = Qt.TextElideMode.ElideMiddle, self.width() - 50
                painter.drawText(42, baseline, painter.fontMetrics().elidedText(text, elide, room))
