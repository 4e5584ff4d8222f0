"""`report`."""

from __future__ import annotations

from typing import Annotated, Literal

import typer

from ctxgui.cli.console import Output, ProjectPath, open_project
from ctxgui.cli.models import Smoothing
from ctxgui.cli.workers import Jobs, Scheduler, working

app = typer.Typer()


@app.command()
def report(
    project: ProjectPath,
    model: Annotated[
        str, typer.Option("--model", metavar="MODEL", help="A model's name, or a path to its file.")
    ],
    output: Output,
    smoothing: Smoothing = "live",
    method: Annotated[
        Literal["em", "simplex"] | None,
        typer.Option(help="How answers adapt the model. By default as stored, or else em."),
    ] = None,
    episodes: Annotated[int, typer.Option(min=0, help="How many errors to draw.")] = 6,
    positions: Annotated[
        bool, typer.Option("--positions", help="Include where the errors happened.")
    ] = False,
    networks: Annotated[
        bool, typer.Option("--networks", help="Include the Wi-Fi names seen during the errors.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Write one self-contained HTML file about a model, judged on held-out subjects."""
    from ctxgui.workflows.models import load_model
    from ctxgui.workflows.report import ReportOptions, write_report

    opened = open_project(project)
    loaded = load_model(opened, model)
    stored = {adaptation.method for adaptation in loaded.record.adaptations.values()}
    method = method or ("simplex" if "simplex" in stored else "em")
    options = ReportOptions(smoothing, method, positions, networks, episodes)
    with working(opened.root, jobs, scheduler) as progress:
        write_report(opened, loaded, output, options, progress)
    print(f"Wrote {output}.")
