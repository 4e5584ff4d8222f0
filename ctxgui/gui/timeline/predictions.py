"""A model's lanes: the predicted class, and stacked probability bands.

A window is drawn over its last hop, which is when a live recognizer could first have said it.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from ctxgui.core.columns import Array
from ctxgui.core.prediction import SessionPredictions
from ctxgui.core.segment import Segments
from ctxgui.core.tier import NONE, UNKNOWN
from ctxgui.core.wording import listed
from ctxgui.gui import theme
from ctxgui.gui.painting import draw_text, font
from ctxgui.gui.timeline.lane import Frame, Lane, draw_caption, draw_indexed, draw_ticks, draw_title
from ctxgui.gui.timeline.raster import step_line
from ctxgui.gui.timeline.spans import Spans

# Windows sampled per column when there are more windows than columns.
_PROBES = 4


@dataclass(frozen=True, eq=False)
class LaneContent:
    """What a model's lanes draw. `version` differs whenever the predictions do.

    `hint` is shown while they have no windows.
    """

    predictions: SessionPredictions
    truth: Segments
    caption: str
    version: Hashable
    hint: str = ""

    def columns(self, frame: Frame) -> tuple[Array, Array]:
        """The windows probed (probes, columns), all -1 in an empty column, and their mean."""
        width = frame.span / frame.columns
        if width <= self.predictions.hop:
            rows = self.predictions.rows_at(frame.column_times())[None, :]
        else:
            edges = frame.start + np.arange(frame.columns + 1) * width
            cuts = self.predictions.ends.searchsorted(edges + self.predictions.hop / 2)
            counts = np.diff(cuts)
            probes = counts * (2 * np.arange(_PROBES)[:, None] + 1) // (2 * _PROBES)
            rows = np.where(counts > 0, cuts[:-1] + probes, -1)
        return rows, self.predictions.probabilities.take(rows, axis=0).mean(axis=0)


class OutputLane(Lane):
    stretches = False

    def __init__(
        self, key: str, title: str, tier_id: str, output: Callable[[], LaneContent]
    ) -> None:
        super().__init__(f"{key} {tier_id}", title)
        self.tier_id, self.output = tier_id, output

    def state(self) -> Hashable:
        output = self.output()
        return output.version, output.caption, output.hint, output.predictions.tier, output.truth

    def is_blank(self) -> bool:
        return not len(self.output().predictions)

    def readout(self, time: float, y: float, frame: Frame) -> str:
        output = self.output()
        if (row := int(output.predictions.rows_at(np.array([time]))[0])) < 0:
            return f"{output.predictions.tier.name}: no prediction"
        probabilities = output.predictions.probabilities[row]
        likely = [index for index in np.argsort(-probabilities) if probabilities[index] >= 0.005]
        names = (
            f"{output.predictions.tier.classes[index].name} {probabilities[index]:.0%}"
            for index in likely
        )
        doubt = (
            "unknown, as no class fits well; nearest " if output.predictions.unknown[row] else ""
        )
        return f"predicted {output.predictions.tier.name}: {doubt}{listed(names, 4)}"


class PredictedLane(OutputLane):
    """The lane of predicted classes. A red foot marks windows inside another class's label."""

    height = 25

    def __init__(self, tier_id: str, output: Callable[[], LaneContent]) -> None:
        super().__init__("predicted", "predicted", tier_id, output)

    def paint(self, painter: QPainter, frame: Frame) -> None:
        output = self.output()
        if not len(output.predictions):
            return
        rows, probabilities = output.columns(frame)
        palette = (*output.predictions.tier.classes, UNKNOWN)
        unknown = output.predictions.unknown[rows].mean(axis=0) > 0.5
        classes = np.where(unknown, len(palette) - 1, probabilities.argmax(axis=1))
        classes = np.where(rows[0] >= 0, classes, -1)
        Spans.of_columns(frame, classes, palette).draw(painter, frame, 2, 6)
        wrong = self._wrong(output, rows).max(axis=0, keepdims=True).astype(np.uint8)
        foot = QRectF(0, frame.height - 5, frame.width, 3)
        draw_indexed(painter, foot, wrong, [0, QColor(theme.current().bad).rgba()])

    def paint_gutter(self, painter: QPainter, frame: Frame) -> None:
        colours = theme.current()
        draw_title(painter, "↳ predicted", frame.height, colours.muted)
        if len(self.output().truth):
            painter.setFont(font(0.75))
            draw_text(painter, QRectF(116, 3, 40, 14), "errors", colours.muted)
            painter.fillRect(QRectF(116, frame.height - 7, 32, 3), QColor(colours.bad))

    def _wrong(self, output: LaneContent, rows: Array) -> Array:
        truth, prediction = output.truth, output.predictions
        if not truth.spans:
            return np.zeros(rows.shape, dtype=bool)
        index = {c.id: i for i, c in enumerate(output.predictions.tier.classes)}
        (ids, codes) = truth.class_codes
        classes = np.array([index.get(class_id, -1) for class_id in ids])
        span = truth.starts.searchsorted(prediction.starts[rows] + 1e-6, "right") - 1
        inside = (rows >= 0) & (span >= 0) & (prediction.ends[rows] <= truth.ends[span] + 1e-6)
        said = prediction.probabilities.take(rows, axis=0).argmax(axis=-1)
        if NONE.id in ids and NONE.id not in index:
            inside &= codes[span] != ids.index(NONE.id)
        return inside & (said != classes[codes[span]])


class BandLane(OutputLane):
    """The lane of stacked probabilities. The line over them is the largest, the confidence."""

    height = 46
    resizable = True

    def __init__(
        self, tier_id: str, output: Callable[[], LaneContent], title: str = "↳ probability"
    ) -> None:
        super().__init__("bands", title, tier_id, output)

    def paint(self, painter: QPainter, frame: Frame) -> None:
        output, colours = self.output(), theme.current()
        if not len(output.predictions):
            painter.setFont(font(0.88))
            draw_text(painter, frame.rect.adjusted(10, 0, 0, 0), output.hint, colours.muted)
            return
        box = frame.rect.adjusted(0, 2, 0, -3)
        height = max(round(box.height() * frame.ratio), 1)
        rows, probabilities = output.columns(frame)
        known, classes = rows[0] >= 0, len(output.predictions.tier.classes)
        level = np.arange(height, 0, -1, dtype=np.int16)[:, None]
        image = np.zeros((height, frame.columns), dtype=np.min_scalar_type(classes + 1))
        for top in np.rint(probabilities.cumsum(axis=1).T[:-1] * height).astype(np.int16):
            image += (level > top).view(np.uint8)
        y = np.where(known, (1 - probabilities.max(axis=1)) * height, np.nan)
        image[step_line(y, height, round(frame.ratio))], image[:, ~known] = classes, classes + 1
        table = [
            *(QColor(c.colour).rgba() for c in output.predictions.tier.classes),
            QColor(colours.text).rgba(),
            0,
        ]
        draw_indexed(painter, box, image, table)

    def paint_gutter(self, painter: QPainter, frame: Frame) -> None:
        draw_title(painter, self.title, frame.height, theme.current().muted)
        if frame.height > 36:
            draw_caption(painter, self.output().caption)
            middle = [(frame.height / 2 - 1, "0.5")] if frame.height > 80 else []
            draw_ticks(painter, [(2, "1"), *middle, (frame.height - 4, "0")], frame.height)
