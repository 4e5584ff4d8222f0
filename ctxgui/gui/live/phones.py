"""The phones that are sending: a row of bands for each, and one map of them all."""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QListWidget,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from ctxgui.core.columns import Array
from ctxgui.core.kinds import MOTION_KINDS
from ctxgui.core.progress import Progress
from ctxgui.core.wording import clock_text
from ctxgui.gui import theme
from ctxgui.gui.evidence.route_map import RouteMap, draw_route, phone_pins
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.painting import RIGHT, draw_text, font
from ctxgui.gui.timeline.lane import MARGIN, Frame, Lane
from ctxgui.gui.timeline.predictions import BandLane, LaneContent, PredictedLane
from ctxgui.gui.timeline.traces import TraceLane
from ctxgui.gui.widgets import Index, tooltip
from ctxgui.workflows.labelling.history import NO_SEGMENTS
from ctxgui.workflows.phones.watching import LiveEntry
from ctxgui.workflows.signals.route import Route, predicted_classes, recent_route

SPAN = 120.0
_NAME_WIDTH, _MODE_WIDTH = 178, 128
_LOWEST, _HIGHEST = 31, 130
_NAMES_FROM, _TRACE_FROM, _NAMES_HEIGHT = 48, 84, 24
_SILENT_AFTER = 3.0
_HOW_TO_LABEL = "Double-click to label it."


def status(entry: LiveEntry) -> tuple[str, bool]:
    """A few words on how a phone is doing, and whether they are a caution."""
    words = [clock_text(entry.header.duration, 0, hours=False)]
    words += ["simulated"] if entry.header.simulated else []
    if (silence := time.monotonic() - entry.live.heard) > _SILENT_AFTER:
        return ", ".join([*words, f"silent {silence:.0f} s"]), True
    doubts = ["check its signs"] if entry.live.report.warnings else []
    return ", ".join(words + doubts), bool(doubts)


def mode_text(entry: LiveEntry) -> str:
    if mode := entry.live.mode:
        return mode[0].name if entry.live.is_unknown else f"{mode[0].name} {mode[1]:.0%}"
    return "no prediction" if entry.live.model else "no model"


class PhoneList(QListWidget):
    """A list whose rows share its height. With room, they name classes and show the motion."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: Sequence[LiveEntry] = ()
        self.setAccessibleName("Phones")
        self._painter = _Row(self)
        self.setItemDelegate(self._painter)
        self.setUniformItemSizes(True)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)

    def show_entries(self, entries: Sequence[LiveEntry]) -> None:
        """List these phones, drawing again only the rows that have changed."""
        before, self.entries = self.entries, entries
        if [entry.id for entry in before] != [entry.id for entry in entries]:
            self.clear()
            self._painter.pictures.clear()
            self.addItems([""] * len(entries))
        for index, entry in enumerate(entries):
            item, report = self.item(index), entry.live.report
            item.setText(f"{entry.name}: {mode_text(entry)}, {status(entry)[0]}")
            if index >= len(before) or entry.live is not before[index].live or not item.toolTip():
                about = [entry.name, *report.conversions, *report.warnings, _HOW_TO_LABEL]
                item.setToolTip(tooltip("\n".join(about)))
                self.viewport().update(self.visualItemRect(item))

    def row_height(self) -> int:
        return min(max(self.viewport().height() // max(self.count(), 1), _LOWEST), _HIGHEST)


class _Row(QStyledItemDelegate):
    """Paints rows and keeps their pictures, as Qt asks for every row between two that changed."""

    def __init__(self, phones: PhoneList) -> None:
        super().__init__(phones)
        self._phones = phones
        self.pictures: dict[int, tuple[object, QImage]] = {}

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(1, self._phones.row_height())

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        entry, size = self._phones.entries[index.row()], option.rect.size()
        ratio = self._phones.devicePixelRatioF()
        is_chosen = bool(option.state & QStyle.StateFlag.State_Selected)
        look = entry.live, index.data(), size, ratio, is_chosen, theme.current().name
        if index.row() not in self.pictures or self.pictures[index.row()][0] != look:
            image = QImage(size * ratio, QImage.Format.Format_RGB32)
            image.setDevicePixelRatio(ratio)
            image.fill(QColor(theme.current().panel))
            with QPainter(image) as own:
                self._draw(own, entry, size, is_chosen)
            self.pictures[index.row()] = look, image
        painter.drawImage(option.rect.topLeft(), self.pictures[index.row()][1])

    def _draw(self, painter: QPainter, entry: LiveEntry, box: QSize, is_chosen: bool) -> None:
        colours = theme.current()
        height, width = box.height() - 1, max(box.width() - _NAME_WIDTH - _MODE_WIDTH, 1)
        if is_chosen:
            painter.fillRect(0, 0, box.width(), height, QColor(colours.chosen))
        painter.fillRect(0, height, box.width(), 1, QColor(colours.border))
        painter.fillRect(_NAME_WIDTH, 0, width, height, QColor(colours.plot))
        _draw_name(painter, entry, QRectF(MARGIN, height / 2 - 15, _NAME_WIDTH - MARGIN - 4, 15))
        chip = QRectF(_NAME_WIDTH + width + 5, height / 2 - 11, _MODE_WIDTH - 10, 22)
        _draw_mode(painter, entry, chip)
        painter.translate(_NAME_WIDTH, 0)
        end = entry.header.duration
        for lane, part in _lanes(entry, height):
            frame = Frame(end - SPAN, end, width, part, self._phones.devicePixelRatioF())
            painter.setClipRect(frame.rect)
            lane.paint(painter, frame)
            painter.translate(0, part)


def _lanes(entry: LiveEntry, height: int) -> list[tuple[Lane, int]]:
    """The lanes that fit a phone's row, each with its height."""
    if (predictions := entry.live.predictions) is None:
        return _trace(entry, height)
    first = int(predictions.ends.searchsorted(entry.header.duration - SPAN))
    recent = predictions.take(slice(first, None))
    output = LaneContent(recent, NO_SEGMENTS, "", None)
    names = _NAMES_HEIGHT if height >= _NAMES_FROM else 0
    trace = (height - names) // 2 if height >= _TRACE_FROM else 0
    lanes: list[tuple[Lane, int]] = [(PredictedLane("", lambda: output), names)] if names else []
    lanes.append((BandLane("", lambda: output), height - names - trace))
    return lanes + (_trace(entry, trace) if trace else [])


def _trace(entry: LiveEntry, height: int) -> list[tuple[Lane, int]]:
    stored = entry.open()
    stream = next(filter(None, map(stored.session.stream_of_kind, MOTION_KINDS)), None)
    if stream is None or not stream.numeric_channels:
        return []
    picked = range(len(stream.numeric_channels[:3]))
    lane = TraceLane("", stored.pyramids[stream.name], stored.summaries[stream.name], picked)
    return [(lane, height)]


def _draw_name(painter: QPainter, entry: LiveEntry, box: QRectF) -> None:
    colours, (text, is_caution) = theme.current(), status(entry)
    painter.setFont(font(0.95, bold=True))
    draw_text(painter, box, entry.name, colours.text)
    painter.setFont(font(0.85))
    ink = colours.caution if is_caution else colours.muted
    draw_text(painter, box.translated(0, 15), text, ink)


def _draw_mode(painter: QPainter, entry: LiveEntry, box: QRectF) -> None:
    ink = QColor(theme.current().muted)
    if mode := entry.live.mode:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(mode[0].colour))
        painter.drawRoundedRect(box, 4, 4)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        ink = theme.text_on(mode[0].colour)
    painter.setFont(font(0.95))
    inner = box.adjusted(4, 0, -4, 0)
    draw_text(painter, inner, mode_text(entry), ink, Qt.AlignmentFlag.AlignHCenter)


class PhoneAxis(QWidget):
    """The heading of the list: time back from each phone's newest sample."""

    def __init__(self, phones: PhoneList) -> None:
        super().__init__()
        self._phones = phones
        self.setFixedHeight(24)

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, bottom = theme.current(), self.height() - 1
        width = self._phones.viewport().width() - _NAME_WIDTH - _MODE_WIDTH
        with QPainter(self) as painter:
            painter.fillRect(0, bottom, self.width(), 1, QColor(colours.border))
            painter.setFont(font(0.82))
            for left, title in ((MARGIN, "phone"), (_NAME_WIDTH + width + 9, "mode")):
                draw_text(painter, QRectF(left, 0, 100, bottom), title, colours.muted)
            for ago in range(0, int(SPAN) + 1, 30):
                x = round(_NAME_WIDTH + width * (1 - ago / SPAN))
                text = f"−{ago} s" if ago else "newest"
                draw_text(painter, QRectF(x - 64, 0, 60, bottom), text, colours.muted, RIGHT)
                painter.drawLine(x, bottom - 8, x, bottom)


_TRAIL_SECONDS = 600.0


class FleetMap(RouteMap):
    """A map whose route is the phones' trails end to end, timed by their places in the list."""

    phone_picked = Signal(int)

    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self.setAccessibleName("Map of the phones")
        self.setToolTip("The last ten minutes. Click a trail to choose its phone; the wheel zooms.")
        self._reader, self._painter = Newest(jobs), Newest(jobs)
        self._classes = np.empty(0, np.int64)
        self._colours: list[str] = []
        self.view_changed.connect(self._draw)
        self.picked.connect(lambda place: self.phone_picked.emit(round(place)))

    def show_modes(self, entries: Sequence[LiveEntry]) -> None:
        """Update the pins. A change of mode shows at once, and a move waits for the trails."""
        before, self.pins = self.pins, phone_pins(entries)
        if [pin.text for pin in before] != [pin.text for pin in self.pins]:
            self.update()

    def show_trails(self, entries: Sequence[LiveEntry]) -> None:
        model = next((entry.live.model for entry in entries), None)
        same = [entry.live.model is model for entry in entries]

        def show(trails: tuple[Route | None, Array]) -> None:
            self._classes = trails[1]
            self._colours = [label.colour for label in model.tier.classes] if model else []
            self.extend_route(trails[0])

        self._reader.request("", lambda _: _trails(entries, same), show, interrupt=False)

    def _draw(self) -> None:
        if (route := self.route) is None:
            return
        view, classes, ratio = self.view, self._classes, self.devicePixelRatioF()
        colours = [*self._colours, theme.current().muted]

        def draw(progress: Progress) -> QImage:
            return draw_route(route, classes, colours, view, ratio, progress)

        self._painter.request("", draw, lambda image: self.set_image(image, view), interrupt=False)


def _trails(entries: Sequence[LiveEntry], coloured: Sequence[bool]) -> tuple[Route | None, Array]:
    """The phones' recent trails as one route, with the class of each leg, or -1."""
    parts = []
    for place, entry in enumerate(entries):
        if route := recent_route(entry.live.session, _TRAIL_SECONDS):
            classes = np.full(len(route.times), -1)
            if (predictions := entry.live.predictions) and coloured[place]:
                first = int(predictions.ends.searchsorted(route.times[0]))
                recent = predictions.take(slice(first, None))
                classes = predicted_classes(route.leg_times, recent)
            parts.append((np.full(len(classes), float(place)), route.points, route.joined, classes))
    if not parts:
        return None, np.empty(0, np.int64)
    places, points, joined, classes = map(np.concatenate, zip(*parts, strict=True))
    return Route(places, points, joined, 0.0), classes
