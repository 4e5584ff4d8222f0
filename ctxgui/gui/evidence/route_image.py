"""Drawing a route into an image, which any thread may do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QLineF, QPointF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen

from ctxgui.core.columns import Array, blocks
from ctxgui.core.progress import Progress
from ctxgui.workflows.signals.route import Route

_MARGIN = 18
# Map units across the least that is fitted, and the least that a pixel may span.
_SMALLEST_EXTENT, _FINEST = 40.0, 0.02
_CROWDED = 4000


@dataclass(frozen=True)
class MapView:
    """`east` and `north` are at the middle of `width` × `height` pixels, each `unit` across."""

    east: float
    north: float
    unit: float
    width: int
    height: int

    @classmethod
    def fitting(cls, points: Array, width: int, height: int) -> MapView:
        low, high = points.min(axis=0), points.max(axis=0)
        room = np.maximum(np.array([width, height]) - 2 * _MARGIN, 1)
        unit = float((np.maximum(high - low, _SMALLEST_EXTENT) / room).max())
        east, north = ((low + high) / 2).tolist()
        return cls(east, north, unit, width, height)

    def pixels(self, points: Array) -> Array:
        offsets = (points - (self.east, self.north)) / (self.unit, -self.unit)
        return offsets + np.array([self.width, self.height]) / 2

    def point(self, x: float, y: float) -> Array:
        right, up = x - self.width / 2, self.height / 2 - y
        return np.array([self.east + right * self.unit, self.north + up * self.unit])

    def holds(self, point: Array) -> bool:
        x, y = self.pixels(point)
        return bool(0 <= x <= self.width and 0 <= y <= self.height)

    def panned(self, right: float, down: float) -> MapView:
        return replace(
            self, east=self.east - right * self.unit, north=self.north + down * self.unit
        )

    def zoomed(self, factor: float, x: float, y: float) -> MapView:
        """Magnified about that pixel."""
        closer = replace(self, unit=max(self.unit / factor, _FINEST))
        moved_x, moved_y = closer.pixels(self.point(x, y)).tolist()
        return closer.panned(x - moved_x, y - moved_y)


def draw_route(
    route: Route,
    classes: Array,
    colours: Sequence[str],
    view: MapView,
    pixel_ratio: float,
    progress: Progress,
) -> QImage:
    """`classes` indexes `colours` for each leg. Class -1 is drawn thin, under the rest."""
    # A splitter can squeeze the map to nothing, and Qt cannot paint on that.
    columns, rows = (max(round(side * pixel_ratio), 1) for side in (view.width, view.height))
    image = QImage(columns, rows, QImage.Format.Format_ARGB32_Premultiplied)
    image.setDevicePixelRatio(pixel_ratio)
    image.fill(Qt.GlobalColor.transparent)
    legs, classes = _distinct_legs(route, classes, view)
    present, counts = np.unique(classes, return_counts=True)
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        # Rare classes go on top, where a short stop is not buried under a long ride.
        for index in present[np.lexsort((-counts, present >= 0))].tolist():
            # Qt is many times quicker with a pen of one pixel, and a crowd fills in anyway.
            width = 0.0 if counts[present == index][0] > _CROWDED else 1.5 if index < 0 else 3.0
            pen = QPen(QColor(colours[index]), width)
            pen.setCapStyle(Qt.PenCapStyle.RoundCap)
            painter.setPen(pen)
            own = legs[classes == index]
            for block in blocks(len(own), 500):
                progress.update(0.0)
                painter.drawLines([QLineF(*leg) for leg in own[block].tolist()])
            # A fix before a gap has a leg of no length, and shows as a dot.
            pen.setWidthF(width + 2)
            painter.setPen(pen)
            for x, y in own[(own[:, :2] == own[:, 2:]).all(axis=1), :2].tolist():
                painter.drawPoint(QPointF(x, y))
    return image


def _distinct_legs(route: Route, classes: Array, view: MapView) -> tuple[Array, Array]:
    """The legs in view as (n, 4) pixels, with their classes. Legs that look alike count once."""
    starts = view.pixels(route.points)
    ends = route.following(starts)
    low, high = np.minimum(starts, ends), np.maximum(starts, ends)
    seen = ((high >= -2) & (low <= (view.width + 2, view.height + 2))).all(axis=1)
    legs, classes = np.hstack([starts[seen], ends[seen]]), classes[seen]
    key = classes.astype(np.int64)
    for cells in np.floor(legs / 1.5).astype(np.int64).T:
        key = key * 8191 + cells
    kept = np.unique(key, return_index=True)[1]
    return legs[kept], classes[kept]
