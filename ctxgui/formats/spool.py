"""Columns that are built or computed in blocks, so that a long recording is never all in memory."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ctxgui.core.columns import Array, Column, RegularTimes
from ctxgui.formats.source import Scratch

_HELD_BYTES = 2**20


class Spool:
    """A Column to append to. Past a megabyte it lives in a scratch file, until it is let go."""

    def __init__(self, scratch: Scratch, dtype: DTypeLike) -> None:
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self._scratch = scratch
        self._held = bytearray()
        self._path: Path | None = None
        self._count = 0

    def append(self, values: ArrayLike) -> None:
        with np.errstate(over="ignore"):
            block = np.ascontiguousarray(values, dtype=self.dtype)
        self._count += block.size
        if len(self._held) + block.nbytes > _HELD_BYTES // 4 and self._path:
            self._write(block.data)
            return
        self._held += block.tobytes()
        if len(self._held) > _HELD_BYTES:
            self._write()

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: slice) -> Array:
        if self._path is None:
            return np.frombuffer(self._held, self.dtype)[rows].copy()
        if self._held:
            self._write()
        path, size = self._path, self.dtype.itemsize

        def read(span: slice) -> Array:
            return np.fromfile(path, self.dtype, span.stop - span.start, offset=span.start * size)

        return _slice(rows, self._count, read)

    def _write(self, more: memoryview | bytes = b"") -> None:
        # The file is opened for each access: a wide table has more columns than a process has
        # handles, and mapping it would count its pages as memory in use.
        if self._path is None:
            self._path = self._scratch.new_path(".column")
            weakref.finalize(self, _remove, self._path)
        with self._path.open("ab") as file:
            file.write(self._held)
            file.write(more)
        self._held = bytearray()


@dataclass(frozen=True, eq=False)
class Computed:
    """A Column whose rows `compute` makes when asked, from a slice that lies within `count`."""

    dtype: np.dtype[Any]
    count: int
    compute: Callable[[slice], Array]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, rows: slice) -> Array:
        return _slice(rows, self.count, self.compute).astype(self.dtype, copy=False)


def mapped(column: Column, function: Callable[[Array], Array]) -> Column:
    """The column with an elementwise function applied as it is read."""
    return Computed(column.dtype, len(column), lambda rows: function(column[rows]))


def shifted(times: Column, seconds: float) -> Column:
    """The column of times, with `seconds` added to each."""
    if seconds == 0:
        return times
    if isinstance(times, RegularTimes):
        return replace(times, start=times.start + seconds)
    if isinstance(times, np.ndarray):
        return times + seconds
    return mapped(times, lambda values: values + seconds)


def chained(columns: Sequence[Column]) -> Column:
    """One column that reads the columns one after another."""
    firsts = np.cumsum([0, *map(len, columns)]).tolist()

    def read(rows: slice) -> Array:
        return np.concatenate(
            [
                column[max(rows.start - first, 0) : max(rows.stop - first, 0)]
                for column, first in zip(columns, firsts, strict=False)
            ]
        )

    return Computed(np.result_type(*(column.dtype for column in columns)), firsts[-1], read)


def _slice(rows: slice, count: int, read: Callable[[slice], Array]) -> Array:
    """Serve any slice from a function that reads only forwards and without steps."""
    wanted = range(*rows.indices(count))
    if not wanted:
        return read(slice(0, 0))
    low, high = sorted((wanted[0], wanted[-1]))
    return read(slice(low, high + 1))[:: wanted.step]


def _remove(path: Path) -> None:
    # The scratch folder removes whatever is left.
    with suppress(OSError):
        path.unlink()
