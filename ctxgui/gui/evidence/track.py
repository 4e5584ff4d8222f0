"""The session's route, coloured by its labels or by the prediction."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from html import escape

import numpy as np
from PySide6.QtCore import QEvent, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QImage, QShowEvent
from PySide6.QtWidgets import QComboBox, QWidget

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.core.stream import Stream
from ctxgui.core.tier import LabelClass
from ctxgui.gui import theme
from ctxgui.gui.evidence.route_map import MapLegend, RouteMap, draw_route, phone_pins
from ctxgui.gui.jobs import Newest
from ctxgui.gui.state.timeline import TimelineState
from ctxgui.gui.widgets import STRETCH, EmptyView, IconButton, column, framed, pages, row
from ctxgui.workflows.signals.route import Route, labelled_classes, predicted_classes

_SETTING = "track/colouring"
_Colouring = tuple[tuple[LabelClass, ...], Callable[[Array], Array], str]


class TrackView(QWidget):
    """The route on a map. It is read and drawn off the GUI thread, and only while shown."""

    def __init__(self, state: TimelineState) -> None:
        super().__init__()
        self._state = state
        self._reader, self._painter = Newest(state.jobs), Newest(state.jobs)
        self._stream: Stream | None = None
        self.map, self.legend, self.notice = RouteMap(), MapLegend(), EmptyView(narrow=True)
        self.colouring = QComboBox()
        self.colouring.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.colouring.addItem("Labels", "labels")
        self.colouring.addItem("Prediction", "prediction")
        self.colouring.setCurrentIndex(int(state.settings.value(_SETTING) == "prediction"))
        self.colouring.setToolTip("What colours the route")
        self.colouring.setAccessibleName("What colours the route")
        self.tools = {
            icon: IconButton(icon, name, action)
            for icon, name, action in (
                ("minus", "Zoom out", partial(self.map.zoom, 0.5)),
                ("plus", "Zoom in", partial(self.map.zoom, 2.0)),
                ("fit-to-screen-outline", "Show the whole route", self.map.fit),
            )
        }
        bar = row(self.colouring, STRETCH, *self.tools.values(), margin=3, spacing=2)
        page = column(bar, self.map, self.legend, spacing=0, grow=self.map)
        self._pages = pages(self, self.notice, framed(page))
        state.catalogue.opened.connect(self._open)
        state.catalogue.grew.connect(self._extend)
        state.catalogue.live_changed.connect(self._pin_phones)
        state.cursor.moved.connect(self._follow)
        for signal in (state.labels.changed, state.cursor.tier_changed, self.map.view_changed):
            signal.connect(self._draw)
        state.recognition.changed.connect(self._follow_prediction)
        self.colouring.currentIndexChanged.connect(self._switch)
        self.map.picked.connect(state.cursor.seek)

    def colour_by(self, source: str) -> None:
        """Colour the route by "labels" or "prediction", leaving the remembered choice as it is."""
        with QSignalBlocker(self.colouring):
            self.colouring.setCurrentIndex(self.colouring.findData(source))
        self._draw()

    def sizeHint(self) -> QSize:
        return QSize(260, 240)

    def minimumSizeHint(self) -> QSize:
        return QSize(200, 140)

    def showEvent(self, event: QShowEvent) -> None:
        self._draw()
        self._open()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self.isVisible():
            self._draw()

    def _open(self) -> None:
        if not self.isVisible():
            return
        stored = self._state.catalogue.stored
        stream = stored.session.stream_of_kind("location") if stored else None
        if stream is not None and stream is self._stream:
            self._follow()
            return
        self._stream = stream
        self._reader.cancel()
        self._take(None)
        if stream is not None:
            self._pages.setCurrentIndex(1)
            self._reader.request("", lambda _: Route.of(stream), self._take)

    def _extend(self) -> None:
        stored = self._state.catalogue.stored
        stream = stored.session.stream_of_kind("location") if stored else None
        if self.isVisible() and stream and len(stream) != len(self._stream or ()):
            self._stream = stream
            take = self._take_longer if self.map.route else self._take
            self._reader.request("", lambda _: Route.of(stream), take, interrupt=False)

    def _take_longer(self, route: Route | None) -> None:
        self.map.extend_route(route)
        self._follow()

    def _pin_phones(self) -> None:
        if self.isVisible() or self.map.pins:
            self.map.pins = phone_pins(self._state.catalogue.live.values())
            self.map.update()

    def _take(self, route: Route | None) -> None:
        self._painter.cancel()
        self.legend.set_entries([])
        self._pages.setCurrentIndex(int(route is not None))
        self.map.set_route(route)
        self._follow()
        if self._state.catalogue.entry is None:
            self.notice.say("No track", "No session is open.")
        elif self._stream is None:
            self.notice.say("No track", "This session has no location.")
        else:
            self.notice.say("No track", "This session's location has no fix.")

    def _follow(self) -> None:
        if self.isVisible():
            self.map.set_time(self._state.cursor.time)

    def _switch(self) -> None:
        self._state.settings.setValue(_SETTING, self.colouring.currentData())
        self._draw()

    def _follow_prediction(self) -> None:
        self._mark_events()
        if self.colouring.currentData() == "prediction":
            self._draw()

    def _mark_events(self) -> None:
        if self.isVisible():
            self.map.set_events(self._state.recognition.marks()[:, :2].mean(axis=1))

    def _colours(self) -> _Colouring:
        """The classes, what gives their indices at given times, and the name for none of them."""
        state, model = self._state, self._state.recognition.source
        if self.colouring.currentData() == "labels":
            classes = state.cursor.tier.classes if state.cursor.tier else ()
            segments, ids = state.labels.segments(state.cursor.track()), [c.id for c in classes]
            labelled = partial(labelled_classes, segments=segments, class_ids=ids)
            return classes, labelled, "unlabelled"
        prediction = state.recognition.prediction(model.tier.id) if model else None
        if model is None or prediction is None:
            nothing = "not predicted" if model else "no model is in use"
            return (), lambda times: np.full(len(times), -1), nothing
        predicted = partial(predicted_classes, prediction=prediction)
        return model.tier.classes, predicted, "not predicted"

    def _draw(self) -> None:
        route, view, ratio = self.map.route, self.map.view, self.devicePixelRatioF()
        if route is None or not self.isVisible():
            return
        self._mark_events()
        classes, classify, nothing = self._colours()
        entries = [*((c.name, c.colour) for c in classes), (nothing, theme.current().muted)]

        def draw(progress: Progress) -> tuple[QImage, list[int]]:
            indices, colours = classify(route.leg_times), [colour for _, colour in entries]
            present = np.unique(indices % len(entries)).tolist()
            return draw_route(route, indices, colours, view, ratio, progress), present

        def show(result: tuple[QImage, list[int]]) -> None:
            self.map.set_image(result[0], view)
            self.legend.set_entries(shown := [entries[index] for index in result[1]])
            lines = (f"<font color='{colour}'>■</font> {escape(name)}" for name, colour in shown)
            self.legend.setToolTip(f"<p style='white-space:pre'>{'<br>'.join(lines)}</p>")

        self._painter.request("", draw, show, interrupt=False)
