"""The rows of File > Export for pictures and video."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from ctxgui.core.wording import length_text
from ctxgui.gui.commands import Command
from ctxgui.gui.prompts import ask_choice, ask_export_path
from ctxgui.gui.state.workbench import Workbench


def capture_commands(
    bench: Workbench, parent: QWidget, shown: Callable[[], tuple[str, QWidget]]
) -> list[Command]:
    """The commands that export pictures and video. `shown` gives the workspace and its name."""

    def picture() -> None:
        from ctxgui.gui.capture.pictures import ask_picture, parts_of

        bench.playback.pause()
        name, workspace = shown()
        views = {f"The whole {name.capitalize()} workspace": workspace, **parts_of(workspace)}

        def save(choice: str) -> None:
            stem = name if views[choice] is workspace else choice.lower()
            note = _simulation_note(bench, name)
            ask_picture(
                bench.project, bench.jobs, bench.said.emit, parent, views[choice], stem, note
            )

        ask_choice(parent, "Export a picture", "Which view?", list(views), save)

    def video() -> None:
        selected, speed = bench.cursor.selected, bench.playback.speed
        start, end = selected if selected and selected[0] < selected[1] else bench.cursor.view
        bench.playback.pause()

        def save(path: Path) -> None:
            from ctxgui.gui.capture.filming import Filming

            Filming(bench, path, start, end)

        length = length_text((end - start) / speed)
        title = f"Export {length_text(end - start)} at {speed:g}× as a video of {length}"
        ask_export_path(parent, bench.project, title, "playback", [("MP4 video", "mp4")], save)

    export = partial(
        Command, menu="File/Export", enabled=lambda: bench.catalogue.entry, group="export"
    )
    return [
        export("export.picture", "A view as PNG or SVG…", run=picture, keys=("Ctrl+Shift+E",)),
        export("export.video", "Playback as MP4…", run=video),
    ]


def _simulation_note(bench: Workbench, workspace: str) -> str:
    """The note that stands in for the top bar's badge. Only Label shows one session alone."""
    catalogue = bench.catalogue
    entries = [catalogue.entry] if workspace == "label" else catalogue.entries.values()
    simulated = [entry.header.simulated for entry in entries if entry]
    if not any(simulated):
        return ""
    return "Simulated data" if all(simulated) else "From a project that includes simulated data"
