"""Streams built a row or a block at a time, on disk once they are long."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS, TEXT_CHANNELS
from ctxgui.core.stream import Channel, Stream
from ctxgui.formats import limits
from ctxgui.formats.source import Source
from ctxgui.formats.spool import Spool

Values = Mapping[str, float | str]

_HELD_ROWS = 8192


class StreamBuilder:
    """A builder of one sensor's Stream, which keeps the rows on disk once they are many.

    Make it inside an `Entry.load`: its temporary files last until the import of `source` ends.
    Rows may come in any order, since `tidy_recording` sorts them. A channel holds either numbers
    or text throughout. It may begin late or be left out of a row, and is then NaN or empty there.

    Args:
        source: The file or folder that is being read.
        kind: The stream's kind, such as "accelerometer" or "other". The kind's standard channels
            must be given in its standard units.
        name: The stream's name; by default, its kind.
        units: The units of channels other than the standard ones, by channel name.

    Attributes:
        kind: The stream's kind.
        name: The stream's name.
    """

    def __init__(
        self,
        source: Source,
        kind: str,
        *,
        name: str | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        if kind not in KINDS:
            raise ValueError(f"{kind!r} is not a kind of stream; choose from {', '.join(KINDS)}")
        self.kind, self.name = kind, name or kind
        self._source = source
        self._units = {**(units or {}), **KINDS[kind]}
        self._times = Spool(source.scratch, np.float64)
        self._columns: dict[str, Spool] = {}
        self._codes: dict[str, dict[str, int]] = {}
        self._known: set[str] = set()
        self._rows: list[tuple[float, Values]] = []

    def add_row(self, time: float, values: Mapping[str, float | str]) -> None:
        """Add one row.

        Args:
            time: The row's time in seconds.
            values: A number or a text for each channel, by name.
        """
        self._rows.append((time, dict(values)))
        if len(self._rows) >= _HELD_ROWS:
            self._flush()

    def add_rows(
        self, times: Array | Sequence[float], columns: Mapping[str, Array | Sequence[object]]
    ) -> None:
        """Add a block of rows, which is much quicker than adding them one at a time.

        Args:
            times: The rows' times in seconds.
            columns: An array or a list for each channel, by name, with a value for each time.

        Raises:
            ValueError: A column is not as long as `times`. Nothing is added.
        """
        for name, values in columns.items():
            if len(values) != len(times):
                raise ValueError(f"{name} has {len(values)} values for {len(times)} times")
        self._flush()
        self._append(times, columns)

    def build(self) -> Stream:
        """Make the stream, after the last row has been added.

        Returns:
            A stream to pass to `tidy_recording`. The kind's standard channels come first, and
            any other channel that never had a value is left out.
        """
        self._flush()
        standard = KINDS[self.kind]
        if self.kind == "location":
            for name in standard.keys() - self._columns.keys():
                self._begin(name, is_text=False)
        names = [name for name in standard if name in self._columns]
        names += [name for name in self._columns if name in self._known and name not in standard]
        texts = {name: tuple(codes) for name, codes in self._codes.items()}
        channels = tuple(
            Channel(name, self._units.get(name, ""), self._columns[name], texts.get(name))
            for name in names
        )
        return Stream(self.name, self.kind, self._times, channels)

    def _flush(self) -> None:
        if not self._rows:
            return
        rows, self._rows = self._rows, []
        names = dict.fromkeys(name for _, values in rows for name in values)
        columns = {name: [values.get(name) for _, values in rows] for name in names}
        self._append([time for time, _ in rows], columns)

    def _append(
        self, times: Array | Sequence[float], columns: Mapping[str, Array | Sequence[object]]
    ) -> None:
        for name, values in columns.items():
            if name not in self._columns:
                if (is_text := self._is_text(name, values)) is None:
                    continue
                self._begin(name, is_text)
            if (codes := self._codes.get(name)) is not None:
                texts = ("" if value is None else str(value) for value in values)
                self._columns[name].append([codes.setdefault(text, len(codes)) for text in texts])
                is_known = any(codes)
            else:
                numbers = np.asarray(values, float)
                self._columns[name].append(numbers)
                is_known = name in self._known or not np.isnan(numbers).all()
            if is_known:
                self._known.add(name)
        self._times.append(times)
        for name in self._columns.keys() - columns.keys():
            self._pad(name)

    def _is_text(self, name: str, values: Array | Sequence[object]) -> bool | None:
        """Whether a new channel holds text, or None if these values do not tell."""
        if name in KINDS[self.kind]:
            return name in TEXT_CHANNELS
        if isinstance(values, np.ndarray):
            return values.dtype.kind in "OUT"
        return next((isinstance(value, str) for value in values if value is not None), None)

    def _begin(self, name: str, is_text: bool) -> None:
        if len(self._columns) >= limits.CHANNELS:
            cause = f"{self.name} has more than {limits.CHANNELS:,} channels"
            raise CtxguiError(self._source, cause, "Check that this is the logger's own file.")
        # As in Stream.of: other channels may be counters or clocks, which float32 would round.
        is_precise = name not in KINDS[self.kind] or name in ("latitude", "longitude")
        dtype = np.int32 if is_text else np.float64 if is_precise else np.float32
        self._columns[name] = Spool(self._source.scratch, dtype)
        if is_text:
            self._codes[name] = {}
        self._pad(name)

    def _pad(self, name: str) -> None:
        if missing := len(self._times) - len(self._columns[name]):
            codes = self._codes.get(name)
            unknown = math.nan if codes is None else codes.setdefault("", len(codes))
            self._columns[name].append(np.full(missing, unknown))
