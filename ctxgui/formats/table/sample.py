"""The first rows of a table as numbers, for judging what its columns hold."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.formats.numbers import count_decimals, is_blank, judge_decimal, parse_number
from ctxgui.formats.table.layout import Layout

_SIMPLE = {
    mark: re.compile(rf"(?:(?:[+-]?\d+(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?|NaN|nan)?\n)*+", re.ASCII)
    for mark in ".,"
}


@dataclass(frozen=True, eq=False)
class SampledColumn:
    """`values` is NaN where a cell is no number. `is_simple` numbers need no cleaning."""

    cells: Sequence[str]
    values: Array
    decimal: str
    is_simple: bool

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_blank(cell)]

    @cached_property
    def known(self) -> Array:
        return self.values[np.isfinite(self.values)]

    @property
    def is_text(self) -> bool:
        return not self.is_simple and 2 * len(self.known) < len(self.filled)

    def take(self, rows: Array) -> SampledColumn:
        return replace(self, cells=[self.cells[row] for row in rows], values=self.values[rows])


Sample = dict[str, SampledColumn]


def take_sample(where: object, layout: Layout, stated_decimal: str | None) -> tuple[Sample, str]:
    """The columns by name, and the table's decimal mark. A column may prove another."""
    step = 1 + len(layout.rows) * len(layout.names) // 4000
    cells = (cell for row in layout.rows[::step] for cell in row)
    decimal = judge_decimal(where, cells, layout.separator, stated_decimal)
    return {name: sample_column(cells, decimal) for name, cells in layout.cells.items()}, decimal


def sample_column(cells: Sequence[str], decimal: str) -> SampledColumn:
    if _SIMPLE[decimal].fullmatch("\n".join(cells) + "\n") and "\n" not in "".join(cells):
        values = np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
        return SampledColumn(cells, sane(values), decimal, True)
    distinct = set(cells)
    if len(votes := count_decimals(distinct)[0]) == 1:
        decimal = next(iter(votes))
    numbers = {cell: parse_number(cell, decimal) for cell in distinct}
    return SampledColumn(cells, sane(np.array([numbers[c] for c in cells], float)), decimal, False)


def sane(values: Array) -> Array:
    """With NaN for values that no sensor or clock gives, and whose squares would overflow."""
    return np.where(np.abs(values) < 1e30, values, np.nan)


def usual_step(values: Array) -> float:
    """The median rise between distinct values, or 0 where there is none."""
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    return float(np.median(steps)) if len(steps) else 0.0


def is_ordered(values: Array) -> bool:
    """Whether values mostly move one way, as times do."""
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return 10 * min(rises, falls) < max(rises, falls)
