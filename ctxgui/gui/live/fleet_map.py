"""One map of every phone: where it has lately been, and its mode."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtGui import QImage

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.gui import theme
from ctxgui.gui.evidence.pins import phone_pins
from ctxgui.gui.evidence.route_image import draw_route
from ctxgui.gui.evidence.route_map import RouteMap
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.workflows.phones.watching import LiveEntry
from ctxgui.workflows.signals.route import Route, predicted_classes, recent_route

_TRAIL_SECONDS = 600.0


class FleetMap(RouteMap):
    """Its route is the phones' trails end to end, timed by each phone's place in the list."""

    phone_picked = Signal(int)

    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self.setAccessibleName("Map of the phones")
        self.setToolTip("The last ten minutes. Click a trail to choose its phone; the wheel zooms.")
        self._reader, self._painter = Newest(jobs), Newest(jobs)
        self._classes = np.empty(0, np.int64)
        self._colours: list[str] = []
        self.view_changed.connect(self._draw)
        self.picked.connect(lambda place: self.phone_picked.emit(round(place)))

    def show_modes(self, entries: Sequence[LiveEntry]) -> None:
        """A change of mode shows at once; a move alone waits for the trails."""
        before, self.pins = self.pins, phone_pins(entries)
        if [pin.text for pin in before] != [pin.text for pin in self.pins]:
            self.update()

    def show_trails(self, entries: Sequence[LiveEntry]) -> None:
        model = next((entry.live.model for entry in entries), None)
        same = [entry.live.model is model for entry in entries]

        def show(trails: tuple[Route | None, Array]) -> None:
            self._classes = trails[1]
            self._colours = [label.colour for label in model.tier.classes] if model else []
            self.extend_route(trails[0])

        self._reader.request("", lambda _: _trails(entries, same), show, interrupt=False)

    def _draw(self) -> None:
        if (route := self.route) is None:
            return
        view, classes, ratio = self.view, self._classes, self.devicePixelRatioF()
        colours = [*self._colours, theme.current().muted]

        def draw(progress: Progress) -> QImage:
            return draw_route(route, classes, colours, view, ratio, progress)

        self._painter.request("", draw, lambda image: self.set_image(image, view), interrupt=False)


def _trails(entries: Sequence[LiveEntry], coloured: Sequence[bool]) -> tuple[Route | None, Array]:
    """With the class of each leg, or -1."""
    parts = []
    for place, entry in enumerate(entries):
        if route := recent_route(entry.live.session, _TRAIL_SECONDS):
            classes = np.full(len(route.times), -1)
            if (predictions := entry.live.predictions) and coloured[place]:
                first = int(predictions.ends.searchsorted(route.times[0]))
                recent = predictions.take(slice(first, None))
                classes = predicted_classes(route.leg_times, recent)
            parts.append((np.full(len(classes), float(place)), route.points, route.joined, classes))
    if not parts:
        return None, np.empty(0, np.int64)
    places, points, joined, classes = map(np.concatenate, zip(*parts, strict=True))
    return Route(places, points, joined, 0.0), classes
