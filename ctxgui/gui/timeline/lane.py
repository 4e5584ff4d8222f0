"""What every lane has: a gutter that names it, and a plot."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from functools import lru_cache
from typing import Self

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter, QStaticText, QTransform

from ctxgui.gui import theme
from ctxgui.gui.timeline.frame import GUTTER, Frame, font

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_INDENTS = {Qt.AlignmentFlag.AlignHCenter: 0.5, Qt.AlignmentFlag.AlignRight: 1.0}
MARGIN = 10
TICKS_WIDTH = 44


class Lane:
    """A stack keeps each lane's picture until its frame or `state` changes.

    `key` names the lane in the remembered layout. `redraw` is set by the stack that shows it.
    """

    height = 84
    stretches = True
    shown_by_default = True
    tier_id = ""
    # How often its stream has grown.
    growth = 0

    def __init__(self, key: str, title: str) -> None:
        self.key, self.title = key, title
        self.redraw: Callable[[], None] = lambda: None

    def state(self) -> Hashable:
        return None

    def is_blank(self) -> bool:
        """Whether the plot looks the same at any time, so that a new view need not redraw it."""
        return False

    def gutter_state(self) -> Hashable:
        """What the gutter depends on, once the plot is drawn. It is kept while that holds."""
        return self.state()

    def paint(self, painter: QPainter, frame: Frame) -> None:
        """Draw the plot, whose top left is the origin. It comes before `paint_gutter`."""

    def paint_gutter(self, painter: QPainter, frame: Frame) -> None:
        draw_title(painter, self.title, frame.height)

    def readout(self, time: float, y: float, frame: Frame) -> str:
        """What lies under the pointer."""
        return ""

    def grow(self, newer: Self) -> None:
        """Take the samples of the same lane of a live session, a moment later."""
        self.growth += 1
        self.redraw()

    def close(self) -> None:
        self.redraw = lambda: None


def draw_text(
    painter: QPainter, box: QRectF, text: str, colour: str | QColor, align: Qt.AlignmentFlag = LEFT
) -> None:
    """On one line, shortened to fit."""
    painter.setPen(QColor(colour))
    line, indent, rise = _laid_out(text, painter.font(), int(box.width()), align)
    painter.drawStaticText(round(box.left() + indent), round(box.center().y() - rise), line)


@lru_cache(maxsize=2048)
def _laid_out(
    text: str, typeface: QFont, width: int, align: Qt.AlignmentFlag
) -> tuple[QStaticText, float, float]:
    """With its indent and half its height. Shaping text costs far more than drawing it."""
    whole = " ".join(text.split())
    line = QStaticText(QFontMetrics(typeface).elidedText(whole, Qt.TextElideMode.ElideRight, width))
    line.setTextFormat(Qt.TextFormat.PlainText)
    line.prepare(QTransform(), typeface)
    share = _INDENTS.get(align & Qt.AlignmentFlag.AlignHorizontal_Mask, 0.0)
    return line, share * (width - line.size().width()), line.size().height() / 2


def draw_title(
    painter: QPainter,
    text: str,
    height: float,
    colour: str = "",
    *,
    bold: bool = False,
    ticks: bool = True,
) -> None:
    """Centred in a low lane, and at the top of a high one, clear of its ticks."""
    painter.setFont(font(0.95, bold=bold))
    box = QRectF(MARGIN, 0, GUTTER - MARGIN - 4, height)
    if height > 36:
        box = QRectF(MARGIN, 3, GUTTER - MARGIN - (TICKS_WIDTH - 12 if ticks else 4), 18)
    draw_text(painter, box, text, colour or theme.current().text)


def draw_caption(painter: QPainter, text: str, line: int = 1, colour: str = "") -> None:
    painter.setFont(font(0.85))
    box = QRectF(MARGIN, 5 + 15 * line, GUTTER - MARGIN - TICKS_WIDTH + 6, 15)
    draw_text(painter, box, text, colour or theme.current().muted)


def draw_ticks(painter: QPainter, ticks: Iterable[tuple[float, str]], height: float) -> None:
    """(y, text) pairs at the gutter's right edge. A text with no room is left out."""
    painter.setFont(font(0.78))
    muted, written = QColor(theme.current().muted), -math.inf
    for y, text in ticks:
        top = min(max(y - 7, 0), height - 14)
        if abs(top - written) >= 11:
            draw_text(painter, QRectF(0, top, GUTTER - 6, 14), text, muted, RIGHT)
            written = top
        painter.drawLine(GUTTER - 4, int(y), GUTTER - 1, int(y))
