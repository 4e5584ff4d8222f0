"""The commands that draw: `open`, `demo` and `snapshot`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

from ctxgui.cli.console import OptionalModel, Output, ProjectPath, expanded, open_project, reporting
from ctxgui.core.errors import CtxguiError

app = typer.Typer()


@app.command("open")
def open_window(
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="PROJECT|RECORDING", help="What to open.")
    ] = None,
) -> None:
    """Open the window. The word `open` may be left out."""
    from ctxgui.gui.platform import require_qt

    paths = expanded(paths or [])
    for path in paths:
        if not path.exists():
            cause = "there is no such file, folder or command"
            raise CtxguiError(path, cause, "Check the path, or see `ctxgui --help`.")
    require_qt(on_screen=True)
    from ctxgui.gui.launch import run_window

    raise typer.Exit(run_window(paths))


@app.command()
def demo(
    folder: Annotated[
        Path | None,
        typer.Option("--dir", metavar="DIR", help="Where it lives; by default, your data folder."),
    ] = None,
    no_window: Annotated[bool, typer.Option("--no-window", help="Only build it.")] = False,
    present: Annotated[
        bool, typer.Option("--present", help="Start its tour on the full screen. Esc leaves.")
    ] = False,
) -> None:
    """Open the simulated demo project, building it if needed."""
    from ctxgui.gui.platform import has_display, require_qt
    from ctxgui.workflows.demo.trial import build_demo, default_folder

    if not no_window:
        require_qt(on_screen=has_display())
    with reporting() as progress:
        project = build_demo(folder or default_folder(), progress)
    print(f"The demo project, of simulated recordings, is in {project.root}")
    if no_window:
        return
    from ctxgui.gui.launch import run_demo
    from ctxgui.gui.snapshot import write_demo_pictures

    if has_display():
        raise typer.Exit(run_demo(project, present=present))
    pictures = write_demo_pictures(project, project.root / "pictures")
    print("There is no display, so here are pictures of the workspaces:", *pictures, sep="\n  ")


@app.command()
def snapshot(
    project: ProjectPath,
    output: Output,
    view: Annotated[
        Literal["label", "review", "adapt", "models"], typer.Option(help="The workspace.")
    ] = "label",
    session: Annotated[str | None, typer.Option(metavar="NAME", help="The session shown.")] = None,
    model: OptionalModel = None,
    theme: Annotated[Literal["light", "dark"], typer.Option(help="The colours.")] = "light",
    width: Annotated[int, typer.Option(min=1000, max=8000, metavar="N", help="In pixels.")] = 1600,
    height: Annotated[int, typer.Option(min=600, max=8000, metavar="N", help="In pixels.")] = 900,
) -> None:
    """Write a picture of a workspace, with or without a display."""
    from ctxgui.gui.platform import require_qt

    opened = open_project(project)
    require_qt(on_screen=False)
    from ctxgui.gui.snapshot import write_snapshot

    with reporting() as progress:
        write_snapshot(opened, view, output, session, model, theme, (width, height), progress)
    print(f"Wrote {output}.")
