"""Reading another program's predictions from a CSV or Parquet table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.core.prediction import Origin, SessionPredictions
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport
from ctxgui.core.tier import Tier
from ctxgui.core.wording import counted, listed
from ctxgui.formats.export.output import unprotect
from ctxgui.formats.source import open_source
from ctxgui.formats.table.named_columns import numbers, read_frames

if TYPE_CHECKING:
    import polars as pl

_PLACE = ("session", "start", "end")
_COLUMNS = (
    "Give it the columns session, start and end, and either p_CLASS for each class or predicted."
)
_SECONDS = "Write seconds from the start of the session, such as 12.5."


def read_predictions(
    path: Path, progress: Progress, columns: Mapping[str, Any] | None = None
) -> dict[str, SessionPredictions]:
    """Read and check the file, or the `columns` that stand for it.

    The result is in time order by session name, with the file's names of classes and no hop. Rows
    that predict nothing are left out with a warning.
    """
    import polars as pl

    read = _frames(path, progress) if columns is None else [_frame_of(path, columns)]
    frames = [_parsed(path, frame) for frame in read]
    if not sum(frame.height for frame in frames):
        raise CtxguiError(path, "the table has no rows", "Check that it is the right file.")
    table = pl.concat(frames).with_row_index("row", offset=1)
    chances = [name for name in table.columns if name.startswith("p_")]
    is_blank = pl.all_horizontal(pl.col(chances).is_nan()) if chances else pl.col("predicted") == ""
    if blank := table.filter(is_blank).height:
        if blank == table.height:
            raise CtxguiError(path, "no row has a prediction", _COLUMNS)
        progress.warn(f"{path}: left out {counted(blank, 'row')} without a prediction.")
    table = table.filter(~is_blank).sort(*_PLACE)
    _check_times(path, table)
    if chances:
        classes = tuple(name[2:] for name in chances)
        probabilities = _checked_probabilities(path, table, table.select(chances).to_numpy())
        _warn_of_other_verdicts(path, table, classes, probabilities, progress)
    else:
        names, codes = np.unique(table["predicted"].to_numpy(), return_inverse=True)
        classes, probabilities = tuple(names), np.eye(len(names))[codes]
    whole = SessionPredictions(
        table["start"].to_numpy(),
        table["end"].to_numpy(),
        probabilities,
        tier=Tier("", "").with_classes(classes),
        hop=0.0,
        unknown=table.get_column("unknown", default=pl.Series([False] * table.height)).to_numpy(),
        origin=Origin(path.name, "imported", None),
        classes_only=not chances,
    )
    stated, firsts = table["session"], table["session"].is_first_distinct().arg_true().to_list()
    stops = [*firsts[1:], table.height]
    return {stated[a]: whole.take(slice(a, b)) for a, b in zip(firsts, stops, strict=True)}


def _frames(path: Path, progress: Progress) -> Iterator[pl.DataFrame]:
    import polars as pl

    try:
        with path.open("rb") as file:
            if file.read(4) == b"PAR1":
                file.seek(0)
                yield pl.read_parquet(file)
                return
    except OSError as error:
        raise from_os_error(error, path) from error
    except pl.exceptions.PolarsError as error:
        raise CtxguiError(
            path, f"the Parquet file is damaged ({error})", "Write it again."
        ) from error
    report = ImportReport()
    with open_source(path) as source:
        try:
            yield from read_frames(source, _PLACE, report, None, progress)
        except CtxguiError as error:
            raise CtxguiError(path, error.cause, _COLUMNS) from error
    if overlong := sum(sum(counts.values()) for counts in report.rows.values()):
        cause = f"it has {counted(overlong, 'row')} with more cells than the header"
        raise CtxguiError(path, cause, "Put quotes around any name that holds the separator.")
    for warning in report.warnings:
        progress.warn(warning)


def _frame_of(path: Path, columns: Mapping[str, Any]) -> pl.DataFrame:
    import polars as pl

    try:
        return pl.DataFrame({str(name): np.asarray(own).tolist() for name, own in columns.items()})
    except (pl.exceptions.PolarsError, TypeError) as error:
        remedy = "Give columns of one length, each of numbers or of text."
        raise CtxguiError(path, f"this is no table ({error})", remedy) from error


def _parsed(path: Path, frame: pl.DataFrame) -> pl.DataFrame:
    """The columns that matter under their plain names, as trimmed text or as float64."""
    import polars as pl

    columns = {}
    for cells in frame.get_columns():
        header = cells.name.strip()
        name = f"p_{header[2:]}" if header[:2] in ("p_", "P_") else header.casefold()
        if name in ("session", "predicted"):
            texts = _as_text(path, cells).str.strip_chars().fill_null("")
            columns[name] = texts.replace({text: unprotect(text) for text in texts.unique()})
        elif name == "unknown":
            words = _as_text(path, cells).str.strip_chars().str.to_lowercase().fill_null("")
            columns[name] = words.is_in(["true", "1", "yes"])
        elif name in _PLACE or name.startswith("p_"):
            columns[name] = pl.Series(_as_numbers(path, cells))
    if lacking := [name for name in _PLACE if name not in columns]:
        raise CtxguiError(path, f"it has no column {listed(lacking)}", _COLUMNS)
    if not columns.keys() - {*_PLACE, "unknown"}:
        raise CtxguiError(path, "it has no column of predictions", _COLUMNS)
    return pl.DataFrame(columns)


def _as_text(path: Path, cells: pl.Series) -> pl.Series:
    import polars as pl

    try:
        return cells.cast(pl.String)
    except pl.exceptions.PolarsError as error:
        raise CtxguiError(path, f"{cells.name} holds {cells.dtype}", _COLUMNS) from error


def _as_numbers(path: Path, cells: pl.Series) -> Array:
    if cells.dtype.is_numeric():
        return numbers(cells)
    texts = _as_text(path, cells)
    values = numbers(texts)
    stated = texts.filter(np.isnan(values)).drop_nulls().str.strip_chars()
    if len(wrong := stated.filter(~stated.str.to_lowercase().is_in(["", "nan", "na"]))):
        is_time = cells.name.strip().casefold() in _PLACE
        remedy = _SECONDS if is_time else "Write a probability from 0 to 1."
        raise CtxguiError(path, f"{cells.name} has {wrong[0][:40]!r}, which is no number", remedy)
    return values


def _refuse(path: Path, table: pl.DataFrame, wrong: Any, cause: str, remedy: str) -> None:
    """Raise about the first of the `wrong` rows, if there is any."""
    if wrong.any():
        row = table.filter(wrong).sort("row").row(0, named=True)
        where = f"row {row['row']:,} ({row['session']}, {row['start']:g} to {row['end']:g} s)"
        others = f", as in {counted(wrong.sum() - 1, 'other row')}" * int(wrong.sum() > 1)
        raise CtxguiError(path, f"in {where} {cause}{others}", remedy)


def _check_times(path: Path, table: pl.DataFrame) -> None:
    sessions, starts, ends = (table[name].to_numpy() for name in _PLACE)
    _refuse(path, table, sessions == "", "the session is empty", "Fill it in.")
    _refuse(path, table, ~np.isfinite(starts) | ~np.isfinite(ends), "a time is missing", _SECONDS)
    _refuse(path, table, ends <= starts, "the end is not after the start", _SECONDS)
    is_inside = (starts[1:] == starts[:-1]) | (ends[1:] <= ends[:-1])
    _refuse(
        path,
        table,
        np.append(False, is_inside & (sessions[1:] == sessions[:-1])),
        "the window repeats another, or one lies inside the other",
        "Give each window once, and import each model or window length under a name of its own.",
    )


def _checked_probabilities(path: Path, table: pl.DataFrame, values: Array) -> Array:
    """The probabilities, with the rounding of each row's sum taken out."""
    remedy = "Write probabilities from 0 to 1 that sum to 1, not percentages, scores or logits."
    _refuse(path, table, np.isnan(values).any(axis=1), "a probability is missing", remedy)
    outside = ((values < -1e-6) | (values > 1 + 1e-6)).any(axis=1)
    _refuse(path, table, outside, "a probability is not between 0 and 1", remedy)
    values = values.clip(0.0, 1.0)
    totals, rounding = values.sum(axis=1), min(0.01 + 0.005 * values.shape[1], 0.1)
    _refuse(path, table, abs(totals - 1) > rounding, "the probabilities do not sum to 1", remedy)
    return values / totals[:, None]


def _warn_of_other_verdicts(
    path: Path, table: pl.DataFrame, classes: tuple[str, ...], values: Array, progress: Progress
) -> None:
    if "predicted" not in table.columns:
        return
    stated = table["predicted"].to_numpy()
    agrees = stated == ""
    for name, column in zip(classes, values.T, strict=True):
        agrees |= (stated == name) & (column >= values.max(axis=1))
    if others := int((~agrees).sum()):
        progress.warn(
            f"{path}: in {counted(others, 'row')}, predicted is not the likeliest class. The "
            "probabilities are used; to use predicted, leave out the p_ columns."
        )
