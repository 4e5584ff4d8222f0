"""Small widgets that every view uses. They show users' text as plain text."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterable
from typing import Any
from weakref import WeakMethod

from PySide6.QtCore import QEvent, QObject, QSignalBlocker, Qt
from PySide6.QtGui import QIcon, QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

STRETCH = None
Part = QWidget | QLayout | None


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """`role` picks a style: heading, title, strong, muted, error or badge."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text.upper() if role == "heading" else text)
    widget.setProperty("role", role)
    widget.setWordWrap(wrap)
    return widget


def button(text: str, action: Callable[[], object], role: str = "") -> QPushButton:
    widget = QPushButton(literal(text))
    widget.setProperty("role", role)
    widget.setAutoDefault(False)
    widget.clicked.connect(lambda: action())
    return widget


def literal(text: str) -> str:
    """For menus, tabs and buttons, where & would mark a shortcut."""
    return text.replace("&", "&&")


def tooltip(text: str) -> str:
    """Qt reads tooltips as markup whenever they look like it."""
    return f"<p style='white-space:pre-wrap'>{html.escape(text)}</p>" if text else ""


def row(*parts: Part, margin: int = 0, spacing: int = 6) -> QHBoxLayout:
    layout = QHBoxLayout()
    _fill(layout, parts, margin, spacing)
    return layout


def column(*parts: Part, margin: int = 0, spacing: int = 6) -> QVBoxLayout:
    layout = QVBoxLayout()
    _fill(layout, parts, margin, spacing)
    return layout


def framed(layout: QLayout, role: str = "panel") -> QFrame:
    """`role` picks a style: panel, bar or card."""
    frame = QFrame()
    frame.setProperty("role", role)
    frame.setLayout(layout)
    return frame


def set_choices(
    box: QComboBox,
    choices: Iterable[tuple[str, object] | tuple[str, object, QIcon]],
    chosen: object = None,
) -> None:
    """Refill with (text, value[, icon]) without signals, on `chosen` or else the same value."""
    wanted = box.currentData() if chosen is None else chosen
    with QSignalBlocker(box):
        box.clear()
        for text, value, *icon in choices:
            box.addItem(icon[0] if icon else QIcon(), text, value)
        values = [box.itemData(index) for index in range(box.count())]
        box.setCurrentIndex(values.index(wanted) if wanted in values else 0)


class ElidedLabel(QLabel):
    """One line that takes whatever room is left, and ends in an ellipsis if that is too little."""

    def __init__(self, role: str = "") -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, event: QPaintEvent) -> None:
        box = self.contentsRect()
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, box.width())
        with QPainter(self) as painter:
            painter.drawText(box, self.alignment(), text)


class EmptyView(QWidget):
    """Says why a view has nothing to show, with a button for the next step.

    A `narrow` one has a smaller title, and wraps to whatever width it is given.
    """

    def __init__(self, *, narrow: bool = False) -> None:
        super().__init__()
        self.title = label(role="strong" if narrow else "title")
        self.text = label(role="muted", wrap=True)
        self._action: Callable[[], object] | None = None
        self.button = button("", lambda: self._action and self._action(), "primary")
        self.button.hide()
        for line in (self.title, self.text):
            line.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        title, step = (row(STRETCH, part, STRETCH) for part in (self.title, self.button))
        if narrow:
            self.setBackgroundRole(QPalette.ColorRole.Base)
            self.setAutoFillBackground(True)
            self.text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
            self.setLayout(column(STRETCH, title, self.text, step, STRETCH, margin=8))
        else:
            self.text.setFixedWidth(440)
            text = row(STRETCH, self.text, STRETCH)
            self.setLayout(column(STRETCH, title, text, step, STRETCH, spacing=12))

    def say(
        self, title: str, text: str, step: str = "", action: Callable[[], object] | None = None
    ) -> None:
        self.title.setText(title)
        self.text.setText(text)
        self.button.setText(literal(step))
        self.button.setVisible(action is not None)
        self._action = action


class Interceptor(QObject):
    """Offers a widget's events of one type to its method `take`, which says if it used them.

    Never override `event` for this: PySide crashes if painting raises beneath such an override.
    """

    def __init__(self, widget: QWidget, kind: QEvent.Type, take: Callable[[Any], bool]) -> None:
        super().__init__(widget)
        self._kind, self._take = kind, WeakMethod(take)
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == self._kind and (take := self._take()) and take(event):
            event.accept()
            return True
        return False


def _fill(layout: QBoxLayout, parts: Iterable[Part], margin: int, spacing: int) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QWidget):
            layout.addWidget(part)
        else:
            layout.addLayout(part)
