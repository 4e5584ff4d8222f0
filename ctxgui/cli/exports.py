"""The `export` commands."""

from __future__ import annotations

from typing import Annotated

import typer

from ctxgui.cli.console import (
    Clock,
    OnlySession,
    Output,
    ProjectPath,
    TheSession,
    open_project,
    reporting,
    the_session,
)

app = typer.Typer(help="Write tables, a self-contained session or a track.")


@app.command()
def samples(
    project: ProjectPath,
    output: Output,
    session: OnlySession = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="The stream; by default, the accelerometer.")
    ] = None,
    clock: Clock = False,
) -> None:
    """Write one stream with its labels, as .csv or .parquet."""
    from ctxgui.workflows.exporting.data import export_chosen_samples

    with reporting() as progress:
        export_chosen_samples(open_project(project), session, stream, output, progress, clock=clock)
    print(f"Wrote {output}.")


@app.command()
def windows(
    project: ProjectPath,
    output: Output,
    session: OnlySession = None,
    model: Annotated[
        str | None, typer.Option("--model", metavar="MODEL", help="Use this model's features.")
    ] = None,
    clock: Clock = False,
) -> None:
    """Write each window's labels and features, as .csv or .parquet."""
    from ctxgui.workflows.exporting.data import export_windows
    from ctxgui.workflows.training.models import load_model

    opened = open_project(project)
    features = load_model(opened, model).features if model else None
    with reporting() as progress:
        entries = [opened.session(session)] if session else opened.sessions(progress)
        export_windows(opened, entries, features, output, progress, clock=clock)
    print(f"Wrote {output}.")


@app.command("session")
def whole_session(project: ProjectPath, output: Output, session: TheSession = None) -> None:
    """Write a session with its labels, as HDF5 that imports again."""
    from ctxgui.workflows.exporting.data import export_session

    opened = open_project(project)
    with reporting() as progress:
        export_session(opened, the_session(opened, session), output, progress)
    print(f"Wrote {output}.")


@app.command()
def track(project: ProjectPath, output: Output, session: TheSession = None) -> None:
    """Write the route with its labels, as .gpx or .geojson."""
    from ctxgui.workflows.exporting.data import export_track

    opened = open_project(project)
    export_track(opened, the_session(opened, session), output)
    print(f"Wrote {output}.")
