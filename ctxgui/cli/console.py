"""What the commands share: arguments, progress bars, tables and JSON."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress

if TYPE_CHECKING:
    from ctxgui.store.project import Project

ProjectPath = Annotated[Path, typer.Argument(metavar="PROJECT", help="The project folder.")]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
OneSession = Annotated[str | None, typer.Option(metavar="NAME", help="Only this session.")]


def open_project(path: Path) -> Project:
    """With whatever a killed listener left in it recovered."""
    from ctxgui.store.project import Project
    from ctxgui.workflows.recovering import recover

    project = Project.open(path)
    recover(project, Progress(on_warning=warn))
    return project


def open_or_new(path: Path) -> Project:
    """A new one is not written yet."""
    from ctxgui.store.project import Project, is_project

    return open_project(path) if is_project(path) else Project(path)


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def fail(errors: Iterable[CtxguiError]) -> None:
    """Print the errors and exit with 1, if there are any."""
    if messages := [f"error: {error}" for error in errors]:
        print("\n".join(messages), file=sys.stderr)
        raise typer.Exit(1)


@contextmanager
def reporting() -> Iterator[Progress]:
    """Warnings go to standard error, once each, under a bar if that is a terminal."""
    warned: set[str] = set()

    def warn_once(text: str) -> None:
        if text not in warned:
            warned.add(text)
            warn(text)

    if not sys.stderr.isatty():
        yield Progress(on_warning=warn_once)
        return
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TextColumn("{task.description}", markup=False),
    )
    with rich.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1.0)
        yield Progress(
            lambda share, text: bar.update(task, completed=share, description=text or None),
            warn_once,
        )


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]], text_columns: int = 1, indent: str = "") -> None:
    """The first `text_columns` align left and the rest, numbers, right."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print(f"{indent}{'  '.join(cells)}".rstrip())


def comma_list(text: str | None) -> tuple[str, ...] | None:
    """As a CSV row, so that a quoted name may hold a comma."""
    import csv

    names = next(csv.reader([text or ""], skipinitialspace=True), [])
    return tuple(name.strip() for name in names if name.strip()) or None
