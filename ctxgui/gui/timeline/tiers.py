"""The lanes of tiers: an annotator's segments, finished time and proposals, and the empty tiers."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QFontMetrics, QPainter, QPen

from ctxgui.core.segment import ACCEPTED, Segment, Segments
from ctxgui.core.tier import NONE, Tier
from ctxgui.core.wording import counted, length_text
from ctxgui.gui import theme
from ctxgui.gui.painting import draw_text, font
from ctxgui.gui.state.assist import Assist
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.timeline.lane import GUTTER, Frame, Lane, draw_indexed, draw_title
from ctxgui.gui.timeline.spans import MOST_SHAPES, Spans
from ctxgui.workflows.labelling.proposals import Proposal

REACH = 5


class TierLane(Lane):
    """A lane of one annotator's segments.

    During a drag, `preview` replaces them, or `proposals_preview` replaces the proposals.
    """

    stretches = False

    def __init__(
        self, cursor: Cursor, labels: LabelBook, tier: Tier, annotator: str, assist: Assist | None
    ) -> None:
        self.editable = annotator == labels.annotator
        super().__init__(
            f"tier {tier.id} {annotator}", tier.name if self.editable else f"  by {annotator}"
        )
        self._cursor, self._labels = cursor, labels
        self.tier, self.tier_id, self.annotator = tier, tier.id, annotator
        self.height = 28 if self.editable else 22
        self.preview: Segments | None = None
        self.proposals_preview: Sequence[Proposal] | None = None
        self._assist = assist if self.editable else None
        self._spans: tuple[Segments, Spans] | None = None
        self._finished: tuple[Segments, Spans] | None = None
        self._proposed: tuple[Sequence[Proposal], Spans] | None = None

    @property
    def segments(self) -> Segments:
        return self._labels.segments(self._cursor.track(self.tier_id), self.annotator)

    @property
    def finished(self) -> Segments:
        return self._labels.finished(self._cursor.track(self.tier_id), self.annotator)

    @property
    def proposals(self) -> Sequence[Proposal]:
        return self._assist.proposals(self.tier_id) if self._assist else ()

    @property
    def active(self) -> bool:
        return self.editable and self._cursor.tier_id == self.tier_id

    def state(self) -> Hashable:
        chosen = self._cursor.chosen if self.active else ()
        current = self._assist.current() if self._assist and self.active else None
        return (
            self._shown(),
            self._finished_spans(),
            self._proposal_spans(),
            self.active,
            chosen,
            current,
        )

    def gutter_state(self) -> Hashable:
        return self.active

    def is_blank(self) -> bool:
        return not (self.segments or self.finished or self.proposals)

    def segment_at(self, time: float, frame: Frame) -> Segment | None:
        """An instant within reach of the pointer, or else the span under it."""
        reach = REACH * frame.span / frame.width
        near = self.segments.instants_in(time - reach, time + reach)
        return min(near, key=lambda s: abs(s.start - time)) if near else self.segments.at(time)

    def paint(self, painter: QPainter, frame: Frame) -> None:
        if self.active:
            painter.fillRect(frame.rect, theme.colour(theme.current().chosen, 0.45))
        spans, segments = self._shown(), self.preview or self.segments
        self._draw_finished(painter, frame, segments)
        self._draw_proposals(painter, frame)
        spans.draw(painter, frame)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if len(spans.visible(frame)) <= MOST_SHAPES:
            for span in segments.overlapping(frame.start, frame.end):
                self._draw_marks(painter, frame, span)
        self._draw_instants(painter, frame, segments)
        if self.active and self.preview is None:
            self._draw_chosen(painter, frame)
        if self.active and self.is_blank():
            painter.setFont(font(0.88))
            hint = "Drag over a stretch and press a class's digit, or press digits during playback."
            draw_text(painter, frame.rect.adjusted(10, 0, 0, 0), hint, theme.current().muted)

    def paint_gutter(self, painter: QPainter, frame: Frame) -> None:
        colours = theme.current()
        if self.active:
            painter.fillRect(QRectF(0, 0, GUTTER, frame.height), QColor(colours.chosen))
            painter.fillRect(QRectF(0, 0, 3, frame.height), QColor(colours.accent))
        title = self.title if self.editable else f"↳ {self.annotator}"
        draw_title(
            painter, title, frame.height, "" if self.editable else colours.muted, bold=self.active
        )

    def readout(self, time: float, y: float, frame: Frame) -> str:
        if (segment := self.segment_at(time, frame)) is None:
            finished = self.finished.at(time)
            return f"{self.tier.name}: {_none_text(finished) if finished else 'unlabelled'}"
        parts = (
            self.tier.shown(segment.class_id).name,
            "instant" if segment.is_instant else length_text(segment.length),
            "accepted from a model" if segment.origin == ACCEPTED else segment.origin,
            segment.note,
        )
        return f"{self.tier.name}: {', '.join(filter(None, parts))}"

    def _shown(self) -> Spans:
        segments = self.preview or self.segments
        if self._spans is None or self._spans[0] is not segments:
            self._spans = segments, Spans.of(segments, self.tier)
        return self._spans[1]

    def _finished_spans(self) -> Spans:
        """The finished stretches, of which those accepted in bulk have the second class."""
        finished = self.finished
        if self._finished is None or self._finished[0] is not finished:
            in_bulk = np.array([s.origin == ACCEPTED for s in finished.spans], dtype=np.int64)
            self._finished = finished, Spans(finished.starts, finished.ends, in_bulk, (NONE, NONE))
        return self._finished[1]

    def _draw_finished(self, painter: QPainter, frame: Frame, segments: Segments) -> None:
        """Draw finished time as a ground under the labels, and name it where it shows as none."""
        spans, colours = self._finished_spans(), theme.current()
        if not (visible := spans.visible(frame)):
            return
        strength = 0.8 if colours.name == "light" else 0.36
        shades = [0, *(theme.colour(NONE.colour, strength * part).rgba() for part in (1.0, 0.45))]
        draw_indexed(painter, frame.rect, spans.by_column(frame)[None, :] + 1, shades)
        if len(visible) + len(self._shown().visible(frame)) > MOST_SHAPES:
            return
        painter.setFont(font(0.88))
        for stretch in self.finished.spans[visible.start : visible.stop]:
            for gap in segments.gaps(max(stretch.start, frame.start), min(stretch.end, frame.end)):
                box, text = frame.box(*gap).adjusted(5, 0, -2, 0), _none_text(stretch)
                if painter.fontMetrics().horizontalAdvance(text) > box.width():
                    text = NONE.name
                if painter.fontMetrics().horizontalAdvance(text) < box.width():
                    draw_text(painter, box, text, colours.text)

    def _proposals(self) -> Sequence[Proposal]:
        return self.proposals_preview or self.proposals

    def _proposal_spans(self) -> Spans | None:
        if not (proposals := self._proposals()):
            return None
        if self._proposed is None or self._proposed[0] is not proposals:
            segments = Segments(Segment(p.start, p.end, p.class_id) for p in proposals)
            self._proposed = proposals, Spans.of(segments, self.tier)
        return self._proposed[1]

    def _draw_proposals(self, painter: QPainter, frame: Frame) -> None:
        if (spans := self._proposal_spans()) is None or self._assist is None:
            return
        colours, visible = theme.current(), spans.visible(frame)
        if len(visible) > MOST_SHAPES:
            band = frame.box(frame.start, frame.end, 3, 3)
            painter.setOpacity(0.45)
            spans.draw_strip(painter, frame, band)
            painter.setOpacity(1.0)
            painter.fillRect(band, QBrush(QColor(colours.plot), Qt.BrushStyle.BDiagPattern))
            return
        current = self._assist.current() if self.active else None
        painter.setFont(font(0.88))
        # The current one comes last, so that its neighbour does not cover its outline.
        shown = self._proposals()[visible.start : visible.stop]
        for proposal in sorted(shown, key=lambda each: each == current):
            label = self._assist.label_of(proposal)
            box = frame.box(proposal.start, proposal.end, 3, 4)
            painter.fillRect(box, theme.colour(label.colour, 0.16))
            painter.setBrush(QBrush(theme.colour(label.colour, 0.8), Qt.BrushStyle.BDiagPattern))
            painter.setPen(
                QPen(QColor(colours.text), 2) if proposal == current else QColor(label.colour)
            )
            painter.drawRect(box)
            if (inside := (box & frame.rect).adjusted(5, 3, -3, -3)).width() > 24:
                text = f"{label.name}? {proposal.percent}%"
                inside.setWidth(
                    min(inside.width(), painter.fontMetrics().horizontalAdvance(text) + 2)
                )
                painter.fillRect(inside, theme.colour(colours.plot, 0.85))
                draw_text(painter, inside, text, colours.text)

    def _draw_marks(self, painter: QPainter, frame: Frame, span: Segment) -> None:
        """Draw a folded corner for a note, and a dotted foot for time accepted from a model."""
        if not (span.note or span.origin == ACCEPTED):
            return
        box = frame.box(span.start, span.end, 3, 3)
        ink = theme.text_on(self.tier.shown(span.class_id).colour)
        if span.origin == ACCEPTED:
            painter.setPen(QPen(ink, 1, Qt.PenStyle.DotLine))
            painter.drawLine(
                box.bottomLeft() + QPointF(2, -2.5), box.bottomRight() + QPointF(-2, -2.5)
            )
        if span.note and box.width() > 8:
            corner = box.topRight() + QPointF(-1, 0)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(ink)
            painter.drawPolygon([corner, corner + QPointF(-7, 0), corner + QPointF(0, 7)])

    def _draw_instants(self, painter: QPainter, frame: Frame, segments: Segments) -> None:
        instants, last = segments.instants_in(frame.start, frame.end), -np.inf
        painter.setPen(QColor(theme.current().text))
        for instant in instants[:: len(instants) // 2000 + 1]:
            if (x := frame.x(instant.start)) - last >= 3:
                last = x
                painter.setBrush(QColor(self.tier.shown(instant.class_id).colour))
                painter.drawPolygon(_diamond(x, frame.height / 2, 6))

    def _draw_chosen(self, painter: QPainter, frame: Frame) -> None:
        chosen = self._cursor.chosen
        first = max(bisect_left(chosen, frame.start, key=lambda s: s.start) - 1, 0)
        visible = chosen[first : bisect_right(chosen, frame.end, key=lambda s: s.start)]
        painter.setPen(QPen(QColor(theme.current().text), 2))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        if len(visible) > MOST_SHAPES:
            painter.drawRect(frame.box(visible[0].start, visible[-1].end, 2, 2))
            return
        for segment in visible:
            if segment.is_instant:
                painter.drawPolygon(_diamond(frame.x(segment.start), frame.height / 2, 8))
            else:
                painter.drawRoundedRect(frame.box(segment.start, segment.end, 2, 2), 3, 3)


class FoldedLane(Lane):
    """One low row for all the tiers that have nothing in this session. A click opens one."""

    height = 20
    stretches = False

    def __init__(self, tiers: Sequence[Tier]) -> None:
        super().__init__("folded", counted(len(tiers), "empty tier"))
        self.tiers = tuple(tiers)

    def is_blank(self) -> bool:
        return True

    def boxes(self) -> list[tuple[Tier, QRectF]]:
        """Each tier with the place of its name on the plot."""
        metrics, left, boxes = QFontMetrics(font(0.88)), 0.0, []
        for tier in self.tiers:
            width = min(metrics.horizontalAdvance(tier.name), 160) + 22
            boxes.append((tier, QRectF(left, 0, width, self.height)))
            left += width
        return boxes

    def tier_at(self, x: float) -> Tier | None:
        """The tier whose name is `x` points along the plot. The gutter stands for the first."""
        return next((tier for tier, box in self.boxes() if x < box.right()), None)

    def paint(self, painter: QPainter, frame: Frame) -> None:
        painter.fillRect(frame.rect, QColor(theme.current().panel))
        painter.setFont(font(0.88))
        for tier, box in self.boxes():
            draw_text(painter, box.adjusted(10, 0, -8, 0), tier.name, theme.current().accent)

    def paint_gutter(self, painter: QPainter, frame: Frame) -> None:
        draw_title(painter, self.title, frame.height, theme.current().muted)

    def readout(self, time: float, y: float, frame: Frame) -> str:
        return "Click a tier to open it, or press Up or Down."


def _none_text(finished: Segment) -> str:
    return f"{NONE.name}, accepted in bulk" if finished.origin == ACCEPTED else NONE.name


def _diamond(x: float, y: float, size: float) -> list[QPointF]:
    return [QPointF(x, y - size), QPointF(x + size, y), QPointF(x, y + size), QPointF(x - size, y)]
