"""The commands `errors`, `compare`, `report` and `predictions`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from ctxgui.cli.console import (
    AsJson,
    Jobs,
    Model,
    Output,
    ProjectPath,
    Scheduler,
    open_project,
    print_json,
    print_table,
    reporting,
    working,
)
from ctxgui.cli.models import Smoothing
from ctxgui.core.errors import CtxguiError
from ctxgui.core.wording import counted, length_text, listed

app = typer.Typer()
predictions = typer.Typer(help="Import and delete another program's predictions.")

Name = Annotated[str, typer.Option("--name", metavar="NAME", help="The name to use as a MODEL.")]


@app.command()
def errors(
    project: ProjectPath,
    model: Model,
    output: Output,
    suspects: Annotated[
        bool, typer.Option("--suspects", help="Write the labels that seem wrong instead.")
    ] = False,
    smoothing: Smoothing = "live",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Write a model's episodes of error, as Review lists them.

    The file is .csv or .parquet.
    """
    from ctxgui.workflows.evaluation.errors import Review
    from ctxgui.workflows.evaluation.validation import reviewed
    from ctxgui.workflows.exporting.predictions import write_findings

    opened = open_project(project)
    with working(opened.root, jobs, scheduler) as progress:
        review = Review.of(reviewed(opened, model, smoothing, progress))
        count = write_findings(review, output, suspects, progress)
    print(f"Wrote {counted(count, 'suspect label' if suspects else 'episode')} to {output}.")


@app.command()
def compare(
    project: ProjectPath,
    model: Model,
    other: Annotated[str, typer.Option("--with", metavar="MODEL", help="The second model.")],
    smoothing: Smoothing = "live",
    as_json: AsJson = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare two models, held out, on the time that both score."""
    from ctxgui.workflows.evaluation.comparison import contrast
    from ctxgui.workflows.evaluation.validation import reviewed

    opened = open_project(project)
    with working(opened.root, jobs, scheduler) as progress:
        steps = progress.each([model, other])
        found = contrast(*(reviewed(opened, name, smoothing, step) for name, step in steps))
    if as_json:
        print_json(found.to_json())
        return
    first, second = found.first.name, found.second.name
    rows = [*found.by_subject.items(), ("all together", found.pooled)]
    figures = [(name, f"{a:.1%}", f"{b:.1%}") for name, (a, b) in rows]
    print_table([("balanced accuracy", first, second), *figures])
    print(f"\nMean over subjects, {second} against {first}: {found.difference}.")
    common, fixed, broken = map(length_text, (found.common, found.fixed, found.broken))
    print(f"Of the {common} that both score, {second} fixes {fixed} and breaks {broken}.")


@app.command()
def report(
    project: ProjectPath,
    model: Model,
    output: Output,
    smoothing: Smoothing = "live",
    method: Annotated[
        Literal["em", "simplex"] | None,
        typer.Option(help="How answers adapt the model. By default, as stored, or else em."),
    ] = None,
    episodes: Annotated[int, typer.Option(min=0, metavar="N", help="How many errors to draw.")] = 6,
    positions: Annotated[
        bool, typer.Option("--positions", help="Include where the errors happened.")
    ] = False,
    networks: Annotated[
        bool, typer.Option("--networks", help="Include the Wi-Fi names seen during the errors.")
    ] = False,
    comments: Annotated[
        list[str] | None,
        typer.Option("--comment", metavar="TEXT", help="A paragraph of your own. Repeat for more."),
    ] = None,
    other: Annotated[
        str, typer.Option("--compare", metavar="MODEL", help="A second model to compare with.")
    ] = "",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Write an HTML report on a model.

    The file is self-contained, and scores the model on held-out subjects.
    """
    from ctxgui.workflows.evaluation.report import ReportOptions, write_report
    from ctxgui.workflows.prediction.sources import load_source

    opened = open_project(project)
    loaded, text = load_source(opened, model), "\n\n".join(comments or ())
    options = ReportOptions(smoothing, method, positions, networks, episodes, text, other)
    with working(opened.root, jobs, scheduler) as progress:
        write_report(opened, loaded, output, options, progress)
    print(f"Wrote {output}.")


@predictions.command("import")
def import_predictions(
    project: ProjectPath,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV or Parquet file.")],
    tier: Annotated[str, typer.Option(metavar="T", help="The tier that is predicted.")],
    name: Name,
    held_out: Annotated[
        bool | None,
        typer.Option(
            "--held-out/--not-held-out",
            help="Whether each subject was predicted by a model that was not trained on them.",
        ),
    ] = None,
    add_classes: Annotated[
        bool, typer.Option("--add-classes", help="Add the classes that the tier lacks.")
    ] = False,
    skip: Annotated[
        bool, typer.Option("--skip-unknown-sessions", help="Leave out sessions the project lacks.")
    ] = False,
) -> None:
    """Import predictions, to review them as a model's.

    FILE has session, start and end in seconds, and either p_CLASS for each class or predicted.
    """
    from ctxgui.workflows.importing import predictions as importing

    opened = open_project(project)
    if held_out is None and sys.stdin.isatty() and sys.stderr.isatty():
        question = "Was each subject predicted by a model that was not trained on them?"
        held_out = typer.confirm(question, default=None, err=True)
    choice = importing.PredictionsChoice(tier, name, held_out, add_classes, skip)
    verb = "Replaced" if opened.imported_path(name).exists() else "Imported"
    with reporting() as progress:
        imported = importing.import_predictions(opened, file, choice, progress)
        if held_out is None:
            progress.warn("Say whether they are held out, with --held-out or --not-held-out.")
    print(f"{verb} {imported.name}: {imported.description}")


@predictions.command("delete")
def delete_predictions(project: ProjectPath, name: Name) -> None:
    """Delete imported predictions from the project."""
    from ctxgui.workflows.project.model_list import delete_model

    opened = open_project(project)
    if not opened.imported_path(name).exists():
        remedy = f"The imported predictions are: {listed(opened.imported_names())}."
        raise CtxguiError(project, f"there are no predictions {name!r}", remedy)
    delete_model(opened, name)
    print(f"Deleted {name}.")
