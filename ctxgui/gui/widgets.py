"""Small widgets that every view uses. They show users' text as plain text."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterable, Sequence
from typing import Any
from weakref import WeakMethod

from PySide6.QtCore import QEvent, QModelIndex, QObject, QPersistentModelIndex, QSignalBlocker, Qt
from PySide6.QtGui import QColor, QFont, QIcon, QPainter, QPaintEvent, QPalette, QShowEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QMenu,
    QPushButton,
    QSizePolicy,
    QToolButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ctxgui.gui import theme

STRETCH = None
Part = QWidget | QLayout | None
Index = QModelIndex | QPersistentModelIndex
ROOT = QModelIndex()


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """A plain-text label. `role` picks a style: heading, title, strong, muted, error or badge."""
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
    """A text escaped for menus, tabs and buttons, where & would mark a shortcut."""
    return text.replace("&", "&&")


def tooltip(text: str) -> str:
    """A text escaped for a tooltip, which Qt reads as markup whenever it looks like it."""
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
    """A frame around a layout. `role` picks a style: panel, bar or card."""
    frame = QFrame()
    frame.setProperty("role", role)
    frame.setLayout(layout)
    return frame


def popup_menu(parent: QWidget) -> QMenu:
    """An empty menu for one use, which deletes itself when it closes."""
    menu = QMenu(parent)
    menu.aboutToHide.connect(menu.deleteLater)
    return menu


def set_choices(
    box: QComboBox,
    choices: Iterable[tuple[str, object] | tuple[str, object, QIcon]],
    chosen: object = None,
) -> None:
    """Refill a box with (text, value[, icon]) quietly, on `chosen` or else the same value."""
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
    """A notice of why a view has nothing to show, with a button for the next step.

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


def flat_button(text: str, action: Callable[[], object], explanation: str = "") -> QToolButton:
    """A frameless button. It leaves the focus alone, so the timeline's keys still work."""
    widget = QToolButton()
    widget.setText(text)
    widget.setToolTip(explanation)
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    widget.clicked.connect(lambda: action())
    return widget


class IconButton(QToolButton):
    """A button with a `theme.icon` that follows the theme. `name` is also its tooltip."""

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
    """A button with an icon, a title and a line of detail under it, both shortened to fit."""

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


_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class ColumnTree(QTreeWidget):
    """A tree whose columns fit their text. `wide` takes the rest, and `right` align right."""

    def __init__(
        self, name: str, titles: Sequence[str], wide: int, right: Sequence[int] = ()
    ) -> None:
        super().__init__()
        self._right = right
        self.setAccessibleName(name)
        self.setHeaderLabels(titles)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setStyleSheet("QTreeView::item { padding: 2px 4px; }")
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setSectionResizeMode(wide, QHeaderView.ResizeMode.Stretch)
        self._align(self.headerItem())

    def add(self, texts: Sequence[str], under: QTreeWidgetItem | None = None) -> QTreeWidgetItem:
        return self._align(QTreeWidgetItem(under or self.invisibleRootItem(), list(texts)))

    def _align(self, item: QTreeWidgetItem) -> QTreeWidgetItem:
        for index in self._right:
            item.setTextAlignment(index, _RIGHT)
        return item


class StatusLine(QLabel):
    """A line that says what was just done, or why it was not."""

    def __init__(self, text: str = "") -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.setMinimumHeight(2 * self.fontMetrics().height())
        self.say(text)

    def say(self, text: str, role: str = "muted") -> None:
        self.setText(text)
        self.setProperty("role", role)
        self.style().polish(self)
