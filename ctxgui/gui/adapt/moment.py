"""The moment that Ask me asks about: its signals, its sound and its video."""

from __future__ import annotations

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame

from ctxgui.gui import theme
from ctxgui.gui.adapt.interview import MOST_EXCERPTS, Interview
from ctxgui.gui.evidence.video import VideoView, linked_video
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.plots import Plot, brush, pen
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.widgets import STRETCH, ElidedLabel, button, column, framed, label, row
from ctxgui.workflows.adaptation.questions import Question
from ctxgui.workflows.signals.excerpts import Excerpt, value_range

_HEIGHT, _VIDEO_WIDTH = 182, 240
# The least range of an axis, by unit. Without it the noise of a still phone would look like motion.
_LEAST_RANGES = {"m/s²": 10.0, "rad/s": 2.0, "m/s": 4.0}


class Moment(QFrame):
    """The signals around the question, beside the video. It shows only while Ask me is on."""

    def __init__(
        self, interview: Interview, catalogue: Catalogue, cursor: Cursor, jobs: Jobs
    ) -> None:
        super().__init__()
        self._interview, self._catalogue, self._cursor = interview, catalogue, cursor
        self.plots = [Plot("A signal around the question") for _ in range(MOST_EXCERPTS)]
        self.titles = [ElidedLabel("muted") for _ in self.plots]
        self._playheads: list[pg.InfiniteLine] = []
        self._panes = [
            framed(column(title, plot, spacing=0, grow=plot))
            for title, plot in zip(self.titles, self.plots, strict=True)
        ]
        self.video = VideoView(catalogue, cursor, jobs)
        self.video.setFixedWidth(_VIDEO_WIDTH)
        self.play = button("Play it (P)", interview.play, tip="With its sound and video")
        self.reveal = button("Show on the timeline", lambda: interview.go_to_question(reveal=True))
        for quiet in (self.play, self.reveal):
            quiet.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            quiet.setStyleSheet("padding: 2px 8px")
        heading = label("The moment in question is shaded", "heading")
        signals = column(
            row(heading, STRETCH, self.play, self.reveal), row(*self._panes), spacing=2
        )
        signals.setStretch(1, 1)
        self.setProperty("role", "panel")
        self.setLayout(row(signals, self.video, margin=8, grow=signals))
        self.setFixedHeight(_HEIGHT)
        for signal in (interview.changed, catalogue.opened, catalogue.settings_changed):
            signal.connect(self._arrange)
        for signal in (interview.changed, self.plots[-1].restyled):
            signal.connect(self._draw)
        cursor.moved.connect(self._follow_playhead)
        self._arrange()

    def _arrange(self) -> None:
        self.setVisible(self._interview.on)
        self.video.setVisible(linked_video(self._catalogue) is not None)
        self.play.setVisible(self._interview.can_be_played())
        for each in (self.play, self.reveal):
            each.setEnabled(self._interview.question is not None)

    def _draw(self) -> None:
        question, excerpts = self._interview.question, self._interview.excerpts
        self._playheads = []
        for plot in self.plots:
            plot.clear()
        if question is None:
            return
        for index, pane in enumerate(self._panes):
            pane.setVisible(index < len(excerpts))
        for plot, title, signal in zip(self.plots, self.titles, excerpts, strict=False):
            what = signal.channels[0] if signal.channels == ("speed",) else signal.name
            title.setText(f"{what} ({signal.unit})" if signal.unit else what)
            _draw_signal(plot, signal, question)
            self._playheads.append(plot.rule(self._cursor.time, pen(theme.current().playhead)))

    def _follow_playhead(self) -> None:
        for line in self._playheads:
            line.setPos(self._cursor.time)


def _draw_signal(plot: Plot, signal: Excerpt, question: Question) -> None:
    colours, length = theme.current(), question.end - question.start
    stretch, shade = (question.start, question.end), brush(colours.accent, 0.14)
    plot.hideAxis("bottom")
    plot.setMinimumSize(80, 60)
    plot.addItem(pg.LinearRegionItem(stretch, brush=shade, pen=pg.mkPen(None), movable=False))
    for values, colour in zip(signal.values, colours.traces, strict=False):
        if signal.scattered:
            plot.dots(signal.times, values, brush(colour), size=3)
        else:
            plot.curve(signal.times, values, pen(colour), connect="finite")
    low, high = value_range([signal])
    extra = max(_LEAST_RANGES.get(signal.unit, 0.0) - (high - low), 0.0) / 2
    times = question.start - length, question.end + length
    plot.box.setRange(xRange=times, yRange=(low - extra, high + extra), padding=0)
