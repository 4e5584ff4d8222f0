"""Drawing stretches of classes, whether five are in view or ten thousand."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from ctxgui.core.columns import Array
from ctxgui.core.segment import Segments
from ctxgui.core.tier import LabelClass, Tier
from ctxgui.gui import theme
from ctxgui.gui.timeline.frame import Frame, draw_indexed, font
from ctxgui.gui.timeline.lane import draw_text

MOST_SHAPES = 150
_NARROWEST_TEXT = 26


@dataclass(frozen=True, eq=False)
class Spans:
    """Sorted, disjoint stretches; `classes` index `palette`."""

    starts: Array
    ends: Array
    classes: Array
    palette: tuple[LabelClass, ...]

    @classmethod
    def of(cls, segments: Segments, tier: Tier) -> Spans:
        ids: dict[str, int] = {}
        classes = [ids.setdefault(span.class_id, len(ids)) for span in segments.spans]
        palette = tuple(tier.shown(class_id) for class_id in ids)
        return cls(segments.starts, segments.ends, np.array(classes, dtype=np.int64), palette)

    def visible(self, frame: Frame) -> range:
        first = int(self.ends.searchsorted(frame.start, "right"))
        return range(first, int(self.starts.searchsorted(frame.end)))

    def by_column(self, frame: Frame) -> Array:
        """A class per column, or -1. Any span that reaches into a column may claim it."""
        edges = np.linspace(frame.start, frame.end, frame.columns + 1)
        index = self.ends.searchsorted(edges[:-1], "right")
        reaches = np.append(self.starts, np.inf)[index] < edges[1:]
        return np.where(reaches, np.append(self.classes, -1)[index], -1)

    def draw_strip(self, painter: QPainter, frame: Frame, box: QRectF) -> None:
        colours = [0, *(QColor(label.colour).rgba() for label in self.palette)]
        draw_indexed(painter, box, self.by_column(frame)[None, :] + 1, colours)

    def draw(self, painter: QPainter, frame: Frame, top: float = 3, bottom: float = 3) -> None:
        """Each with its class's name, where that fits."""
        visible = self.visible(frame)
        rows = slice(visible.start, visible.stop)
        if len(visible) > MOST_SHAPES:
            self.draw_strip(painter, frame, frame.box(frame.start, frame.end, top, bottom))
        else:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            for index in visible:
                box = frame.box(self.starts[index], self.ends[index], top, bottom)
                painter.setBrush(QColor(self.palette[self.classes[index]].colour))
                if box.width() > 6:
                    painter.drawRoundedRect(box.adjusted(0.5, 0, -0.5, 0), 3, 3)
                else:
                    painter.drawRect(box)
        painter.setFont(font(0.88))
        lengths = self.ends[rows] - self.starts[rows]
        for wide in (
            np.flatnonzero(lengths > _NARROWEST_TEXT * frame.span / frame.width) + visible.start
        ):
            label = self.palette[self.classes[wide]]
            box = frame.box(self.starts[wide], self.ends[wide], top, bottom) & frame.rect
            draw_text(painter, box.adjusted(5, 0, -2, 0), label.name, theme.text_on(label.colour))
