"""`report`."""

from __future__ import annotations

from typing import Annotated, Literal

import typer

from ctxgui.cli.console import Jobs, Model, Output, ProjectPath, Scheduler, open_project, working
from ctxgui.cli.models import Smoothing

app = typer.Typer()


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
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Write an HTML report on a model.

    The file is self-contained, and scores the model on held-out subjects.
    """
    from ctxgui.workflows.evaluation.report import ReportOptions, write_report
    from ctxgui.workflows.training.models import load_model

    opened = open_project(project)
    loaded = load_model(opened, model)
    stored = {adaptation.method for adaptation in loaded.record.adaptations.values()}
    method = method or ("simplex" if "simplex" in stored else "em")
    options = ReportOptions(smoothing, method, positions, networks, episodes)
    with working(opened.root, jobs, scheduler) as progress:
        write_report(opened, loaded, output, options, progress)
    print(f"Wrote {output}.")
