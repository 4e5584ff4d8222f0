"""Accelerometer and gyroscope.

A window's mean acceleration is its vertical. Signals measured along and across the vertical stay
the same when the phone is turned; those along the phone's own axes do not.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.kinds import KINDS
from ctxgui.core.session import Session
from ctxgui.features import geometry
from ctxgui.features.dense import Resampled, resample
from ctxgui.features.family import Windows, unknown
from ctxgui.features.geometry import FLOOR
from ctxgui.features.statistics import describe, signal_columns, standardised
from ctxgui.features.table import Feature

AXES = ("x", "y", "z")


_PARTS = ("norm", "vertical", "horizontal")


@dataclass(frozen=True)
class Motion:
    """`kinds` are the streams to read; `axes` adds the features along the phone's own axes."""

    ID: ClassVar[str] = "motion/1"

    kinds: tuple[str, ...]
    axes: bool

    @cached_property
    def _signals(self) -> tuple[tuple[str, str], ...]:
        parts = _PARTS + (AXES if self.axes else ())
        return tuple((kind, part) for kind in self.kinds for part in parts)

    @cached_property
    def _pairs(self) -> tuple[tuple[int, int], ...]:
        return tuple(
            (i, j)
            for (i, (_, first)), (j, (_, second)) in combinations(enumerate(self._signals), 2)
            if (first in AXES) == (second in AXES)
        )

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        columns: list[Feature] = []
        for kind, part in self._signals:
            columns += signal_columns(
                kind, f"{kind} {part}", KINDS[kind]["x"], oriented=part in AXES
            )
        for i, j in self._pairs:
            first, second = self._signals[i], self._signals[j]
            name = f"{' '.join(first)}: correlation with {' '.join(second)}"
            columns.append(Feature(name, "1", second[0], second[1] in AXES))
        if "accelerometer" in self.kinds:
            columns += geometry.columns(gyroscope="gyroscope" in self.kinds)
        return tuple(columns)

    def compute(self, session: Session, windows: Windows) -> Array:
        sensors = {k: resample(session.stream_of_kind(k), AXES, windows) for k in self.kinds}
        if all(sensor.is_empty for sensor in sensors.values()):
            return unknown(self, windows)
        if {"accelerometer", "linear_acceleration"} <= sensors.keys():
            _stand_in(sensors["accelerometer"], sensors["linear_acceleration"])
        up = _vertical(sensors.get("accelerometer"), len(windows))
        signals = [self._split(sensor.values, up) for sensor in sensors.values()]
        scores = standardised(np.concatenate(signals, axis=1), FLOOR)
        parts = [
            describe(s, r.rates, FLOOR) for s, r in zip(signals, sensors.values(), strict=True)
        ]
        parts += [np.vecdot(scores[:, i], scores[:, j]) / scores.shape[-1] for i, j in self._pairs]
        if "accelerometer" in sensors:
            parts += geometry.describe_both(sensors["accelerometer"], sensors.get("gyroscope"), up)
        return np.column_stack(parts)

    def _split(self, vectors: Array, up: Array) -> Array:
        squared = (vectors * vectors).sum(axis=1)
        vertical = (vectors * up).sum(axis=1)
        horizontal = np.sqrt(np.maximum(squared - vertical**2, 0.0))
        parts = np.stack([np.sqrt(squared), vertical, horizontal], axis=1)
        return np.concatenate([parts, vectors], axis=1) if self.axes else parts


def _stand_in(acceleration: Resampled, linear: Resampled) -> None:
    """Fill in missing linear acceleration, so that phones that logged either one are comparable."""
    rows = np.isnan(linear.rates)
    total = acceleration.values[rows]
    linear.values[rows] = total - total.mean(axis=-1, keepdims=True)
    linear.rates[rows] = acceleration.rates[rows]


def _vertical(acceleration: Resampled | None, windows: int) -> Array:
    """Unit vectors of shape (windows, 3, 1)."""
    if acceleration is None:
        return np.full((windows, 3, 1), np.nan)
    return geometry.mean_direction(acceleration.values)
