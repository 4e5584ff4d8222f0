"""Tables as CSV or Parquet, written a block at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ctxgui.core import columns
from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label
from ctxgui.core.stream import Channel, Stream
from ctxgui.core.tier import unused_name
from ctxgui.formats.export.output import writing
from ctxgui.formats.export.spreadsheet import protect
from ctxgui.formats.export.tiers import TierIndex, index_tiers
from ctxgui.system.temporary import scratch_folder

if TYPE_CHECKING:
    import polars as pl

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
) -> None:
    """A row per sample: its time, its channels with their units, and its class on each tier."""
    write_table(path, _sample_blocks(stream, index_tiers(labels), progress), simulated=simulated)


def heading(channel: Channel) -> str:
    return f"{channel.name} ({channel.unit})" if channel.unit else channel.name


def _sample_blocks(
    stream: Stream, tiers: Mapping[str, TierIndex], progress: Progress
) -> Iterator[Block]:
    for rows in columns.blocks(len(stream)):
        progress.update(rows.start / len(stream), f"Writing {stream.name}")
        piece = stream.take(rows)
        # Nanoseconds are the finest that any logger writes; beyond them lies rounding noise.
        times = np.round(piece.times[:], 9)
        block = {"time (s)": times}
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
