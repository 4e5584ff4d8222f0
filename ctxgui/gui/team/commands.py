"""The commands that name the annotator, add a colleague's labels and settle disagreements."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted
from ctxgui.gui.commands import Command
from ctxgui.gui.prompts import ask_choice, ask_files, ask_text, show_dialog
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.team.disputes import SETTLE_KEYS, Disputes
from ctxgui.gui.team.edges import NearEdgesDialog
from ctxgui.store.files import name_of
from ctxgui.store.project import DEFAULT_ANNOTATOR
from ctxgui.workflows.labelling.annotators import rename_annotator, tidied_name
from ctxgui.workflows.labelling.teams import colleague_edit


def become(bench: Workbench, name: str) -> None:
    """Label as that annotator from here on. A label that is running ends as the last one's."""
    bench.playback.pause()
    bench.labels.set_annotator(tidied_name(name))
    bench.cursor.clear_selection()
    bench.settings.setValue("annotator", bench.labels.annotator)
    bench.said.emit(f"Labelling as {bench.labels.annotator}.")


def rename_to(bench: Workbench, typed: str) -> None:
    """Give the current annotator another name, with all their work."""
    old, new = bench.labels.annotator, tidied_name(typed)
    if new != old:
        bench.playback.pause()
        rename_annotator(bench.project, old, new)
        bench.labels.follow_renaming(new)
        bench.settings.setValue("annotator", new)
        bench.said.emit(f"Labelling as {new}, with all the work of {old}.")


def choose_annotator(bench: Workbench, parent: QWidget) -> None:
    question = "Who is labelling? Choose a name or type a new one.\nEach has labels of their own."
    names, own, then = bench.labels.annotators, bench.labels.annotator, partial(become, bench)
    ask_choice(parent, "Annotator", question, names, then, editable=True, chosen=own)


def ask_new_name(bench: Workbench, parent: QWidget) -> None:
    own = bench.labels.annotator
    question = f"A new name for {own}. Labels, answers, finished time and backups follow it."
    ask_text(parent, "Rename the annotator", question, own, partial(rename_to, bench))


def choose_colleague_file(bench: Workbench, parent: QWidget) -> None:
    title, kinds = "A file from a colleague's labels folder", "ctxgui labels (*.sqlite)"
    ask_files(parent, title, kinds, lambda paths: add_colleague(bench, paths[0], parent))


def add_colleague(bench: Workbench, path: Path, parent: QWidget) -> None:
    def add(typed: str) -> None:
        name = tidied_name(typed)
        edit = colleague_edit(bench.project, path, name, Progress(on_warning=bench.warned.emit))
        bench.labels.apply(edit, name)
        count = sum(len(change.added) for change in edit.changes.values())
        bench.said.emit(f"Added {counted(count, 'label')} by {name}.")

    known = "" if name_of(path) == DEFAULT_ANNOTATOR else name_of(path)
    ask_text(parent, "Annotator", "Whose labels are these?", known, add)


def team_commands(disputes: Disputes, bench: Workbench, parent: QWidget) -> list[Command]:
    team = partial(Command, menu="Labels", group="team")
    of_project = partial(team, enabled=lambda: bench.project.exists)
    of_sessions = partial(team, enabled=lambda: bench.catalogue.entries)

    def step(name: str, direction: int, key: str) -> Command:
        title, run = f"{name.capitalize()} disagreement", partial(disputes.step, direction)
        of_session = partial(team, enabled=lambda: bench.catalogue.entry)
        return of_session(f"labels.{name}_disagreement", title, run=run, keys=(key,))

    def settle(ordinal: str, index: int) -> Command:
        title, run = f"Settle for the {ordinal} opinion", partial(disputes.side_with, index)
        keys = (SETTLE_KEYS[index],)
        return team(f"labels.settle_{ordinal}", title, run=run, keys=keys, enabled=disputes.current)

    def settle_edges() -> None:
        show_dialog(NearEdgesDialog(disputes, bench.jobs, parent))

    choose, add = (partial(ask, bench, parent) for ask in (choose_annotator, choose_colleague_file))
    return [
        of_project("labels.annotator", "Choose the annotator…", run=choose),
        of_project(
            "labels.rename", "Rename the annotator…", run=partial(ask_new_name, bench, parent)
        ),
        of_sessions("labels.colleague", "Add a colleague's labels…", run=add),
        step("next", 1, "D"),
        step("previous", -1, "Shift+D"),
        settle("first", 0),
        settle("second", 1),
        of_sessions("labels.settle_edges", "Settle near edges…", run=settle_edges),
    ]
