"""`labels` and `answers`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ctxgui.cli.agreement import agreement
from ctxgui.cli.console import OnlySession, Output, ProjectPath, open_project, reporting
from ctxgui.cli.reading import Decimal, Encoding, Rate, TimeUnit, Zone
from ctxgui.core.wording import counted

labels = typer.Typer(help="Import, export and compare labels.")
answers = typer.Typer(help="Import and export yes/no answers.")

File = Annotated[Path, typer.Argument(metavar="FILE", help="The file to read.")]
Format = Annotated[
    str | None,
    typer.Option(metavar="F", help="csv, audacity, elan or label-studio; else the suffix decides."),
]


@labels.command("import")
def import_labels(
    project: ProjectPath,
    file: File,
    session: Annotated[
        str | None, typer.Option(metavar="NAME", help="The session that they are for.")
    ] = None,
    annotator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose labels they become.")
    ] = None,
    tier: Annotated[str | None, typer.Option(metavar="T", help="The tier that they go on.")] = None,
    format: Format = None,
    rate: Rate = None,
    tz: Zone = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    time_unit: TimeUnit = None,
) -> None:
    """Add a file's labels. Overlaps in it go to further tiers."""
    from ctxgui.formats.reader import ReadOptions
    from ctxgui.workflows.importing import label_files

    read = ReadOptions(rate=rate, tz=tz, encoding=encoding, decimal=decimal, time_unit=time_unit)
    choice = label_files.LabelChoice(session, tier, annotator, format, read=read)
    with reporting() as progress:
        count, edits = label_files.import_labels(open_project(project), file, choice, progress)
    _report_import(count, "label", bool(edits))


@labels.command("export")
def export_labels(
    project: ProjectPath,
    output: Output,
    format: Format = None,
    session: OnlySession = None,
    tier: Annotated[str | None, typer.Option(metavar="T", help="Only this tier.")] = None,
    annotator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this annotator.")
    ] = None,
) -> None:
    """Write the labels as CSV, or for Audacity, ELAN or Label Studio."""
    from ctxgui.workflows.importing import label_files

    choice = label_files.LabelChoice(session, tier, annotator, format)
    with reporting() as progress:
        count = label_files.export_labels(open_project(project), output, choice, progress)
    print(f"Wrote {counted(count, 'label')} to {output}.")


labels.command()(agreement)


@answers.command("import")
def import_answers(
    project: ProjectPath,
    file: File,
    annotator: Annotated[
        str, typer.Option(metavar="NAME", help="Whose answers they become.")
    ] = "default",
    rate: Rate = None,
    tz: Zone = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    time_unit: TimeUnit = None,
) -> None:
    """Add a CSV file's answers.

    Its columns are session, tier, start, end, label and answer.
    """
    from ctxgui.formats.reader import ReadOptions
    from ctxgui.workflows.importing import answer_files

    read = ReadOptions(rate=rate, tz=tz, encoding=encoding, decimal=decimal, time_unit=time_unit)
    with reporting() as progress:
        count, edit = answer_files.import_answers(
            open_project(project), file, annotator, progress, read
        )
    _report_import(count, "answer", bool(edit))


@answers.command("export")
def export_answers(project: ProjectPath, output: Output) -> None:
    """Write every answer as CSV."""
    from ctxgui.workflows.importing import answer_files

    count = answer_files.export_answers(open_project(project), output)
    print(f"Wrote {counted(count, 'answer')} to {output}.")


def _report_import(count: int, noun: str, changed: bool) -> None:
    if changed or not count:
        print(f"Imported {counted(count, noun)}.")
    else:
        print(f"Already imported, so left unchanged: {counted(count, noun)}.")
