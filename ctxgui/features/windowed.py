"""Feature families, and the grid of windows over a session on which they are computed."""

from __future__ import annotations

import hashlib
import json
import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from ctxgui.core.columns import Array, RegularTimes, locate
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session
from ctxgui.features.table import Feature, FeatureTable

F = TypeVar("F")

# Seconds by which rounding may move a timestamp across a window's edge.
EDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Windows:
    """One or more windows of `length` seconds, in time order."""

    starts: Array
    length: float

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def ends(self) -> Array:
        return self.starts + self.length


class Family(Protocol):
    """The features of one sensor, or of a few that belong together.

    A frozen dataclass whose fields JSON can hold, so that a model can store it. `ID` ends in a
    version. Stored models depend on the values, so a change to them is a new class with a new
    version, and the old class stays.
    """

    ID: ClassVar[str]

    @property
    def columns(self) -> tuple[Feature, ...]: ...

    def compute(self, session: Session, windows: Windows) -> Array:
        """The values (windows, columns), NaN if unknown. A row uses no sample from its end on."""
        ...


def unknown(family: Family, windows: Windows) -> Array:
    return np.full((len(windows), len(family.columns)), np.nan)


# The fields of families that model files hold under another key.
STORED_KEYS = {"max_gap": "patience"}
SHORTEST_CLIP = 0.5

_WINDOWS_AT_ONCE = 64


@dataclass(frozen=True)
class WindowedFeatures:
    """The features of several families side by side, for a window every `hop` seconds.

    With `clips`, a session shorter than a window is one window of its own length.
    """

    families: tuple[Family, ...]
    window: float = 4.0
    hop: float = 1.0
    clips: bool = False

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        return tuple(column for family in self.families for column in family.columns)

    @cached_property
    def sensors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(column.sensor for column in self.columns))

    @cached_property
    def key(self) -> str:
        recipe = json.dumps([self.state(), [column.name for column in self.columns]])
        versions = dict.fromkeys(family.ID.replace("/", "") for family in self.families)
        return "-".join([*list(versions)[:3], hashlib.sha256(recipe.encode()).hexdigest()[:16]])

    def state(self) -> Mapping[str, Any]:
        """What `restore_features` needs, as JSON values."""
        families = [_stored(family) for family in self.families]
        return {"window": self.window, "hop": self.hop, "clips": self.clips, "families": families}

    def extract(
        self,
        session: Session,
        after: float = -math.inf,
        until: float = math.inf,
        progress: Progress = SILENT,
    ) -> FeatureTable:
        tables = [FeatureTable(np.empty(0), np.empty(0), np.empty((0, len(self.columns)), "f4"))]
        for windows, done in self._pieces(session, after, until):
            progress.update(done)
            with np.errstate(all="ignore"):
                parts = [family.compute(session, windows) for family in self.families]
                values = np.column_stack(parts).astype(np.float32)
            known = np.isfinite(values)
            table = FeatureTable(windows.starts, windows.ends, np.where(known, values, np.nan))
            tables.append(table.take(np.flatnonzero(known.any(axis=1))))
        progress.update(1.0)
        return FeatureTable.concatenate(tables)

    def _pieces(
        self, session: Session, after: float, until: float
    ) -> Iterator[tuple[Windows, float]]:
        """The windows in the range, a few at a time, with the fraction that came before."""
        reach = _reach(session)
        if reach < self.window:
            length = session.duration
            if self.clips and length >= SHORTEST_CLIP and after < length <= until:
                yield Windows(np.zeros(1), length), 0.0
            return
        until = min(until, reach)
        first, stop = self._count_ended(min(after, until)), self._count_ended(until)
        memory = max(getattr(family, "max_gap", 0.0) for family in self.families) + self.hop
        index = first
        while index < stop:
            starts = np.arange(index, min(index + _WINDOWS_AT_ONCE, stop)) * self.hop
            resumes = _next_row(session, starts[0] - memory)
            if resumes <= starts[-1] + self.window:
                yield Windows(starts, self.window), (index - first) / (stop - first)
            # A clock that jumps can leave years without a row.
            index = max(index + len(starts), self._count_ended(min(resumes, until)) - 1)

    def _count_ended(self, time: float) -> int:
        """The number of windows that end by `time`."""
        return RegularTimes(self.window, 1 / self.hop, sys.maxsize).searchsorted(time, "right")


def families_of(features: WindowedFeatures, kind: type[F]) -> Iterator[tuple[F, Array]]:
    """The family of that kind, if there is one, with the numbers of its columns."""
    first = 0
    for family in features.families:
        if isinstance(family, kind):
            yield family, first + np.arange(len(family.columns))
        first += len(family.columns)


def columns_of(features: WindowedFeatures, kind: type) -> Array:
    """The numbers of the columns of the family of that kind; none if there is none."""
    return next((columns for _, columns in families_of(features, kind)), np.arange(0))


def _stored(family: Any) -> dict[str, Any]:
    fields = {STORED_KEYS.get(name, name): value for name, value in asdict(family).items()}
    return {"id": family.ID, **fields}


def _next_row(session: Session, time: float) -> float:
    """The time of the session's first row from `time` on."""
    later = (stream for stream in session.streams if stream.end >= time)
    rows = ((stream, locate(stream.times, time)) for stream in later)
    return min((float(stream.times[row : row + 1][0]) for stream, row in rows), default=math.inf)


def _reach(session: Session) -> float:
    """The latest end of a window. A last sample lasts until the next one would have been due."""
    uneven = (s for s in session.streams if not isinstance(s.times, RegularTimes))
    return max([session.duration, *(s.end + min(1.5 * s.period, 0.1) for s in uneven)]) + EDGE
