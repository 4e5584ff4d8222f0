"""Drawing stretches of classes, whether five are in view or ten thousand."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from ctxgui.core.columns import Array
from ctxgui.core.segment import Segments
from ctxgui.core.tier import LabelClass, Tier
from ctxgui.gui import theme
from ctxgui.gui.painting import draw_text, font
from ctxgui.gui.timeline.lane import Frame, draw_indexed

MOST_SHAPES = 150
_NARROWEST_ROUNDED, _NARROWEST_TEXT = 20, 30
_MOST_ROUNDED = 24
_ink = cache(theme.text_on)
_TINT = 0.17


@dataclass(frozen=True, eq=False)
class Spans:
    """Sorted, disjoint stretches of time, whose `classes` index `palette`."""

    starts: Array
    ends: Array
    classes: Array
    palette: tuple[LabelClass, ...]

    @classmethod
    def of(cls, segments: Segments, tier: Tier) -> Spans:
        ids, classes = segments.class_codes
        return cls(segments.starts, segments.ends, classes, tuple(map(tier.shown, ids)))

    @classmethod
    def of_columns(cls, frame: Frame, classes: Array, palette: tuple[LabelClass, ...]) -> Spans:
        """The spans that join equal neighbours, given a class index, or -1, for each column."""
        firsts = np.flatnonzero(np.diff(classes, prepend=-2))
        edges = frame.start + np.append(firsts, frame.columns) * (frame.span / frame.columns)
        # The sides of the view are not changes of class, so the outer spans reach past them.
        edges[[0, -1]] += -frame.span, frame.span
        said = classes[firsts] >= 0
        return cls(edges[:-1][said], edges[1:][said], classes[firsts][said], palette)

    def visible(self, frame: Frame) -> range:
        first = int(self.ends.searchsorted(frame.start, "right"))
        return range(first, int(self.starts.searchsorted(frame.end)))

    def by_column(self, frame: Frame) -> Array:
        """The class in each column, or -1. Any span that reaches into a column may claim it."""
        edges = np.linspace(frame.start, frame.end, frame.columns + 1)
        index = self.ends.searchsorted(edges[:-1], "right")
        reaches = np.append(self.starts, np.inf)[index] < edges[1:]
        return np.where(reaches, np.append(self.classes, -1)[index], -1)

    def draw_strip(self, painter: QPainter, frame: Frame, box: QRectF) -> None:
        colours = [0, *(QColor(label.colour).rgba() for label in self.palette)]
        draw_indexed(painter, box, self.by_column(frame)[None, :] + 1, colours)

    def draw(self, painter: QPainter, frame: Frame, top: float = 3, bottom: float = 3) -> None:
        """Draw the visible spans, each with its class's name where that fits."""
        visible, height = self.visible(frame), frame.height - top - bottom
        rows = slice(visible.start, visible.stop)
        edges = frame.x(np.array([self.starts[rows], self.ends[rows]])).clip(-8, frame.width + 8)
        # On whole pixels, edges are sharp and a span of any length has its class's colour.
        lefts, rights = np.floor(edges * frame.ratio) / frame.ratio
        widths = np.maximum(rights - lefts, 1.0)
        shapes = np.column_stack([lefts, widths, self.classes[rows]])
        fills = [QColor(label.colour) for label in self.palette]
        if len(visible) > MOST_SHAPES:
            self.draw_strip(painter, frame, frame.box(frame.start, frame.end, top, bottom))
        else:
            # Smooth corners cost as much as the rest of a frame once there are dozens.
            rounded = len(visible) <= _MOST_ROUNDED
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, rounded)
            painter.setPen(Qt.PenStyle.NoPen)
            for left, width, index in shapes.tolist():
                box = QRectF(left, top, width - (width > 6), height)
                if rounded and width > _NARROWEST_ROUNDED:
                    painter.setBrush(fills[int(index)])
                    painter.drawRoundedRect(box, 3, 3)
                else:
                    painter.fillRect(box, fills[int(index)])
        painter.setFont(font(0.88))
        for left, width, index in shapes[widths > _NARROWEST_TEXT].tolist():
            label, box = self.palette[int(index)], QRectF(left, top, width, height) & frame.rect
            if box.width() > _NARROWEST_TEXT:
                draw_text(painter, box.adjusted(5, 0, -2, 0), label.name, _ink(label.colour))


@lru_cache(maxsize=4)
def tint_row(spans: Spans, frame: Frame, ground: str) -> bytes:
    """The RGB32 pixel of each column: the `ground`, with a little of its span's colour."""
    return _tints(spans.palette, ground)[spans.by_column(frame) + 1].tobytes()


@lru_cache(maxsize=4)
def _tints(palette: tuple[LabelClass, ...], ground: str) -> Array:
    colours = [ground, *(label.colour for label in palette)]
    rgb = np.array([QColor(colour).getRgb() for colour in colours])[:, :3]
    mixed = np.rint(rgb[0] + _TINT * (rgb - rgb[0])) @ [1 << 16, 1 << 8, 1] + 0xFF000000
    return mixed.astype(np.uint32)
