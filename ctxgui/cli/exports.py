"""`export`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from ctxgui.cli.console import OneSession, Output, ProjectPath, open_project, reporting
from ctxgui.core.errors import CtxguiError
from ctxgui.core.wording import listed

if TYPE_CHECKING:
    from ctxgui.store.project import Project
    from ctxgui.store.sessions import SessionEntry

app = typer.Typer(help="Write tables, a self-contained session or a track.")

Session = Annotated[str | None, typer.Option(metavar="NAME", help="Needed if there are several.")]


@app.command()
def samples(
    project: ProjectPath,
    output: Output,
    session: Session = None,
    stream: Annotated[str | None, typer.Option(help="By default, the accelerometer.")] = None,
) -> None:
    """A row per sample of one stream, with its labels, as .csv or .parquet."""
    from ctxgui.workflows.exporting import export_samples

    opened = open_project(project)
    with reporting() as progress:
        export_samples(opened, _one_session(opened, session), stream, output, progress)
    print(f"Wrote {output}.")


@app.command()
def windows(
    project: ProjectPath,
    output: Output,
    session: OneSession = None,
    model: Annotated[str | None, typer.Option(help="Use this model's features.")] = None,
) -> None:
    """A row per window, with its labels and features, as .csv or .parquet."""
    from ctxgui.workflows.exporting import export_windows
    from ctxgui.workflows.models import load_model

    opened = open_project(project)
    features = load_model(opened, model).recognizer.features if model else None
    with reporting() as progress:
        entries = [opened.session(session)] if session else opened.sessions(progress)
        export_windows(opened, entries, features, output, progress)
    print(f"Wrote {output}.")


@app.command("session")
def whole_session(project: ProjectPath, output: Output, session: Session = None) -> None:
    """One HDF5 file with a session's streams and labels, which imports again."""
    from ctxgui.workflows.exporting import export_session

    opened = open_project(project)
    with reporting() as progress:
        export_session(opened, _one_session(opened, session), output, progress)
    print(f"Wrote {output}.")


@app.command()
def track(project: ProjectPath, output: Output, session: Session = None) -> None:
    """The route with its labels, as .gpx or .geojson."""
    from ctxgui.workflows.exporting import export_track

    opened = open_project(project)
    export_track(opened, _one_session(opened, session), output)
    print(f"Wrote {output}.")


def _one_session(project: Project, name: str | None) -> SessionEntry:
    names = project.session_names()
    if name is None and len(names) != 1:
        remedy = f"Choose one with --session: {listed(names)}."
        raise CtxguiError(project.root, f"the project has {len(names)} sessions", remedy)
    return project.session(name or names[0])
