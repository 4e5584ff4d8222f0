"""What the commands share: arguments, progress bars, tables and JSON."""

from __future__ import annotations

import csv
import glob
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted, listed

if TYPE_CHECKING:
    from ctxgui.store.project import Project
    from ctxgui.store.sessions import SessionEntry

ProjectPath = Annotated[Path, typer.Argument(metavar="PROJECT", help="The project folder.")]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
OnlySession = Annotated[str | None, typer.Option(metavar="NAME", help="Only this session.")]
TheSession = Annotated[
    str | None, typer.Option(metavar="NAME", help="The session, if there are several.")
]
MODEL = typer.Option("--model", metavar="MODEL", help="A model's name, or a path to its file.")
Model = Annotated[str, MODEL]
OptionalModel = Annotated[str | None, MODEL]


def open_project(path: Path) -> Project:
    """With whatever a killed listener left in it recovered."""
    from ctxgui.store.project import Project
    from ctxgui.workflows.phones.recovering import recover

    project = Project.open(path)
    recover(project, Progress(on_warning=warn))
    return project


def open_or_new(path: Path) -> Project:
    """A new one is not written yet."""
    from ctxgui.store.project import Project, is_project

    return open_project(path) if is_project(path) else Project(path)


def the_session(project: Project, name: str | None) -> SessionEntry:
    """The one named, or else the only one."""
    names = project.session_names()
    if not name and len(names) != 1:
        remedy = f"Choose one with --session: {listed(names)}." if names else "Import a recording."
        raise CtxguiError(project.root, f"the project has {counted(len(names), 'session')}", remedy)
    return project.session(name or names[0])


def expanded(paths: Iterable[Path]) -> list[Path]:
    """With wildcards replaced by what they match, which Windows's shells leave to the program."""
    found: list[Path] = []
    for path in paths:
        is_pattern = bool({"*", "?"} & set(str(path))) and not os.path.lexists(path)
        matches = sorted(glob.glob(str(path).replace("[", "[[]"))) if is_pattern else []
        found += [Path(match) for match in matches] or [path]
    return found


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
    names = next(csv.reader([text or ""], skipinitialspace=True), [])
    return tuple(name.strip() for name in names if name.strip()) or None
