"""A model's lanes: the predicted class, and stacked probability bands.

A window is drawn over its last hop, which is when a live recognizer could first have said it.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction, Strip
from ctxgui.core.segment import Segments
from ctxgui.core.tier import UNKNOWN, Tier
from ctxgui.core.wording import listed
from ctxgui.gui import theme
from ctxgui.gui.painting import draw_text, font
from ctxgui.gui.timeline.lane import Frame, Lane, draw_caption, draw_indexed, draw_ticks, draw_title
from ctxgui.gui.timeline.raster import step_line
from ctxgui.gui.timeline.spans import Spans

# Windows sampled per column when there are more windows than columns.
_PROBES = 4


@dataclass(frozen=True, eq=False)
class Output:
    """What a model's lanes draw. `version` differs whenever the prediction does.

    `hint` is shown while the prediction is empty. `unknown` has the sorted ends of the windows that
    lie far from every class.
    """

    tier: Tier
    prediction: Prediction
    hop: float
    truth: Segments
    caption: str
    version: Hashable
    hint: str = ""
    unknown: Array = field(default_factory=lambda: np.empty(0))
    strips: tuple[Strip, ...] = ()

    def is_unknown(self, rows: Array) -> Array:
        ends = self.prediction.ends[rows]
        return self.unknown.searchsorted(ends, "right") > self.unknown.searchsorted(ends)

    def rows_at(self, times: Array) -> Array:
        """The window shown at each time, or -1."""
        ends = self.prediction.ends
        if not len(ends):
            return np.full(times.shape, -1)
        rows = ends.searchsorted(times).clip(max=len(ends) - 1)
        return np.where((ends[rows] >= times) & (ends[rows] - self.hop <= times + 1e-9), rows, -1)

    def columns(self, frame: Frame) -> tuple[Array, Array]:
        """The windows probed (probes, columns), all -1 in an empty column, and their mean."""
        width = frame.span / frame.columns
        if width <= self.hop:
            rows = self.rows_at(frame.column_times())[None, :]
        else:
            edges = frame.start + np.arange(frame.columns + 1) * width
            cuts = self.prediction.ends.searchsorted(edges + self.hop / 2)
            counts = np.diff(cuts)
            probes = counts * (2 * np.arange(_PROBES)[:, None] + 1) // (2 * _PROBES)
            rows = np.where(counts > 0, cuts[:-1] + probes, -1)
        return rows, self.prediction.probabilities.take(rows, axis=0).mean(axis=0)


class OutputLane(Lane):
    stretches = False

    def __init__(self, key: str, title: str, tier_id: str, output: Callable[[], Output]) -> None:
        super().__init__(f"{key} {tier_id}", title)
        self.tier_id, self.output = tier_id, output

    def state(self) -> Hashable:
        output = self.output()
        return output.version, output.caption, output.hint, output.tier, output.truth

    def is_blank(self) -> bool:
        return not len(self.output().prediction)

    def readout(self, time: float, y: float, frame: Frame) -> str:
        output = self.output()
        if (row := int(output.rows_at(np.array([time]))[0])) < 0:
            return f"{output.tier.name}: no prediction"
        probabilities = output.prediction.probabilities[row]
        likely = [index for index in np.argsort(-probabilities) if probabilities[index] >= 0.005]
        names = (
            f"{output.tier.classes[index].name} {probabilities[index]:.0%}" for index in likely
        )
        doubt = (
            "unknown, as no class fits well; nearest " if output.is_unknown(np.array(row)) else ""
        )
        return f"predicted {output.tier.name}: {doubt}{listed(names, 4)}"


class PredictedLane(OutputLane):
    """The lane of predicted classes. A red foot marks windows inside another class's label."""

    height = 25

    def __init__(self, tier_id: str, output: Callable[[], Output]) -> None:
        super().__init__("predicted", "predicted", tier_id, output)

    def paint(self, painter: QPainter, frame: Frame) -> None:
        output = self.output()
        if not len(output.prediction):
            return
        rows, probabilities = output.columns(frame)
        palette = (*output.tier.classes, UNKNOWN)
        unknown = output.is_unknown(rows).mean(axis=0) > 0.5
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

    def _wrong(self, output: Output, rows: Array) -> Array:
        truth, prediction = output.truth, output.prediction
        if not truth.spans:
            return np.zeros(rows.shape, dtype=bool)
        index = {c.id: i for i, c in enumerate(output.tier.classes)}
        (ids, codes) = truth.class_codes
        classes = np.array([index.get(class_id, -1) for class_id in ids])
        span = truth.starts.searchsorted(prediction.starts[rows] + 1e-6, "right") - 1
        inside = (rows >= 0) & (span >= 0) & (prediction.ends[rows] <= truth.ends[span] + 1e-6)
        said = prediction.probabilities.take(rows, axis=0).argmax(axis=-1)
        return inside & (said != classes[codes[span]])


class BandLane(OutputLane):
    """The lane of stacked probabilities. The line over them is the largest, the confidence."""

    height = 46

    def __init__(
        self, tier_id: str, output: Callable[[], Output], title: str = "↳ probability"
    ) -> None:
        super().__init__("bands", title, tier_id, output)

    def paint(self, painter: QPainter, frame: Frame) -> None:
        output, colours = self.output(), theme.current()
        if not len(output.prediction):
            painter.setFont(font(0.88))
            draw_text(painter, frame.rect.adjusted(10, 0, 0, 0), output.hint, colours.muted)
            return
        box = frame.rect.adjusted(0, 2, 0, -3)
        height = max(round(box.height() * frame.ratio), 1)
        rows, probabilities = output.columns(frame)
        known, classes = rows[0] >= 0, len(output.tier.classes)
        level = np.arange(height, 0, -1, dtype=np.int16)[:, None]
        image = np.zeros((height, frame.columns), dtype=np.min_scalar_type(classes + 1))
        for top in np.rint(probabilities.cumsum(axis=1).T[:-1] * height).astype(np.int16):
            image += (level > top).view(np.uint8)
        y = np.where(known, (1 - probabilities.max(axis=1)) * height, np.nan)
        image[step_line(y, height, round(frame.ratio))], image[:, ~known] = classes, classes + 1
        table = [
            *(QColor(c.colour).rgba() for c in output.tier.classes),
            QColor(colours.text).rgba(),
            0,
        ]
        draw_indexed(painter, box, image, table)

    def paint_gutter(self, painter: QPainter, frame: Frame) -> None:
        draw_title(painter, self.title, frame.height, theme.current().muted)
        if frame.height > 36:
            draw_caption(painter, self.output().caption)
            draw_ticks(painter, [(2, "1"), (frame.height - 4, "0")], frame.height)
