"""Tables as CSV or Parquet, written a block at a time, with the labels as columns."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ctxgui.core import columns
from ctxgui.core.columns import Array, locate
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label
from ctxgui.core.session import StartTime
from ctxgui.core.stream import Channel, Stream
from ctxgui.core.summary import longest_step
from ctxgui.core.tier import unused_name
from ctxgui.formats.export.output import protect, writing
from ctxgui.system.temporary import scratch_folder

if TYPE_CHECKING:
    import polars as pl


class TierIndex:
    """One annotator's labels on one tier. Classes that coincide are joined with "; "."""

    def __init__(self, labels: Sequence[Label]) -> None:
        self.instants = sorted(
            (label for label in labels if label.start == label.end), key=lambda label: label.start
        )
        changes: dict[float, Counter[str]] = defaultdict(Counter)
        for label in labels:
            if label.start < label.end:
                changes[label.start][label.label] += 1
                changes[label.end][label.label] -= 1
        self.edges = np.array(sorted(changes), dtype=np.float64)
        active: Counter[str] = Counter()
        classes = [""]
        for edge in self.edges:
            active += changes[edge]
            classes.append("; ".join(active))
        self._classes = np.array(classes, dtype=object)

    def classes_at(self, times: Array) -> Array:
        """The class of the segment over each time, or "", as an object array. Instants are
        ignored."""
        return self._classes[self.edges.searchsorted(times, "right")]

    def classes_of_samples(self, times: Array, stream: Stream) -> Array:
        """The class at each of a run of the stream's times. An instant marks the next sample."""
        classes = self.classes_at(times)
        for instant in self.instants:
            row = min(locate(stream.times, instant.start - 1e-9), len(stream) - 1)
            time = np.round(stream.times[row : row + 1][0], 9)
            if abs(time - instant.start) <= longest_step(stream):
                for marked in range(times.searchsorted(time), times.searchsorted(time, "right")):
                    classes[marked] = "; ".join(filter(None, (classes[marked], instant.label)))
        return classes


def index_tiers(labels: Sequence[Label]) -> dict[str, TierIndex]:
    """An index of each tier by its name, or by `tier (annotator)` where annotators share one."""
    groups: dict[tuple[str, str], list[Label]] = defaultdict(list)
    for label in labels:
        groups[label.tier or "label", label.annotator].append(label)
    annotators = Counter(tier for tier, _ in groups)
    indices: dict[str, TierIndex] = {}
    for (tier, annotator), group in groups.items():
        name = f"{tier} ({annotator})" if annotator and annotators[tier] > 1 else tier
        indices[unused_name(name, indices)] = TierIndex(group)
    return indices


Block = Mapping[str, Array | Sequence[str]]

TABLE_SUFFIXES = (".csv", ".parquet")


def write_table(path: Path, blocks: Iterable[Block], *, simulated: bool = False) -> None:
    """Write blocks of equally long columns; the suffix picks the format.

    Every block has the same columns. NaN and empty text are written as missing. With no rows to
    write, pass one block of empty columns to get the header. `simulated` adds a column saying so.
    """
    suffix = path.suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        cause = "the name does not say which kind of table to write"
        raise CtxguiError(path, cause, f"End it in {' or '.join(TABLE_SUFFIXES)}.")
    frames = _frames(blocks, for_spreadsheet=suffix == ".csv", simulated=simulated)
    with writing(path) as temporary:
        (_write_csv if suffix == ".csv" else _write_parquet)(temporary, frames)


def write_samples(
    path: Path,
    stream: Stream,
    labels: Sequence[Label],
    progress: Progress = SILENT,
    *,
    simulated: bool = False,
    extend: Callable[[dict[str, Array]], Block] | None = None,
) -> None:
    """Write a row per sample: its time, its channels with their units, and its class per tier.

    `extend` may add columns to each block of rows.
    """
    blocks = sample_blocks(stream, index_tiers(labels), progress)
    write_table(path, map(extend, blocks) if extend else blocks, simulated=simulated)


def heading(channel: Channel) -> str:
    return f"{channel.name} ({channel.unit})" if channel.unit else channel.name


def clock_times(start: StartTime | None, seconds: Array | Sequence[float]) -> Array:
    """Times in a session as ISO 8601 in ASCII, with its UTC offset. Empty if `start` is unknown."""
    if start is None:
        return np.full(len(seconds), b"")
    local = start.unix_ns // 1000 + start.utc_offset * 10**6
    microseconds = local + np.round(np.asarray(seconds, float) * 1e6).astype(np.int64)
    offset = start.to_datetime().isoformat(timespec="seconds")[19:]
    return np.char.add(microseconds.astype("datetime64[us]").astype("S26"), offset.encode())


TIME = "time (s)"


def sample_blocks(
    stream: Stream, tiers: Mapping[str, TierIndex], progress: Progress
) -> Iterator[dict[str, Array]]:
    """Yield the columns of `write_samples`, a block of rows at a time."""
    for rows in columns.blocks(len(stream)):
        progress.update(rows.start / len(stream), f"Writing {stream.name}")
        piece = stream.take(rows)
        # Nanoseconds are the finest that any logger writes; beyond them lies rounding noise.
        times = np.round(piece.times[:], 9)
        block = {TIME: times}
        for channel in piece.channels:
            block[unused_name(heading(channel), block)] = channel.read()
        for name, tier in tiers.items():
            block[unused_name(name, block)] = tier.classes_of_samples(times, stream)
        yield block
    progress.update(1.0)


def _frames(
    blocks: Iterable[Block], *, for_spreadsheet: bool, simulated: bool
) -> Iterator[pl.DataFrame]:
    import polars as pl

    for block in blocks:
        frame = pl.DataFrame([_series(*column, for_spreadsheet) for column in block.items()])
        if simulated:
            flags = np.ones(frame.height, dtype=bool)
            frame = frame.with_columns(pl.Series(unused_name("simulated", block), flags))
        yield frame


def _series(name: str, values: Array | Sequence[str], for_spreadsheet: bool) -> pl.Series:
    import polars as pl

    name = protect(name) if for_spreadsheet else name
    if isinstance(values, np.ndarray) and values.dtype.kind == "S":
        # Bytes are text that ctxgui made itself, so they need no protection.
        return pl.Series(name, values).cast(pl.String).replace("", None)
    if isinstance(values, np.ndarray) and values.dtype.kind not in "OUT":
        return pl.Series(name, values, nan_to_null=True)
    texts = values.tolist() if isinstance(values, np.ndarray) else values
    written = {text: (protect(text) if for_spreadsheet else text) or None for text in set(texts)}
    return pl.Series(name, [written[text] for text in texts], dtype=pl.String)


def _write_csv(path: Path, frames: Iterable[pl.DataFrame]) -> None:
    with path.open("wb") as file:
        for index, frame in enumerate(frames):
            frame.write_csv(file, include_header=index == 0)


def _write_parquet(path: Path, frames: Iterable[pl.DataFrame]) -> None:
    import polars as pl

    # polars cannot append to Parquet, so blocks wait on disk and are then streamed into one file.
    with scratch_folder() as folder:
        parts: list[Path] = []
        try:
            for frame in frames:
                parts.append(Path(folder, f"{len(parts)}.parquet"))
                frame.write_parquet(parts[-1], compression="lz4")
            table = pl.scan_parquet(parts, glob=False) if parts else pl.LazyFrame()
            with path.open("wb") as file:
                table.sink_parquet(file)
        except pl.exceptions.ComputeError as error:
            raise OSError(str(error)) from error
