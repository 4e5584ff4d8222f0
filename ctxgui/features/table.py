"""Windows with their features, and the protocol of what computes them."""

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
    """`sensor` is a stream kind. An `oriented` feature changes when the phone is turned."""

    name: str
    unit: str
    sensor: str = ""
    oriented: bool = False


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """Windows [starts, ends) in s. `values` is float32 (windows, features); NaN is unknown."""

    starts: Array
    ends: Array
    values: Array

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, rows: slice | Array) -> FeatureTable:
        return FeatureTable(self.starts[rows], self.ends[rows], self.values[rows])

    @classmethod
    def apart(cls, values: Array, lengths: Array | float) -> FeatureTable:
        """Windows so far apart in time that no model lets one bear on the next."""
        starts = np.arange(len(values)) * (np.max(lengths, initial=0.0) + 3600.0)
        return cls(starts, starts + lengths, values)

    @staticmethod
    def concatenate(tables: Sequence[FeatureTable]) -> FeatureTable:
        return FeatureTable(
            np.concatenate([table.starts for table in tables]),
            np.concatenate([table.ends for table in tables]),
            np.concatenate([table.values for table in tables]),
        )


class FeatureSet(Protocol):
    """Windows of `window` seconds every `hop`, on a grid from the session's time zero."""

    @property
    def window(self) -> float: ...

    @property
    def hop(self) -> float: ...

    @property
    def columns(self) -> tuple[Feature, ...]: ...

    @property
    def sensors(self) -> tuple[str, ...]:
        """The stream kinds that it reads."""
        ...

    @property
    def key(self) -> str:
        """Equal for sets that compute the same values, so that they can share a cache."""
        ...

    def extract(
        self,
        session: Session,
        after: float = -math.inf,
        until: float = math.inf,
        progress: Progress = SILENT,
    ) -> FeatureTable:
        """The windows with `after` < end <= `until` that some sensor covers, in order.

        A row depends on no sample later than its end, and not on the range asked for.
        """
        ...
