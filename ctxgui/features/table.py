"""Windows with their features and true classes, and the protocol of what computes features."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session


@dataclass(frozen=True)
class Feature:
    """The description of one column of a `FeatureTable`.

    Attributes:
        name: What explanations and exports call it.
        unit: Its unit, or "1" if it has none.
        sensor: The stream kind that it is computed from.
        oriented: Whether it changes when the phone is turned.
    """

    name: str
    unit: str
    sensor: str = ""
    oriented: bool = False


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """Windows and their features. Its `len` is the number of windows.

    Attributes:
        starts: When each window starts, in seconds of session time.
        ends: When each window ends. A sample at that very time is not in it.
        values: The features, float32 of shape (windows, features). NaN is unknown.
    """

    starts: Array
    ends: Array
    values: Array

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, rows: slice | Array) -> FeatureTable:
        """Return the windows that `rows` picks: a slice, a mask or indices."""
        return FeatureTable(self.starts[rows], self.ends[rows], self.values[rows])

    @classmethod
    def apart(cls, values: Array, lengths: Array | float) -> FeatureTable:
        """Return windows so far apart in time that no model lets one bear on the next.

        Args:
            values: The features, shape (windows, features).
            lengths: The windows' length in seconds, or one for each.
        """
        starts = np.arange(len(values)) * (np.max(lengths, initial=0.0) + 3600.0)
        return cls(starts, starts + lengths, values)

    def separated(self) -> FeatureTable:
        """Return the same windows, moved `apart` in time."""
        return FeatureTable.apart(self.values, np.round(self.ends - self.starts, 6))

    @staticmethod
    def concatenate(tables: Sequence[FeatureTable]) -> FeatureTable:
        """Return the windows of one or more `tables`, one table after another."""
        return FeatureTable(
            np.concatenate([table.starts for table in tables]),
            np.concatenate([table.ends for table in tables]),
            np.concatenate([table.values for table in tables]),
        )


class FeatureSet(Protocol):
    """A grid of windows from the session's time zero, and the features to compute for each."""

    @property
    def window(self) -> float:
        """The length of a window, in seconds."""

    @property
    def hop(self) -> float:
        """The time from one window's start to the next, in seconds."""

    @property
    def columns(self) -> tuple[Feature, ...]:
        """The features, in the order of a table's columns."""

    @property
    def sensors(self) -> tuple[str, ...]:
        """The stream kinds that the features are computed from."""

    @property
    def key(self) -> str:
        """A cache key, which is equal for sets that compute the same values."""

    def extract(
        self,
        session: Session,
        after: float = -math.inf,
        until: float = math.inf,
        progress: Progress = SILENT,
    ) -> FeatureTable:
        """Compute features. A row depends on no sample later than its end, nor on the range.

        Args:
            session: The recording to read.
            after: Only windows that end after this time, in seconds, are computed.
            until: Only windows that end by this time are computed.
            progress: Where to report progress.

        Returns:
            The windows that some sensor covers, in time order.
        """


TOLERANCE = 1e-6


def window_labels(
    starts: Array, ends: Array, seg_starts: Array, seg_ends: Array, seg_classes: Array
) -> Array:
    """Per window, the class of the segments that wholly cover it, or else -1.

    Segments are sorted and do not overlap. Touching segments of one class count as one, and
    instants cover nothing.
    """
    lasting = np.asarray(seg_ends) > np.asarray(seg_starts)
    if not lasting.any():
        return np.full(len(starts), -1, dtype=np.int64)
    first, last = np.asarray(seg_starts)[lasting], np.asarray(seg_ends)[lasting]
    classes = np.asarray(seg_classes, dtype=np.int64)[lasting]
    apart = (first[1:] > last[:-1] + TOLERANCE) | (classes[1:] != classes[:-1])
    opens, closes = np.append(True, apart), np.append(apart, True)
    run = first[opens].searchsorted(np.asarray(starts) + TOLERANCE, "right") - 1
    covered = (run >= 0) & (np.asarray(ends) <= last[closes][run] + TOLERANCE)
    return np.where(covered, classes[opens][run], -1)
