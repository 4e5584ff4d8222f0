"""Dates and clock times in text, a column at a time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError, MissingOptionError

DATE_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
DAY_MICROSECONDS = 86_400e6

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<a>[0-9]{{1,4}}|{_MONTH})(?P<mark>[-/. ]) ?(?P<b>[0-9]{{1,2}}|{_MONTH})[-/., ]+"
    r"(?P<c>[0-9]{1,4})"
)
_CLOCK = (
    r"(?P<h>[0-9]{1,3})(?:[:h](?P<m>[0-9]{2})(?::(?P<s>[0-9]{2}))?|[-._](?P<m2>[0-9]{2})"
    r"[-._](?P<s2>[0-9]{2}))(?:(?P<point>[.,:_-])(?P<fraction>[0-9]{1,12}))??"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?P<utc>z|utc|gmt)?"
    r"(?:(?P<sign>[+-])(?P<zh>[0-9]{2}):?(?P<zm>[0-9]{2})?)?(?:\[.*\])?"
)
_MOMENT = rf"^(?:{_DATE})?(?:(?:^|t|,? +|_|-){_CLOCK})?$"
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[t_ -](\d\d):?(\d\d):?(\d\d)"
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d:\d\d(?:\.\d+)?(Z|[+-]\d\d:\d\d)?")


@dataclass(frozen=True)
class Spelling:
    """How a column writes its times. `iso` is a strptime format, for speed, where one fits."""

    has_date: bool
    has_clock: bool
    offset: int | None
    order: str = "ymd"
    counts_milliseconds: bool = False
    lacks_hours: bool = False
    iso: str | None = None


def is_moment(cells: Sequence[str]) -> bool:
    """Whether most of these filled cells are dates or clock times."""
    return bool(cells) and 2 * len(_filled_parts(cells[:50])) > len(cells[:50])


def find_spelling(where: object, cells: Sequence[str], order: str | None) -> Spelling:
    """Infer the spelling from the first cells. If day and month could be swapped, ask the user."""
    parts = _filled_parts(cells)

    def mostly(part: str) -> bool:
        return 2 * parts[part].count() > len(parts)

    offsets = parts.select(_offset()).to_series().drop_nulls()
    iso = _ISO.fullmatch(cells[0]) if cells else None
    zone = {None: "", "Z": "Z"}.get(iso[2], "%:z") if iso else ""
    return Spelling(
        has_date=mostly("a"),
        has_clock=mostly("h"),
        offset=round(offsets[0]) if len(offsets) else None,
        order=_find_order(where, parts, order) if mostly("a") else "ymd",
        counts_milliseconds=_counts_milliseconds(parts),
        lacks_hours=not mostly("a") and not mostly("s") and mostly("fraction"),
        iso=f"%Y-%m-%d{iso[1]}%H:%M:%S%.f{zone}" if iso else None,
    )


def parse_moments(cells: pl.Series, spelling: Spelling) -> Array:
    """Each cell as microseconds since 1970 (in UTC if a zone is written) or midnight, or NaN."""
    if spelling.iso:
        moments = cells.str.to_datetime(spelling.iso, time_unit="us", strict=False, cache=False)
        if moments.null_count() == cells.null_count():
            return moments.to_physical().cast(pl.Float64).to_numpy()
    parts = _parts(cells)

    def number(expression: pl.Expr) -> Array:
        return parts.select(expression.cast(pl.Float64, strict=False)).to_series().to_numpy()

    hour, minute = number(pl.col("h")), number(pl.col("m"))
    second = number(pl.col("s").fill_null("0"))
    digits = pl.col("fraction").fill_null("0")
    places = 3 if spelling.counts_milliseconds else number(digits.str.len_bytes())
    fraction = number(digits) / 10.0**places
    if spelling.lacks_hours:
        hour, minute, second = np.zeros(len(hour)), hour, minute
    half = number(pl.col("half").str.starts_with("p"))
    hour = np.where(np.isnan(half), hour, hour % 12 + 12 * half)
    seconds = 3600 * hour + 60 * minute + second + fraction
    is_valid = (second <= 60) & ((minute < 60) | spelling.lacks_hours)
    seconds[~is_valid | ((hour > 24) & spelling.has_date)] = np.nan
    if not spelling.has_date:
        return np.round(seconds * 1e6)
    # Spreadsheets leave out a clock that reads midnight.
    seconds[parts["h"].is_null().to_numpy()] = 0.0
    seconds -= number(_offset().fill_null(spelling.offset or 0))
    return _days(parts, spelling.order) * DAY_MICROSECONDS + np.round(seconds * 1e6)


def _parts(cells: pl.Series) -> pl.DataFrame:
    """The cells taken apart, with a column of text for each group of _MOMENT."""
    parts = _parts_by_position(cells)
    if parts is None:
        text = cells.str.strip_chars().str.to_lowercase()
        text = text.str.replace(_COMPACT, "$1-$2-$3 $4:$5:$6")
        parts = text.str.extract_groups(_MOMENT).struct.unnest()
    return parts.with_columns(m=pl.coalesce("m", "m2"), s=pl.coalesce("s", "s2"))


def _parts_by_position(cells: pl.Series) -> pl.DataFrame | None:
    """The cells' parts cut out by position, if the cells differ from the first only in digits."""
    first = (cells[0] or "") if len(cells) else ""
    match = re.match(_MOMENT, first) if first.isascii() else None
    shape = "".join("[0-9]" if sign.isdigit() else f"\\x{ord(sign):02x}" for sign in first)
    if not match or not cells.str.contains(f"^{shape}$").all():
        return None
    return (
        cells.rename("text")
        .to_frame()
        .select(
            pl.col("text").str.slice(match.start(name), len(part)).alias(name)
            if part
            else pl.repeat(None, pl.len(), dtype=pl.String).alias(name)
            for name, part in match.groupdict().items()
        )
    )


def _filled_parts(cells: Sequence[str]) -> pl.DataFrame:
    parts = _parts(pl.Series(cells, dtype=pl.String))
    return parts.filter(pl.col("a").is_not_null() | pl.col("h").is_not_null())


def _offset() -> pl.Expr:
    """An expression for the seconds ahead of UTC, which is null where no zone is written."""
    size = 3600 * pl.col("zh").cast(pl.Int32) + 60 * pl.col("zm").cast(pl.Int32).fill_null(0)
    signed = pl.when(pl.col("sign") == "-").then(-size).otherwise(size)
    return pl.coalesce(signed, pl.when(pl.col("utc").is_not_null()).then(0))


def _counts_milliseconds(parts: pl.DataFrame) -> bool:
    """Whether 38:7 is 7 ms, as where a program prints each field of its clock as a number."""
    digits = parts.filter(~pl.col("point").is_in([".", ","]))["fraction"].drop_nulls()
    widths = set(digits.str.len_chars().to_list())
    if widths == {4}:
        return bool(digits.str.starts_with("0").all()) and parts["s"].n_unique() > 1
    return len(widths) > 1 and max(widths) == 3


def _days(parts: pl.DataFrame, order: str) -> Array:
    """Each date as days since 1970, or NaN for one that no calendar has."""
    fields = {}
    for letter, part in zip(order, "abc", strict=True):
        text = parts[part]
        if letter == "m" and text.str.contains("[a-z]").any():
            text = text.str.head(3).replace({name: str(n) for n, name in enumerate(_MONTHS, 1)})
        fields[letter] = text.cast(pl.Int64, strict=False).fill_null(-1).to_numpy()
    year, month, day = fields["y"], fields["m"], fields["d"]
    is_valid = (year >= 0) & (month >= 1) & (month <= 12) & (day >= 1)
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    following = months + np.timedelta64(1, "M")
    is_valid &= days < following.astype("datetime64[D]").astype(np.int64)
    return np.where(is_valid, days, np.nan)


def _find_order(where: object, parts: pl.DataFrame, stated: str | None) -> str:
    if stated and stated.lower() not in DATE_ORDERS:
        cause = f"{stated!r} is not an order of dates"
        raise CtxguiError(where, cause, "Give --date-order dmy, mdy or ymd.")
    parts = parts.filter(pl.col("a").is_not_null())
    a, mark, b, c = parts.select("a", "mark", "b", "c").row(0)
    example = mark.join((a, b, c))
    days = {order: _days(parts, order) for order in DATE_ORDERS}
    valid = {order: int(np.isfinite(values).sum()) for order, values in days.items()}
    orders = [order for order in days if valid[order] == max(valid.values())]
    if len(a) == 4 and a.isdigit():
        return "ymd"
    if stated:
        if 2 * valid[stated.lower()] < len(parts):
            cause = f"{example} is not a date in the order {DATE_ORDERS[stated.lower()]}"
            raise CtxguiError(where, cause, f"Give --date-order {orders[0]}.")
        return stated.lower()
    if mark != "-" or not b.isdigit():
        orders = [order for order in orders if order != "ymd"] or orders
    # No country writes the month first with full stops.
    if mark == "." and "dmy" in orders:
        return "dmy"
    if all(np.array_equal(days[order], days[orders[0]], equal_nan=True) for order in orders):
        return orders[0]

    def reading(order: str) -> str:
        day = np.datetime64(int(np.nanmin(days[order])), "D").item()
        return f"{day.day} {day:%B %Y}"

    flags = " or ".join(f"--date-order {order} ({reading(order)})" for order in orders)
    raise MissingOptionError(
        where,
        f"the order of day and month in {example} is unclear",
        f"Give {flags}.",
        option="date_order",
        question=f"Which date is {example}?",
        choices=[(order, reading(order)) for order in orders],
    )
