"""A session's positions on a flat map, and their classes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction
from ctxgui.core.segment import Segments
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.core.summary import longest_step

EARTH_RADIUS = 6_371_009.0
_POLAR = 89.9


@dataclass(frozen=True, eq=False)
class Route:
    """A session's fixes on a map.

    `points` (n, 2) are east and north on Mercator's map, which keeps north up and shapes true:
    x = R λ, y = R asinh(tan φ). `joined[i]` says that no gap parts fix i from the next.
    """

    times: Array
    points: Array
    joined: Array
    longest_step: float

    @classmethod
    def of(cls, stream: Stream) -> Route | None:
        """A stream's route, or None without a fix. 0°, 0° is none: receivers often report it so."""
        latitude, longitude = stream.matrix(("latitude", "longitude")).T
        in_range = (abs(latitude) <= 90) & (abs(longitude) <= 360)
        known = in_range & ((latitude != 0) | (longitude != 0))
        if not known.any():
            return None
        east = np.unwrap(np.radians(longitude[known]))
        north = np.arcsinh(np.tan(np.radians(latitude[known].clip(-_POLAR, _POLAR))))
        times, limit = stream.times[:][known], longest_step(stream)
        joined = np.append(np.diff(times) <= limit, False)
        return cls(times, EARTH_RADIUS * np.column_stack([east, north]), joined, limit)

    def position(self, time: float) -> tuple[Array, bool]:
        """The point at that time, and whether it is known: in a gap it is the last fix."""
        index = int(self.times.searchsorted(time, "right")) - 1
        if index < 0 or not self.joined[index]:
            index = max(index, 0)
            return self.points[index], bool(abs(time - self.times[index]) <= self.longest_step / 5)
        before, after = self.times[index : index + 2]
        first, second = self.points[index : index + 2]
        return first + (second - first) * (time - before) / (after - before), True

    def time_near(self, point: Array, within: float) -> float | None:
        """The time at which the route passes closest to the point, if it comes `within` of it."""
        steps, offsets = self.following(self.points) - self.points, point - self.points
        lengths = np.einsum("ij,ij->i", steps, steps)
        fractions = (np.einsum("ij,ij->i", offsets, steps) / np.maximum(lengths, 1e-12)).clip(0, 1)
        distances = np.hypot(*(offsets - fractions[:, None] * steps).T)
        if distances[best := int(distances.argmin())] > within:
            return None
        start = self.times[best]
        return float(start + fractions[best] * (self.following(self.times)[best] - start))

    def following(self, values: Array) -> Array:
        """For each fix, the value of the next fix, or its own before a gap."""
        return values[np.arange(len(values)) + self.joined]

    @property
    def leg_times(self) -> Array:
        """The middle of the leg from each fix to the next."""
        return (self.times + self.following(self.times)) / 2


def recent_route(session: Session, seconds: float) -> Route | None:
    """The fixes of the last so many seconds that had any."""
    if (stream := session.stream_of_kind("location")) is None:
        return None
    return Route.of(stream.take(stream.rows(stream.end - seconds, math.inf)))


def metres_per_unit(north: float) -> float:
    """The map's scale at that height: cos φ."""
    return 1 / math.cosh(min(abs(north) / EARTH_RADIUS, 8.0))


def labelled_classes(times: Array, segments: Segments, class_ids: Sequence[str]) -> Array:
    """For each time, the index in `class_ids` of its label, or -1."""
    index = {class_id: number for number, class_id in enumerate(class_ids)}
    classes = np.array([*(index.get(s.class_id, -1) for s in segments.spans), -1])
    span = segments.ends.searchsorted(times, "right")
    return np.where(np.append(segments.starts, np.inf)[span] <= times, classes[span], -1)


def predicted_classes(times: Array, prediction: Prediction) -> Array:
    """For each time, the class of the first window to end after it, or -1 outside any window."""
    window = prediction.ends.searchsorted(times)
    classes = np.append(prediction.predicted, -1)
    return np.where(np.append(prediction.starts, np.inf)[window] <= times, classes[window], -1)
