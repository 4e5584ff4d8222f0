"""`--jobs` and `--scheduler`, for the commands that work through many sessions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ctxgui.cli.console import reporting
from ctxgui.core.progress import Progress

Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs",
        "-j",
        min=1,
        metavar="N",
        help="At most this many worker processes. By default, one per core.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on this Dask cluster, which shares the project."),
]


@contextmanager
def working(project: Path, jobs: int | None, scheduler: str | None) -> Iterator[Progress]:
    """`reporting`, with those workers."""
    from ctxgui.parallel.workers import using_workers

    with using_workers(jobs, scheduler, project), reporting() as progress:
        yield progress
