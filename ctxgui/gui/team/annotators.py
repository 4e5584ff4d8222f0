"""Who is labelling, whose labels count as truth, and bringing in a colleague's."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtWidgets import QWidget

from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted
from ctxgui.gui.prompts import ask_choice, ask_files, ask_text
from ctxgui.gui.state.workbench import Workbench
from ctxgui.store.files import name_of
from ctxgui.store.project import DEFAULT_ANNOTATOR
from ctxgui.workflows.labelling.teams import colleague_edit
from ctxgui.workflows.labelling.truth import CONSENSUS


def choose_annotator(bench: Workbench, parent: QWidget) -> None:
    def become(name: str) -> None:
        bench.labels.set_annotator(_tidied(name))
        bench.cursor.clear_selection()
        bench.settings.setValue("annotator", bench.labels.annotator)
        bench.said.emit(f"Labelling as {bench.labels.annotator}.")

    question = "Who is labelling? Choose a name or type a new one.\nEach has labels of their own."
    names, own = bench.labels.annotators, bench.labels.annotator
    ask_choice(parent, "Annotator", question, names, become, editable=True, chosen=own)


def choose_colleague_file(bench: Workbench, parent: QWidget) -> None:
    title, kinds = "A file from a colleague's labels folder", "ctxgui labels (*.sqlite)"
    ask_files(parent, title, kinds, lambda paths: add_colleague(bench, paths[0], parent))


def add_colleague(bench: Workbench, path: Path, parent: QWidget) -> None:
    def add(typed: str) -> None:
        name = _tidied(typed)
        edit = colleague_edit(bench.project, path, name, Progress(on_warning=bench.warned.emit))
        bench.labels.apply(edit, name)
        count = sum(len(change.added) for change in edit.changes.values())
        bench.said.emit(f"Added {counted(count, 'label')} by {name}.")

    known = "" if name_of(path) == DEFAULT_ANNOTATOR else name_of(path)
    ask_text(parent, "Annotator", "Whose labels are these?", known, add)


def _tidied(typed: str) -> str:
    name = typed.strip()
    return CONSENSUS if name.casefold() == CONSENSUS else name
