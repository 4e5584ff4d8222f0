"""Numbers as loggers, people and spreadsheets write them."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable

from ctxgui.core.errors import CtxguiError, MissingOptionError

# What loggers and spreadsheets put where there is no value, in lower case.
BLANKS = frozenset(
    ("", "nan", "-nan", "null", "(null)", "none", "nil", "na", "n/a", "#n/a", "-", "--", "–", "?")
)
_GROUPING_SPACES = " \xa0\u202f\u2009'’"

_MARK_NAMES = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_ASCII_FORMS = {0xFEE0 + code: code for code in range(33, 127)} | dict.fromkeys(
    (0x2212, 0x2013), 45
)
_NEGATIVE = re.compile(r"\((\d[^()]*)\)|(\d.*)-")
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    rf"[+-]?[1-9]\d{{0,2}}([.,{_GROUPING_SPACES}])\d{{3}}(\1\d{{3}})*((?!\1)[.,]\d*)?", re.ASCII
)


def _trimmed(cell: str) -> str:
    """The cell in ASCII, with any minus in front: accountants write (1.5) or 1.5-."""
    cell = cell.strip()
    if not cell.isascii():
        cell = cell.translate(_ASCII_FORMS)
    if cell.endswith(("-", ")")) and (negative := _NEGATIVE.fullmatch(cell)):
        return "-" + (negative[1] or negative[2])
    return cell


def number(text: str | None) -> float:
    """The value of a logger's cell with either decimal mark, or NaN if it holds no number."""
    try:
        value = float(text or "nan")
    except ValueError:
        respelled = (text or "").replace(",", ".").replace("−", "-")
        return math.nan if respelled == text else number(respelled)
    return value if math.isfinite(value) else math.nan


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in BLANKS


def is_number(cell: str) -> bool:
    cell = _trimmed(cell)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """A cell's number, or None. `decimal` settles only cells such as 1,234 that read both ways."""
    cell = _trimmed(cell)
    grouped = _GROUPED.fullmatch(cell)
    is_plain = _PLAIN.fullmatch(cell)
    if grouped and not (is_plain and grouped[1] == decimal):
        cell = cell.replace(grouped[1], "")
    elif not is_plain:
        return None
    value = float(cell.replace(",", "."))
    return value if abs(value) != float("inf") else None


def count_decimals(cells: Iterable[str]) -> tuple[Counter[str], dict[str, str]]:
    """How many cells prove each decimal mark, and for each mark a cell that reads both ways."""
    votes: Counter[str] = Counter()
    unclear: dict[str, str] = {}
    for cell in map(_trimmed, cells):
        if "." not in cell and "," not in cell:
            continue
        grouped, is_plain = _GROUPED.fullmatch(cell), _PLAIN.fullmatch(cell)
        if grouped and is_plain:
            unclear.setdefault(grouped[1], cell)
        elif grouped:
            votes[grouped[3][0] if grouped[3] else "," if grouped[1] == "." else "."] += 1
        elif is_plain:
            votes["," if "," in cell else "."] += 1
    return votes, unclear


def infer_decimal(where: object, cells: Iterable[str], separator: str, stated: str | None) -> str:
    """The decimal mark of a table: the one that its cells prove, or else the stated one."""
    if stated and stated.lower() not in _MARK_NAMES:
        cause = f"{stated!r} is not a decimal mark"
        raise CtxguiError(where, cause, "Give --decimal point or --decimal comma.")
    votes, unclear = count_decimals(cells)
    if stated and len(votes) != 1:
        return _MARK_NAMES[stated.lower()]
    if votes["."] != votes[","]:
        return votes.most_common(1)[0][0]
    if "," not in unclear:
        return "."
    if separator == ";" and "." not in unclear:
        return ","
    raise MissingOptionError(
        where,
        f"the comma in {unclear[',']} may be a decimal mark or separate thousands",
        "Give --decimal comma or --decimal point.",
        option="decimal",
        question=f"What does the comma in {unclear[',']} mean?",
        choices=(("comma", "It is the decimal mark"), ("point", "It separates thousands")),
    )
