"""Who is labelling, whose labels count as truth, and bringing in a colleague's."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted, listed
from ctxgui.gui.prompts import ask_choice, ask_files, ask_text
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import literal
from ctxgui.store.files import name_of
from ctxgui.store.project import DEFAULT_ANNOTATOR
from ctxgui.workflows.labelling.teams import colleague_edit
from ctxgui.workflows.labelling.truth import CONSENSUS, counts_as_truth

_LONGEST_TEXT = 170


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


class TruthButton(QPushButton):
    """Shows and chooses the annotators whose labels train and score models."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._labels = bench.labels
        self.choices = QMenu(self)
        self.choices.aboutToShow.connect(self._fill)
        self.setMenu(self.choices)
        self.setAccessibleName("Whose labels count as truth")
        self.setToolTip(
            "Whose labels train and score models, for the whole project.\n"
            "Time that they disagree on is left out until it is settled."
        )
        bench.labels.changed.connect(self._name)
        self._name()

    def _name(self) -> None:
        chosen = self._labels.truth_annotators
        text = f"Truth: {listed(chosen, 3) if chosen else 'everyone'}"
        elided = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, _LONGEST_TEXT)
        self.setText(literal(elided))

    def _fill(self) -> None:
        chosen = self._labels.truth_annotators
        names = [name for name in self._labels.annotators if name != CONSENSUS]
        now = [name for name in names if counts_as_truth(name, chosen)]
        self.choices.clear()
        self._offer("Everyone, including those who join later", not chosen, () if chosen else now)
        self.choices.addSeparator()
        for name in names:
            toggled = [other for other in names if (other in now) != (other == name)]
            self._offer(name, name in now, toggled, enabled=bool(toggled))
        self._offer("The consensus (always)", True, (), enabled=False)

    def _offer(self, text: str, checked: bool, names: Sequence[str], enabled: bool = True) -> None:
        action = self.choices.addAction(literal(text))
        action.setCheckable(True)
        action.setChecked(checked)
        action.setEnabled(enabled)
        action.triggered.connect(lambda: self._labels.set_truth_annotators(tuple(names)))


def _tidied(typed: str) -> str:
    name = typed.strip()
    return CONSENSUS if name.casefold() == CONSENSUS else name
