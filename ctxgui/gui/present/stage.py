"""What an audience sees, in a presentation or a video."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QWidget

from ctxgui.core.wording import clock_text
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.present.cards import CARD_HEIGHT, ContextCards
from ctxgui.gui.present.magnifier import Magnifier
from ctxgui.gui.present.panels import StageEllipses, StageTimeline, StageTrack
from ctxgui.gui.present.sandbox import Sandbox
from ctxgui.gui.widgets import ElidedLabel, EmptyView, column, framed, label, row
from ctxgui.recognizers.base import ModelWithGaussians

# It is designed at this size, and magnified to fill the screen.
WIDTH, HEIGHT = 960, 540
SIDE_WIDTH, GAP = 372, 8
_STYLE = """
QLabel, QPushButton, QToolButton {{ font-size: {small}px; }}
QLabel[role="title"], QLabel#caption {{ font-size: {large}px; }}
QPushButton#reply {{ font-size: {huge}px; font-weight: 600; }}
"""


class Stage(QWidget):
    """The audience's view. Parts that have nothing to show give their room to the others.

    A presentation adds its controls to `heading` and to the foot of the layout.
    """

    def __init__(self, bench: Sandbox) -> None:
        super().__init__()
        self.bench, self.zoom = bench, 0.0
        self._sizes: list[tuple[Callable[[int], object], float]] = []
        self.title = ElidedLabel()
        self.badge = label("Simulated data", "badge")
        self.clock = label()
        self.cards, self.empty = ContextCards(bench.cursor, bench.recognition), EmptyView()
        self.timeline = StageTimeline(bench.timeline_state)
        self.track = StageTrack(bench.timeline_state)
        self.adaptation = adaptation = AdaptState(
            bench.catalogue,
            bench.cursor,
            bench.labels,
            bench.recognition,
            bench.jobs,
            None,
            bench.framings,
        )
        self.ellipses = StageEllipses(adaptation, bench.cursor, bench.labels, bench.playback)
        plotted = framed(column(self.ellipses, margin=3))
        self._magnifiers = [Magnifier(part) for part in (self.timeline, self.track, plotted)]
        lanes, self._track_card, self._ellipse_card = map(_card, self._magnifiers)
        self.heading = row(self.badge, self.title, self.clock)
        self.heading.setStretch(1, 1)
        left = column(self.cards, self.empty, lanes)
        right = column(self._track_card, self._ellipse_card)
        left.setStretch(2, 1)
        right.setStretch(0, 1)
        right.setStretch(1, 2)
        self._side = framed(right, "")
        middle = row(left, self._side)
        self.rows = column(self.heading, middle)
        self.rows.setStretch(1, 1)
        self.setLayout(self.rows)
        self.setAutoFillBackground(True)
        self.scaled(self.cards.setFixedHeight, CARD_HEIGHT)
        self.scaled(self.empty.text.setFixedWidth, 560)
        self.scaled(self._side.setFixedWidth, SIDE_WIDTH)
        self.scaled(lambda gap: self.rows.setContentsMargins(gap, gap // 2, gap, gap), GAP)
        for layout in (self.heading, left, right, middle, self.rows):
            self.scaled(layout.setSpacing, GAP - 2)
        # Its parts' sizes follow its own, so they must not in turn hold it at a size.
        self.setMinimumSize(WIDTH * 2 // 3, HEIGHT * 2 // 3)
        self.cards.picked.connect(bench.show_tier)
        for signal in (
            bench.catalogue.opened,
            bench.recognition.models_changed,
            bench.cursor.tier_changed,
            adaptation.scene_changed,
        ):
            signal.connect(self._arrange)
        bench.cursor.moved.connect(self._show_time)
        bench.playback.changed.connect(self._show_time)
        self._arrange()
        self._show_time()

    def scaled(self, setter: Callable[[int], object], size: float) -> None:
        """Have `setter` called with `size`, magnified, whenever the zoom changes."""
        self._sizes.append((setter, size))

    def advise(self, text: str, step: str, action: Callable[[], object]) -> None:
        """Set what is said in place of the cards while there is no model."""
        self.empty.say("No model is in use", text, step, action)
        self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        if (zoom := min(self.width() / WIDTH, self.height() / HEIGHT)) == self.zoom:
            return
        self.zoom, pixels = zoom, partial(_pixels, zoom)
        self.setStyleSheet(_STYLE.format(small=pixels(13), large=pixels(18), huge=pixels(24)))
        for setter, size in self._sizes:
            setter(pixels(size))
        for magnifier in self._magnifiers:
            magnifier.set_zoom(zoom)

    def _arrange(self) -> None:
        entry, stored = self.bench.catalogue.entry, self.bench.catalogue.stored
        model = self.bench.recognition.model
        has_track = bool(stored and stored.session.stream_of_kind("location"))
        adaptable = bool(model and isinstance(model.model, ModelWithGaussians))
        self.cards.setVisible(model is not None)
        self.empty.setVisible(model is None and bool(self.empty.text.text()))
        # Once they have moved, the ellipses are the story and get the whole side.
        scene = self.adaptation.scene
        shows_track = has_track and not (adaptable and scene and scene.after)
        self._track_card.setVisible(shows_track)
        self.ellipses.set_cramped(shows_track)
        self._ellipse_card.setVisible(adaptable)
        self._side.setVisible(has_track or adaptable)
        simulated = bool(entry and entry.header.simulated)
        self.badge.setText("Simulated data" if simulated else "Model trained on simulated data")
        models = self.bench.recognition.models.values()
        self.badge.setVisible(simulated or any(m.record.provenance.simulated for m in models))
        title = entry.name if entry else ""
        if entry and model:
            seen = self.bench.recognition.has_seen_subject(model)
            title += f" · the model {'was' if seen else 'was not'} trained on {entry.subject}"
        self.title.setText(title)

    def _show_time(self) -> None:
        time, speed = self.bench.cursor.time, self.bench.playback.speed
        self.clock.setText(f"{clock_text(time, 0, hours=False)}  {speed:g}×")


def _card(widget: QWidget) -> QFrame:
    return framed(column(widget, margin=2), "card")


def _pixels(zoom: float, size: float) -> int:
    return round(zoom * size)
