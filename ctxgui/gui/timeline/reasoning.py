"""The lanes in which a model shows its reasoning: one for each of its strips."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Strip
from ctxgui.core.tier import LabelClass
from ctxgui.core.wording import counted, listed
from ctxgui.gui import theme
from ctxgui.gui.painting import RIGHT, draw_text, font
from ctxgui.gui.timeline.lane import GUTTER, Frame, Lane, draw_indexed, draw_ticks, draw_title
from ctxgui.gui.timeline.predictions import BandLane, LaneContent, OutputLane
from ctxgui.gui.timeline.raster import step_line
from ctxgui.gui.timeline.spans import Spans

_SWITCH_ROW = 12
_REACH = 6
# Shades of one hue, so that a stage is never taken for a class.
_STAGE_COLOURS = ("#c5ccd8", "#4b566b", "#95a1b5", "#2b3242", "#6f7c94", "#e0e4eb")


def strip_lane(tier_id: str, index: int, strip: Strip, output: Callable[[], LaneContent]) -> Lane:
    """The lane for strip number `index` of the output, which is of the same kind as `strip`."""
    if strip.kind == "bands":
        return BandLane(tier_id, lambda: _with_bands(output(), index), f"↳ {strip.title}")
    lanes = {"stage": StageLane, "switches": SwitchLane, "curve": CurveLane, "marks": MarkLane}
    return lanes[strip.kind](tier_id, index, strip, output)


def draw_marks(painter: QPainter, frame: Frame, marks: Array, top: float = 0.0) -> None:
    """Draw a small triangle for each (start, end, size), hanging from `top`."""
    colours = theme.current()
    places = np.unique(np.rint(frame.x(marks[:, :2].mean(axis=1))))
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(QPen(QColor(colours.plot), 1))
    painter.setBrush(QColor(colours.bad))
    for x in places[(places > -_REACH) & (places < frame.width + _REACH)].tolist():
        painter.drawPolygon([QPointF(x - 5, top), QPointF(x + 5, top), QPointF(x, top + 10)])
    painter.restore()


def _with_bands(output: LaneContent, index: int) -> LaneContent:
    shown = output.predictions
    values = np.nan_to_num(shown.strips[index].values) if len(shown) else shown.probabilities
    bands = replace(shown, probabilities=values, unknown=np.zeros(len(shown), bool))
    return replace(output, predictions=bands, caption="", hint="")


class _StripLane(OutputLane):
    height = 21

    def __init__(
        self, tier_id: str, index: int, strip: Strip, output: Callable[[], LaneContent]
    ) -> None:
        super().__init__(f"strip {index}", strip.title, tier_id, output)
        self._index, self.strip = index, strip

    def values(self) -> Array:
        shown = self.output().predictions
        return shown.strips[self._index].values if len(shown) else self.strip.values[:0]

    def probed(self, frame: Frame) -> Array:
        """The values of the windows in each column, (probes, columns, k); NaN where none is."""
        rows, values = self.output().columns(frame)[0], self.values()
        return np.where(rows[..., None] >= 0, values[rows], np.nan)

    def paint(self, painter: QPainter, frame: Frame) -> None:
        if not self.is_blank():
            self.draw(painter, frame)

    def draw(self, painter: QPainter, frame: Frame) -> None:
        """Draw the plot of a strip that has at least one window."""

    def paint_gutter(self, painter: QPainter, frame: Frame) -> None:
        draw_title(painter, f"↳ {self.title}", frame.height, theme.current().muted)

    def readout(self, time: float, y: float, frame: Frame) -> str:
        row = int(self.output().predictions.rows_at(np.array([time]))[0])
        return f"{self.title}: {self.describe(self.values()[row]) if row >= 0 else 'no prediction'}"

    def describe(self, values: Array) -> str:
        return "none" if math.isnan(values[0]) else f"{values[0]:.2f} {self.strip.unit}".rstrip()


class StageLane(_StripLane):
    def draw(self, painter: QPainter, frame: Frame) -> None:
        stages = np.nan_to_num(self.probed(frame)[0, :, 0], nan=-1).astype(np.int64)
        palette = tuple(
            LabelClass("", name, _STAGE_COLOURS[index % len(_STAGE_COLOURS)])
            for index, name in enumerate(self.strip.names)
        )
        Spans.of_columns(frame, stages, palette).draw(painter, frame, 2, 3)

    def describe(self, values: Array) -> str:
        return self.strip.names[int(values[0])] if values[0] >= 0 else "none"


class SwitchLane(_StripLane):
    def __init__(
        self, tier_id: str, index: int, strip: Strip, output: Callable[[], LaneContent]
    ) -> None:
        super().__init__(tier_id, index, strip, output)
        self.height = max(_SWITCH_ROW * len(strip.names) + 5, self.height)

    def draw(self, painter: QPainter, frame: Frame) -> None:
        on: Array = np.any(self.probed(frame) > 0, axis=0)
        colour = QColor(theme.current().accent).rgba()
        for index, columns in enumerate(on.T):
            box = QRectF(0, 4 + _SWITCH_ROW * index, frame.width, _SWITCH_ROW - 4)
            draw_indexed(painter, box, columns[None, :], [0, colour])

    def paint_gutter(self, painter: QPainter, frame: Frame) -> None:
        muted = theme.current().muted
        painter.setFont(font(0.72))
        for index, name in enumerate(self.strip.names):
            box = QRectF(GUTTER - 76, 2 + _SWITCH_ROW * index, 70, _SWITCH_ROW)
            draw_text(painter, box, name, muted, RIGHT)
        draw_title(painter, f"↳ {self.title}", min(frame.height, 22), muted)

    def describe(self, values: Array) -> str:
        on = [name for name, value in zip(self.strip.names, values, strict=True) if value > 0]
        return listed(on) if on else "none"


class CurveLane(_StripLane):
    height = 34

    def draw(self, painter: QPainter, frame: Frame) -> None:
        colours, box = theme.current(), frame.rect.adjusted(0, 2, 0, -3)
        height = max(round(box.height() * frame.ratio), 1)
        y = (1 - self.probed(frame)[..., 0].clip(0, 1).mean(axis=0)) * height
        line = step_line(y, height, round(frame.ratio))
        draw_indexed(painter, box, line, [0, QColor(colours.accent).rgba()])
        if self.strip.level is not None:
            level = box.bottom() - self.strip.level * box.height()
            painter.setPen(QPen(QColor(colours.muted), 1, Qt.PenStyle.DashLine))
            painter.drawLine(QPointF(0, level), QPointF(frame.width, level))

    def paint_gutter(self, painter: QPainter, frame: Frame) -> None:
        super().paint_gutter(painter, frame)
        draw_ticks(painter, [(2, "1"), (frame.height - 4, "0")], frame.height)


class MarkLane(_StripLane):
    def draw(self, painter: QPainter, frame: Frame) -> None:
        draw_marks(painter, frame, self._marks(), 5)

    def readout(self, time: float, y: float, frame: Frame) -> str:
        marks = self._marks()
        distances = np.abs(frame.x(marks[:, :2].mean(axis=1)) - frame.x(time))
        if not len(marks) or distances.min() > _REACH:
            return f"{self.title}: {counted(len(marks), 'mark')}"
        return f"{self.title}: {marks[distances.argmin(), 2]:.3g} {self.strip.unit}".rstrip()

    def _marks(self) -> Array:
        values = self.values()
        return values[~np.isnan(values[:, 0])]
