"""The strip that asks for the annotator's name, once they have stored a first label."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QFrame, QLineEdit

from ctxgui.core.segment import ACCEPTED, DRAWN
from ctxgui.core.wording import counted
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.playback import Playback
from ctxgui.gui.widgets import ElidedLabel, button, label, row
from ctxgui.store.project import DEFAULT_ANNOTATOR
from ctxgui.workflows.labelling.annotators import hand_over, tidied_name, work_before
from ctxgui.workflows.labelling.history import UndoStep
from ctxgui.workflows.labelling.tier_edits import Work
from ctxgui.workflows.labelling.truth import CONSENSUS

_WHY = "Your label is saved. A name keeps your labels apart from a colleague's."


class NamePrompt(QFrame):
    """Asks once in a window, and takes neither the focus nor a key, so labelling can go on.

    `become` goes on as another annotator, and `rename` gives the current one another name.
    """

    closed = Signal()

    def __init__(
        self,
        labels: LabelBook,
        playback: Playback,
        become: Callable[[str], None],
        rename: Callable[[str], None],
    ) -> None:
        super().__init__()
        self._labels, self._playback = labels, playback
        self._become, self._rename = become, rename
        # What the nameless annotator held before this window's first label.
        self._before: Work | None = None
        self.setProperty("role", "foot")
        self.name = QLineEdit(placeholderText="Your name", maxLength=60)
        self.name.setAccessibleName("Your name")
        self.name.setFixedWidth(180)
        self.earlier = QCheckBox(f"The earlier work of “{DEFAULT_ANNOTATOR}” is mine too")
        self.earlier.setToolTip(
            "Otherwise it stays as it was, and only what you have just done takes your name."
        )
        self.why = ElidedLabel("muted")
        self.why.setText(_WHY)
        self.use = button("Use this name", self._take_name, "primary")
        self.later = button("Not now", self._close)
        parts = label("Who is labelling?", "strong"), self.name, self.use, self.later, self.earlier
        self.setLayout(row(*parts, self.why, margin=5, spacing=10, grow=self.why))
        self.hide()
        self.name.returnPressed.connect(self._take_name)
        labels.history_changed.connect(self._ask_at_first_label)
        labels.annotators_changed.connect(self._close_if_named)

    def _work(self, annotator: str) -> Work:
        labels = self._labels
        finished = dict(labels.finished_tracks(annotator))
        return Work(dict(labels.tracks(annotator)), labels.answers_of(annotator), finished)

    def _ask_at_first_label(self) -> None:
        labels = self._labels
        if self._before or labels.annotator != DEFAULT_ANNOTATOR or not labels.done:
            return
        if (edit := labels.done[-1].edits.get(DEFAULT_ANNOTATOR)) is None:
            return
        changes = (*edit.changes.values(), *edit.finished.values())
        if any(s.origin in (DRAWN, ACCEPTED) for change in changes for s in change.added):
            self._before = work_before(self._work(DEFAULT_ANNOTATOR), edit)
            stored = bool(self._before.answers) or any(self._before.finished.values())
            self.earlier.setVisible(stored or any(self._before.tracks.values()))
            self.show()

    def _take_name(self) -> None:
        labels, name = self._labels, tidied_name(self.name.text())
        if name == DEFAULT_ANNOTATOR:
            self._close()
            return
        if self._before is None or name in ("", CONSENSUS):
            self.why.setText("Type your name first." if not name else "Choose another name.")
            self.name.setFocus()
            return
        self._playback.pause()
        labels.reload()
        known = next((n for n in labels.annotators if n.casefold() == name.casefold()), None)
        if self.earlier.isChecked() or (self.earlier.isHidden() and not known):
            self._rename(name)
            return
        name, now = known or name, self._work(DEFAULT_ANNOTATOR)
        giving, taking = hand_over(self._before, now, self._work(name), labels.tiers)
        edits = {who: edit for who, edit in ((name, giving), (DEFAULT_ANNOTATOR, taking)) if edit}
        labels.store(UndoStep(giving.title, edits))
        labels.done[:] = [step for step in labels.done if DEFAULT_ANNOTATOR not in step.edits]
        labels.undone.clear()
        self._become(name)
        if giving:
            moved = counted(sum(len(change.added) for change in giving.changes.values()), "label")
            labels.remember(UndoStep(f"Give {moved} to {name}", {name: giving}))

    def _close_if_named(self) -> None:
        if self._labels.annotator != DEFAULT_ANNOTATOR:
            self._close()

    def _close(self) -> None:
        if not self.isHidden():
            self.hide()
            self.closed.emit()
