"""The options that say how to read a file, where its content leaves that open."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated, Any

import typer


def _check_rate(rate: float | None) -> float | None:
    if rate is not None and not 0 < rate < math.inf:
        raise typer.BadParameter("give the samples per second as a number above zero")
    return rate


def text_option(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description)


Format = Annotated[
    str | None, text_option("F", "Read as this format, not as the content suggests.")
]
Rate = Annotated[
    float | None,
    typer.Option(metavar="HZ", callback=_check_rate, help="Rate of a table with no time column."),
]
Zone = Annotated[str | None, text_option("ZONE", "Zone of local times, such as Europe/Helsinki.")]
Encoding = Annotated[str | None, text_option("NAME", "Text encoding, such as cp1252.")]
DateOrder = Annotated[str | None, text_option("dmy|mdy|ymd", "Order of the parts of a date.")]
Decimal = Annotated[str | None, text_option(".|,", "Decimal mark.")]
TimeUnit = Annotated[str | None, text_option("s|ms|us|ns", "Unit of a numeric time column.")]
Mapping = Annotated[
    Path | None, text_option("FILE", "A table mapping saved from the import dialog.")
]
Pattern = Annotated[
    str | None,
    text_option("P", "Take subject and labels from paths, as in {subject}/{activity}_*."),
]
