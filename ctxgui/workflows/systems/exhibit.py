"""A table of findings, which the window and `ctxgui explain` both show."""

from __future__ import annotations

from dataclasses import dataclass, replace

Cell = str | int | float | None

SIMULATED = " The data is simulated, so this proves no accuracy."


@dataclass(frozen=True)
class ResultTable:
    """`caption` gives the method. `formats` has a format spec per column, such as ".1%" or ""."""

    title: str
    caption: str
    columns: tuple[str, ...]
    formats: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]

    @property
    def text_columns(self) -> int:
        """The number of columns before the first of numbers."""
        return next((i for i, spec in enumerate(self.formats) if spec), len(self.formats))

    def on_data(self, simulated: bool) -> ResultTable:
        """With a warning in its caption, if the data is simulated."""
        return replace(self, caption=self.caption + SIMULATED * simulated)

    def texts(self) -> list[tuple[str, ...]]:
        return [tuple(map(_text, row, self.formats)) for row in self.rows]


def _text(cell: Cell, spec: str) -> str:
    if cell is None or cell != cell:
        return "–"
    return cell if isinstance(cell, str) else format(cell, spec)
