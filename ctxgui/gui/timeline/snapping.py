"""Where a dragged edge comes to rest."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np

from ctxgui.gui.state.assist import Assist
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook

# A snap reaches so many points, but no more than so many seconds.
_MOST_POINTS, _MOST_SECONDS = 7, 0.5
# A label's edge is reached from this near at any zoom, since no hand can do better.
_LEAST_POINTS = 2


class Snapping:
    """Draws times to the labels' edges, the playhead and the change points, while it is `on`."""

    def __init__(self, cursor: Cursor, labels: LabelBook, assist: Assist | None) -> None:
        self.on = True
        self._cursor, self._labels, self._assist = cursor, labels, assist

    def nearest(
        self,
        times: Sequence[float],
        point: float,
        most: float = math.inf,
        ignoring: Collection[float] = (),
    ) -> tuple[float, float]:
        """Whichever of the times snaps best, and where to. If none does, the first stays put.

        `point` is the seconds in a point of the screen, and `most` limits the reach in seconds.
        """
        cursor, labels = self._cursor, self._labels
        reach = min(_MOST_POINTS * point, _MOST_SECONDS)
        edges = [labels.segments(cursor.track(tier.id)).edges for tier in labels.tiers]
        edges += [labels.finished(cursor.track()).edges, np.array([0.0, cursor.duration])]
        others = [np.array([cursor.time]), *([self._assist.change_points] if self._assist else [])]
        # Labels' edges come first: missing one by a hair would leave a sliver unlabelled.
        groups = (edges, min(max(reach, _LEAST_POINTS * point), most)), (others, min(reach, most))
        for group, far in groups if self.on else ():
            near = [
                (time, to)
                for time in times
                for own in group
                for to in own[slice(*own.searchsorted([time - far, time + far]))].tolist()
                if to not in ignoring
            ]
            if near:
                return min(near, key=lambda pair: abs(pair[0] - pair[1]))
        return times[0], times[0]
