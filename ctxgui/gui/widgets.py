"""Small widgets that every view uses. They show users' text as plain text."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar
from weakref import WeakMethod

from PySide6.QtCore import (
    QAbstractTableModel,
    QEvent,
    QModelIndex,
    QObject,
    QPersistentModelIndex,
    QSignalBlocker,
    Qt,
)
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
    QStackedLayout,
    QTabWidget,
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
T = TypeVar("T")
_Box = TypeVar("_Box", bound=QBoxLayout)


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """A plain-text label. `role` picks a style: heading, title, strong, muted, error or badge."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text.upper() if role == "heading" else text)
    widget.setProperty("role", role)
    widget.setWordWrap(wrap)
    return widget


def button(text: str, action: Callable[[], object], role: str = "", tip: str = "") -> QPushButton:
    widget = QPushButton(literal(text))
    widget.setToolTip(tip)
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


def elided(widget: QWidget, text: str, width: int) -> str:
    """A text shortened at its end to fit `width` pixels in the widget's font."""
    return widget.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, width)


def row(*parts: Part, margin: int = 0, spacing: int = 6, grow: Part = None) -> QHBoxLayout:
    """A layout of parts side by side, in which the part `grow` takes the spare room."""
    return _filled(QHBoxLayout(), parts, margin, spacing, grow)


def column(*parts: Part, margin: int = 0, spacing: int = 6, grow: Part = None) -> QVBoxLayout:
    """A layout of parts from top to bottom, in which the part `grow` takes the spare room."""
    return _filled(QVBoxLayout(), parts, margin, spacing, grow)


def pages(owner: QWidget, *widgets: QWidget) -> QStackedLayout:
    """Lay `owner` out to show one of the widgets at a time, beginning with the first."""
    layout = QStackedLayout(owner)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def tabbed(name: str, by_title: dict[str, QWidget]) -> QTabWidget:
    tabs = QTabWidget()
    tabs.setAccessibleName(name)
    for title, widget in by_title.items():
        tabs.addTab(widget, title)
    return tabs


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
        with QPainter(self) as painter:
            painter.drawText(box, self.alignment(), elided(self, self.text(), box.width()))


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


def _filled(layout: _Box, parts: Iterable[Part], margin: int, spacing: int, grow: Part) -> _Box:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QWidget):
            layout.addWidget(part, int(part is grow))
        else:
            layout.addLayout(part, int(part is grow))
    return layout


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


class RowsModel(QAbstractTableModel, Generic[T]):
    """A Qt model with a row per object, under column titles. A subclass gives the `data`."""

    def __init__(self, titles: Sequence[str], parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._titles = titles
        self.rows: list[T] = []

    def set_rows(self, rows: list[T]) -> None:
        self.beginResetModel()
        self.rows = rows
        self.endResetModel()

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self._titles)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        is_title = orientation == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole
        return self._titles[section] if is_title else None
