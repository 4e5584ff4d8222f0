"""The commands that check and restore, and those that a read-only project goes without."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QWidget

from ctxgui.gui.commands import Command
from ctxgui.gui.prompts import show_dialog
from ctxgui.gui.state.workbench import Workbench

# How the ids of commands that write to the project begin. Any other write explains its failure.
WRITING_IDS = (
    *("edit.", "label.", "assist.accept", "labels.settle", "labels.colleague", "labels.tiers"),
    *("file.import", "file.add_to", "file.listen", "video.", "session.", "tour.add"),
    "labels.rename",
    *("model.train", "model.yes", "model.no", "review.relabel", "adapt.remove", "adapt.store"),
)


def unless_read_only(bench: Workbench, commands: Iterable[Command]) -> list[Command]:
    def guarded(command: Command) -> Command:
        return replace(command, enabled=lambda: not bench.watcher.read_only and command.enabled())

    return [guarded(c) if c.id.startswith(WRITING_IDS) else c for c in commands]


def maintenance_commands(bench: Workbench, parent: QWidget) -> list[Command]:
    def check() -> None:
        from ctxgui.gui.maintenance.dialogs import CheckDialog

        show_dialog(CheckDialog(bench.project, bench.playback, bench.watcher, bench.jobs, parent))

    def show_backups() -> None:
        from ctxgui.gui.maintenance.dialogs import BackupsDialog

        state = bench.project, bench.labels, bench.playback, bench.watcher, bench.jobs
        show_dialog(BackupsDialog(*state, parent))

    command = partial(Command, enabled=lambda: bench.project.established, group="maintenance")
    return [
        command("file.backups", "Backups…", "File", show_backups),
        command("file.check", "Check the project…", "File", check),
    ]
