"""The right of Review: a moment's signals and held-out bands, and why the model decided so."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QSplitter, QStackedWidget, QTabWidget, QWidget

from ctxgui.core.kinds import MOTION_KINDS
from ctxgui.core.prediction import SessionPredictions, Strip
from ctxgui.core.progress import Progress
from ctxgui.core.wording import clock_text
from ctxgui.gui import theme
from ctxgui.gui.evidence.video import VideoView, linked_video
from ctxgui.gui.jobs import Newest
from ctxgui.gui.plots import Key, Legend
from ctxgui.gui.review.contributions import ContributionsView
from ctxgui.gui.review.ellipses import EllipsesView
from ctxgui.gui.review.neighbours import NeighboursView
from ctxgui.gui.state.timeline import TimelineState
from ctxgui.gui.timeline.view import TimelineView
from ctxgui.gui.widgets import EmptyView, column, framed, label, row
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.errors import Finding
from ctxgui.workflows.evaluation.explanations import Explanation, Neighbour, excerpts_of, explain
from ctxgui.workflows.evaluation.scatter import Scatter, scatter_of
from ctxgui.workflows.evaluation.scoring import Evaluation, SessionResult
from ctxgui.workflows.signals.excerpts import Excerpt

_STATUS = {True: "held out", False: "training data", None: "imported"}


@dataclass(frozen=True, eq=False)
class _Answer:
    explanation: Explanation
    excerpts: dict[Neighbour, Excerpt]
    scatter: Scatter | None


class Inspector(QSplitter):
    """Explains a finding's worst window, or the labelled window that the playhead jumps to."""

    next_wanted = Signal()

    def __init__(self, state: TimelineState) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self._state = state
        self.evaluation: Evaluation | None = None
        self.explanation: Explanation | None = None
        self._worker, self._moving, self._reveals = Newest(state.jobs), False, False
        self._reasoner, self._is_blank = Newest(state.jobs), False
        self._reasoned: SessionPredictions | None = None
        self._reasoned_by: object = None
        self._strips: tuple[Strip, ...] = ()
        self.timeline = TimelineView(state, compact=True)
        self.contributions, self.ellipses, self.neighbours = (
            ContributionsView(),
            EllipsesView(),
            NeighboursView(),
        )
        self.headline, self.legend = label(wrap=True), Legend()
        self.headline.setStyleSheet("font-weight: 600")
        self.tabs, self._empty, self._stack = QTabWidget(), EmptyView(), QStackedWidget()
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.tabs.addTab(self.ellipses, "Among the ellipses")
        self.tabs.addTab(self.neighbours, "Nearest windows")
        keeps_room = self.contributions.sizePolicy()
        keeps_room.setRetainSizeWhenHidden(True)
        self.contributions.setSizePolicy(keeps_room)
        self._why = QWidget()
        panes = row(
            column(self.headline, self.legend, self.contributions, spacing=2), self.tabs, spacing=16
        )
        panes.setStretch(0, 4)
        panes.setStretch(1, 3)
        self._why.setLayout(panes)
        self._stack.addWidget(self._empty)
        self._stack.addWidget(self._why)
        self.video = VideoView(state.catalogue, state.cursor, state.jobs)
        evidence = QSplitter(childrenCollapsible=False, handleWidth=1)
        evidence.addWidget(self.timeline)
        evidence.addWidget(self.video)
        evidence.setSizes([6800, 3200])
        self._reasons = framed(column(self._stack, margin=8))
        self.addWidget(evidence)
        self.addWidget(self._reasons)
        self.setChildrenCollapsible(False)
        self.setHandleWidth(1)
        self.setSizes([1000, 1000])
        self.clear()
        self._show_video()
        for signal in (state.catalogue.opened, state.catalogue.settings_changed):
            signal.connect(self._show_video)
        self.neighbours.picked.connect(lambda w: self._go_to(w.entry, w.start, w.end, w.end))
        self.ellipses.selected.connect(self._highlight)
        self.ellipses.plot.restyled.connect(self._name_colours)
        self.ellipses.picked.connect(self._visit)
        state.catalogue.opened.connect(self._draw_bands)
        state.cursor.jumped.connect(self._follow_playhead)
        state.cursor.selection_changed.connect(self._mark_selection)

    def use(self, evaluation: Evaluation) -> None:
        """Draw that evaluation's bands. An explanation stays while its window and label do."""
        before, self.evaluation = self.evaluation, evaluation
        self._reasons.setVisible(evaluation.fold_models is not None)
        if before is None or before.fold_models is not evaluation.fold_models or before.personal:
            self.clear()
        elif why := self.explanation:
            result = evaluation.result_of(why.window.entry.id)
            span = result.segments.at((why.window.start + why.window.end) / 2) if result else None
            if span is None or span.class_id != why.classes[0].id:
                self.clear()
        self._draw_bands()

    def clear(self) -> None:
        self._worker.cancel()
        self.explanation = None
        text = "Click a cell of the matrix, or step through the list with J and K."
        self._empty.say("Why is it wrong?", text, "Show the first", self.next_wanted.emit)
        self._stack.setCurrentWidget(self._empty)

    def showEvent(self, event: QShowEvent) -> None:
        self._draw_bands()

    def show_finding(self, finding: Finding) -> None:
        result, self.evaluation = finding.result, finding.evaluation
        self._reasons.setVisible(finding.evaluation.fold_models is not None)
        self._state.cursor.highlight({})
        self._reveals = True
        self._go_to(result.entry, finding.start, finding.end, result.predictions.ends[finding.row])
        self._draw_bands()
        self._explain(finding.evaluation, result, finding.row, finding.true, finding.rival)

    def _go_to(self, entry: SessionEntry, start: float, end: float, playhead: float) -> None:
        tier_id = self.evaluation.tier.id if self.evaluation else ""
        self._moving = True
        try:
            catalogue = self._state.catalogue
            catalogue.open(catalogue.entries.get(entry.id, entry))
            self._state.cursor.go_to(start, end, tier_id)
            self._state.cursor.seek(playhead)
        finally:
            self._moving = False

    def _show_video(self) -> None:
        self.video.setVisible(linked_video(self._state.catalogue) is not None)

    def _result(self) -> SessionResult | None:
        entry = self._state.catalogue.entry
        return self.evaluation.result_of(entry.id) if entry and self.evaluation else None

    def _draw_bands(self) -> None:
        if not (evaluation := self.evaluation):
            return
        result = self._result()
        title = _STATUS[(result or evaluation.results[0]).held_out]
        title = "adapted" if evaluation.personal else title
        if not (source := self._state.recognition.source) or evaluation.name != source.name:
            title = f"{title}: {evaluation.name}"
        # Left to itself, the timeline would draw the stored model, which may not be held out.
        output = result.predictions if result else evaluation.results[0].predictions.take(slice(0))
        if output is not self._reasoned:
            self._reasoned, self._is_blank = output, True
            self._reasoner.cancel()
            # Blank lanes hold the place of those to come, so that the signals do not jump.
            kept = self._strips if evaluation.fold_models is self._reasoned_by else ()
            self._strips = tuple(_blank(strip, len(output)) for strip in kept)
            self._reasoned_by = evaluation.fold_models
        if result and self._is_blank and self.isVisible():
            self._is_blank = False
            self._reasoner.request("", partial(evaluation.reasoning, result.entry), self._reason)
        shown = replace(output, strips=self._strips) if self._strips else output
        self.timeline.show_predictions(shown, title)

    def _reason(self, strips: tuple[Strip, ...]) -> None:
        self._strips = strips
        self._draw_bands()

    def _visit(self, session: str, end: float) -> None:
        if self.evaluation and (result := self.evaluation.result_of(session)):
            start = result.predictions.starts[result.predictions.ends.searchsorted(end)]
            self._go_to(result.entry, float(start), end, end)
            self._follow_playhead()

    def _follow_playhead(self) -> None:
        evaluation, result, time = self.evaluation, self._result(), self._state.cursor.time
        if self._moving or not self.isVisible() or evaluation is None or result is None:
            return
        output = result.predictions
        last = int(output.ends.searchsorted(time + 1e-6)) - 1
        if last >= 0 and time - output.ends[last] <= evaluation.hop and result.truth[last] >= 0:
            true = int(result.truth[last])
            rival = next(
                (int(c) for c in np.argsort(-output.probabilities[last]) if c != true), true
            )
            self._explain(evaluation, result, last, true, rival)

    def _explain(
        self, evaluation: Evaluation, result: SessionResult, row: int, true: int, rival: int
    ) -> None:
        if evaluation.fold_models is None:
            return

        def work(progress: Progress) -> _Answer:
            why = explain(evaluation, result, row, true, rival, progress.part(0.0, 0.7))
            scatter = scatter_of(evaluation, result.entry.subject, progress.part(0.7, 1.0))
            return _Answer(why, excerpts_of(why), scatter)

        # The last explanation stays, greyed, so that stepping through errors does not flicker.
        self._why.setEnabled(False)
        self._worker.request("Explaining", work, self._show)

    def _show(self, answer: _Answer) -> None:
        self.explanation = why = answer.explanation
        self.headline.setText(f"{why.summary()} {why.missing_text()}".strip())
        self._name_colours()
        if self._reveals and (sensors := why.sensors()):
            self._reveal(sensors[0])
        self._reveals = False
        self.contributions.show_explanation(why)
        # No feature counts for or against a class that the fold model never met.
        self.contributions.setVisible(not why.true_is_untrained)
        self.neighbours.show_windows(why, answer.excerpts)
        if answer.scatter:
            self.ellipses.show_scatter(answer.scatter, why)
        self.tabs.setTabVisible(0, answer.scatter is not None)
        self._mark_selection()
        self._why.setEnabled(True)
        self._stack.setCurrentWidget(self._why)

    def _name_colours(self) -> None:
        if why := self.explanation:
            window = why.window
            span = "–".join(clock_text(time, 0, False) for time in (window.start, window.end))
            own = Key(f"{window.entry.name}, {span}", theme.current().text, "bar")
            true, rival = why.classes
            keys = Key(true.name, true.colour), Key(rival.name, rival.colour, "dashed")
            self.legend.set_keys([*keys, own])

    def _reveal(self, sensor: str) -> None:
        """Scroll to the sensor that contributed most. For motion, that is acceleration."""
        kinds = (
            ("accelerometer", "linear_acceleration", sensor)
            if sensor in MOTION_KINDS
            else (sensor,)
        )
        stack = self.timeline.streams
        lanes = [(getattr(lane, "stream", None), lane) for lane in stack.lanes]
        for kind in kinds:
            if own := [lane for stream, lane in lanes if stream and stream.kind == kind]:
                for lane in own[1::-1]:
                    stack.reveal(lane)
                return

    def _mark_selection(self) -> None:
        if self.isVisible() and (entry := self._state.catalogue.entry):
            self.ellipses.mark_time(entry.id, self._state.cursor.selected)

    def _highlight(self, stretches: dict[str, np.ndarray]) -> None:
        """Mark the stretches, and bring those of one session into view."""
        catalogue, cursor = self._state.catalogue, self._state.cursor
        cursor.highlight(stretches)
        if not (known := [session for session in stretches if session in catalogue.entries]):
            return
        session = (
            catalogue.entry.id if catalogue.entry and catalogue.entry.id in known else known[0]
        )
        marked, self._moving = self.ellipses.marked, True
        try:
            catalogue.open(catalogue.entries[session])
            cursor.frame(stretches[session].min(), stretches[session].max())
        finally:
            self._moving = False
        self.ellipses.mark(marked)


def _blank(strip: Strip, windows: int) -> Strip:
    return replace(strip, values=np.full((windows, strip.values.shape[1]), np.nan))
