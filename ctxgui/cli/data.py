"""The commands `import` and `info`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ctxgui.cli.console import (
    AsJson,
    DateOrder,
    Decimal,
    Encoding,
    Format,
    Jobs,
    Mapping,
    Pattern,
    ProjectPath,
    Rate,
    Scheduler,
    TimeUnit,
    Zone,
    expanded,
    fail,
    open_or_new,
    print_json,
    print_table,
    reporting,
    text_option,
    working,
)
from ctxgui.core.errors import CtxguiError

app = typer.Typer()


@app.command("import")
def import_sources(
    project: ProjectPath,
    sources: Annotated[
        list[Path], typer.Argument(metavar="SOURCE", help="Files, folders or zip archives.")
    ],
    format: Format = None,
    subject: Annotated[str | None, text_option("S", "Who carried the phone.")] = None,
    name: Annotated[
        str | None, text_option("N", "The session's name. Several sources join.")
    ] = None,
    rate: Rate = None,
    tz: Zone = None,
    label: Annotated[
        list[str] | None, text_option("TIER=CLASS", "Label each whole recording.")
    ] = None,
    pattern: Pattern = None,
    join: Annotated[bool, typer.Option("--join", help="Make one session, by the clocks.")] = False,
    add_to: Annotated[
        str | None, text_option("SESSION", "Join the sources to this session.")
    ] = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    time_unit: TimeUnit = None,
    mapping: Mapping = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Import recordings, creating the project if needed."""
    from ctxgui.formats.reader import ReadOptions
    from ctxgui.workflows.importing.recordings import import_recordings
    from ctxgui.workflows.importing.sources import ImportOptions

    read = ReadOptions(format, rate, tz, encoding, date_order, decimal, time_unit, mapping)
    options = ImportOptions(read, subject, name, _tier_classes(label or []), pattern, join, add_to)
    with working(project, jobs, scheduler) as progress:
        opened = open_or_new(project)
        outcome = import_recordings(opened, expanded(sources), options, progress)
    if outcome.added or outcome.extended or outcome.unchanged or len(outcome.failures) > 1:
        print(outcome.summary())
    fail(error for _, error in outcome.failures)


@app.command()
def info(
    path: Annotated[
        Path, typer.Argument(metavar="PROJECT|SOURCE", help="A project folder, or a recording.")
    ],
    as_json: AsJson = False,
    format: Format = None,
    rate: Rate = None,
    tz: Zone = None,
    pattern: Pattern = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    time_unit: TimeUnit = None,
    mapping: Mapping = None,
) -> None:
    """Describe a project, or what a source would import as. It changes nothing."""
    from ctxgui.formats.reader import ReadOptions
    from ctxgui.store.project import Project, is_project
    from ctxgui.workflows.importing.sources import ImportOptions
    from ctxgui.workflows.project.describing import describe_project, describe_source

    read = ReadOptions(format, rate, tz, encoding, date_order, decimal, time_unit, mapping)
    with reporting() as progress:
        if is_project(path):
            description, failures = describe_project(Project.open(path), progress)
        else:
            options = ImportOptions(read, pattern=pattern)
            description, failures = describe_source(path, options, progress)
    if description["sessions"] or not failures:
        (print_json if as_json else _print_description)(description)
    fail(failures)


def _tier_classes(pairs: Sequence[str]) -> dict[str, str]:
    labels: dict[str, str] = {}
    for pair in pairs:
        tier, _, name = (part.strip() for part in pair.partition("="))
        if not tier or not name or labels.setdefault(tier, name) != name:
            remedy = "Give one class per tier, as in --label activity=walking."
            raise CtxguiError(f"--label {pair}", "this is not a tier with one class", remedy)
    return labels


def _print_description(description: Any) -> None:
    from ctxgui.workflows.project.describing import session_lines, stream_rows

    for session in description["sessions"]:
        heading, *notes = session_lines(session)
        print(heading)
        print_table(stream_rows(session), text_columns=3, indent="  ")
        print("".join(f"  {line}\n" for line in notes))
    for key in ("tiers", "annotators", "models"):
        if key in description:
            print(f"{key.capitalize()}: {', '.join(description[key]) or 'none'}")
