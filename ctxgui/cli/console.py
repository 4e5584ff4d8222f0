"""What the commands share: arguments, options, progress bars, tables and JSON."""

from __future__ import annotations

import csv
import glob
import json
import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted, listed

if TYPE_CHECKING:
    from ctxgui.store.project import Project
    from ctxgui.store.sessions import SessionEntry


def _check_output(context: typer.Context, path: Path) -> Path:
    """Keep every command that writes a file from replacing one of its project's sources."""
    if path is not None and os.path.isfile(path):
        from ctxgui.store.project import Project
        from ctxgui.store.sources import require_free_target

        require_free_target(Project.open(Path(context.params["project"])), path)
    return path


# It is eager so that `_check_output` knows it.
ProjectPath = Annotated[
    Path, typer.Argument(metavar="PROJECT", is_eager=True, help="The project folder.")
]
Output = Annotated[
    Path,
    typer.Option(
        "--output", "-o", metavar="FILE", callback=_check_output, help="The file to write."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
OnlySession = Annotated[str | None, typer.Option(metavar="NAME", help="Only this session.")]
TheSession = Annotated[
    str | None, typer.Option(metavar="NAME", help="The session, if there are several.")
]
Clock = Annotated[bool, typer.Option("--clock", help="Add the dates and times of day.")]
MODEL = typer.Option("--model", metavar="MODEL", help="A model's name, or a path to its file.")
Model = Annotated[str, MODEL]
OptionalModel = Annotated[str | None, MODEL]


def open_project(path: Path) -> Project:
    """Open the project, and recover whatever a killed listener left in it."""
    from ctxgui.store.project import Project
    from ctxgui.workflows.phones.recovering import recover

    project = Project.open(path)
    recover(project, Progress(on_warning=warn))
    return project


def open_or_new(path: Path) -> Project:
    """Open the project, or return a new one that is not written yet."""
    from ctxgui.store.project import Project, is_project

    return open_project(path) if is_project(path) else Project(path)


def the_session(project: Project, name: str | None) -> SessionEntry:
    """The session named, or else the project's only one."""
    names = project.session_names()
    if not name and len(names) != 1:
        remedy = f"Choose one with --session: {listed(names)}." if names else "Import a recording."
        raise CtxguiError(project.root, f"the project has {counted(len(names), 'session')}", remedy)
    return project.session(name or names[0])


def expanded(paths: Iterable[Path]) -> list[Path]:
    """The paths with wildcards expanded, which Windows's shells leave to the program."""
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
    """Yield a Progress that prints each warning once on stderr, under a bar on a terminal."""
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
            lambda fraction, text: bar.update(task, completed=fraction, description=text or None),
            warn_once,
        )


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]], text_columns: int = 1, indent: str = "") -> None:
    """Print rows in columns. The first `text_columns` align left and the rest, numbers, right."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print(f"{indent}{'  '.join(cells)}".rstrip())


def comma_list(text: str | None) -> tuple[str, ...] | None:
    """The names in a comma-separated list, read as CSV so that a quoted name may hold a comma."""
    names = next(csv.reader([text or ""], skipinitialspace=True), [])
    return tuple(name.strip() for name in names if name.strip()) or None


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


_JOBS_HELP = "At most this many worker processes. By default, one per core."
Jobs = Annotated[int | None, typer.Option("--jobs", "-j", min=1, metavar="N", help=_JOBS_HELP)]
Scheduler = Annotated[
    str | None, text_option("ADDRESS", "Work on this Dask cluster, which shares the project.")
]


@contextmanager
def working(project: Path, jobs: int | None, scheduler: str | None) -> Iterator[Progress]:
    """Yield the Progress of `reporting`, with `parallel_map` running on the chosen workers."""
    from ctxgui.parallel.workers import using_workers

    with using_workers(jobs, scheduler, project), reporting() as progress:
        yield progress
