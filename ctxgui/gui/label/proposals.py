"""The strip, the dialog and the commands with which a model's proposals are accepted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDialog, QFrame, QSizePolicy, QSlider, QSpinBox, QWidget

from ctxgui.core.tier import NONE
from ctxgui.core.wording import counted, length_text
from ctxgui.gui import theme
from ctxgui.gui.commands import Command
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.label.finishing import progress_of
from ctxgui.gui.state.assist import Assist
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.widgets import (
    STRETCH,
    ElidedLabel,
    button,
    column,
    elided,
    flat_button,
    label,
    row,
    tooltip,
)
from ctxgui.workflows.labelling.proposals import SURE, at_least
from ctxgui.workflows.labelling.retraining import Proposer, Supplemented, is_simulated
from ctxgui.workflows.labelling.truth import counts_as_truth
from ctxgui.workflows.prediction.sources import ImportedPredictions

_SETTING = "assist/percent"


class AcceptAllDialog(QDialog):
    def __init__(
        self, assist: Assist, cursor: Cursor, settings: QSettings, parent: QWidget
    ) -> None:
        super().__init__(parent)
        self._cursor, self._settings = cursor, settings
        self._assist = assist
        self.setWindowTitle("Accept proposals")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(440)
        self.percent, slider = QSpinBox(suffix="%"), QSlider(Qt.Orientation.Horizontal)
        for control in (self.percent, slider):
            control.setMaximum(100)
            control.setAccessibleName("Least confidence")
        self.outcome, self.remainder = label(), label(role="muted")
        self.confirm = button("Accept", self.accept, "primary")
        buttons = row(STRETCH, button("Cancel", self.reject), self.confirm)
        note = (
            "They are marked as accepted from a model, and as not looked at until you finish "
            "them (W). One undo takes them all back."
        )
        least = row(label("At least this sure:"), slider, self.percent)
        outcome = column(self.outcome, self.remainder, spacing=2), label(note, "muted", wrap=True)
        self.setLayout(column(least, *outcome, buttons, margin=16, spacing=12))
        self.confirm.setDefault(True)
        slider.valueChanged.connect(self.percent.setValue)
        self.percent.valueChanged.connect(slider.setValue)
        self.percent.valueChanged.connect(self._describe)
        assist.changed.connect(self._describe)
        self.accepted.connect(self._accept_all)
        remembered = str(settings.value(_SETTING, ""))
        self.percent.setValue(int(remembered) if remembered.isdecimal() else round(100 * SURE))
        self.percent.setFocus()
        self.percent.selectAll()
        self._describe()

    def _describe(self) -> None:
        proposals = self._assist.proposals(self._cursor.tier_id)
        sure = at_least(proposals, self.percent.value() / 100)
        seconds, total = (sum(p.length for p in some) for some in (sure, proposals))
        accepted = f"{len(sure):,} of {counted(len(proposals), 'proposal')}"
        none = sum(p.length for p in self._assist.none_with(self.percent.value() / 100))
        besides = f"\nFinishes another {length_text(none)} as none." if sure and none else ""
        self.outcome.setText(
            f"Accepts {accepted} in this session: {length_text(seconds)}.{besides}"
        )
        left = len(proposals) - len(sure)
        rest = f"{left:,} to look at: {length_text(total - seconds)}" if left else "no proposal"
        self.remainder.setText(f"Leaves {rest}.")
        self.confirm.setEnabled(bool(sure))

    def _accept_all(self) -> None:
        self._settings.setValue(_SETTING, self.percent.value())
        self._assist.accept_all(self.percent.value() / 100)


_LONGEST_NAME = 160


class AssistBar(QFrame):
    """The strip that describes the current proposal. It shows itself while proposing is on."""

    def __init__(
        self,
        assist: Assist,
        catalogue: Catalogue,
        cursor: Cursor,
        labels: LabelBook,
        jobs: Jobs,
        settings: QSettings,
    ) -> None:
        super().__init__()
        self._catalogue, self._cursor, self._labels = catalogue, cursor, labels
        self._assist = assist
        self.setProperty("role", "foot")
        self.setAccessibleName("Proposals")
        self.swatch, self.name, self.detail = label(), label(role="strong"), ElidedLabel("muted")
        self.simulated = label("simulated", "badge")
        self.simulated.setToolTip("The model behind these proposals learnt from simulated data.")
        self.source = ElidedLabel("muted")
        together = QKeySequence("Ctrl+Return").toString(QKeySequence.SequenceFormat.NativeText)
        self.accept = flat_button(
            "Accept (Enter)",
            assist.accept,
            "Accept the outlined proposal. A class's digit gives it that class instead.",
        )
        self.reject = flat_button("None (X)", assist.reject, "Record its time as of no class.")
        self.skip = flat_button("Later", assist.skip, "Leave it undecided, and move on (Shift+X).")
        self.doubtful = flat_button(
            "Doubtful (V)",
            lambda: assist.go_to_doubtful(1),
            f"Go to the next proposal that is less than {SURE:.0%} sure. Shift+V goes back.",
        )
        self.accept_all = flat_button(
            "Accept all…",
            lambda: AcceptAllDialog(assist, cursor, settings, self).open(),
            f"Accept all above a confidence ({together}).",
        )
        self.next = flat_button(
            "Most useful (Q)",
            assist.go_to_most_useful,
            "Go to the unlabelled stretch of the project that would teach the model most.",
        )
        about = self.swatch, self.name, self.detail, self.accept, self.reject, self.skip
        session = self.simulated, self.source, self.doubtful, self.accept_all, self.next
        layout = column(row(*about, grow=self.detail), row(*session, grow=self.source), spacing=0)
        layout.setContentsMargins(8, 2, 4, 2)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        assist.changed.connect(self._refresh)
        # Queued, so that a cancelled job has ended by then.
        jobs.changed.connect(self._refresh, Qt.ConnectionType.QueuedConnection)
        self.hide()
        if assist.on:
            self._refresh()

    def _refresh(self) -> None:
        assist = self._assist
        if self.parentWidget() or not assist.on:
            self.setVisible(assist.on)
        if not assist.on:
            return
        proposals, current = assist.proposals(self._cursor.tier_id), assist.current()
        left = f"{len(proposals):,} left ({length_text(sum(p.length for p in proposals))})"
        if current:
            proposed = assist.label_of(current)
            self.swatch.setPixmap(theme.swatch(proposed.colour).pixmap(16, 16))
            name = proposed.name
            message = f"{current.percent}% sure · {length_text(current.length)} · {left}"
        elif proposals:
            name, message = "None ahead", f"{left}. Enter goes back to the first."
        else:
            name, message = self._why_none()
        self.name.setText(elided(self.name, name, _LONGEST_NAME))
        model = assist.model
        for part in (self.name, self.detail):
            part.setToolTip(tooltip(f"{name}: {message}"))
        self.source.setText(_source_text(model) if model else "")
        self.source.setToolTip(tooltip(self.source.text()))
        self.simulated.setVisible(is_simulated(model))
        for widget in (self.swatch, self.accept, self.reject, self.skip):
            widget.setVisible(current is not None)
        doubtful = len(assist.doubtful())
        self.doubtful.setText(f"{doubtful:,} doubtful (V)")
        self.doubtful.setVisible(bool(doubtful))
        self.accept_all.setVisible(bool(proposals))
        self.detail.setText(message)

    def _why_none(self) -> tuple[str, str]:
        assist = self._assist
        if self._catalogue.entry is None:
            return "No session", "Open one, or press Q for the most useful."
        if assist.fault:
            return "No proposals", str(assist.fault)
        if assist.model and assist.has_output:
            entry, tier_id = self._catalogue.entry, self._cursor.tier_id
            progress = progress_of(entry, self._labels, tier_id)
            if progress.is_finished and not progress.unseen:
                return "Nothing left", "It is finished. H opens the next unfinished session."
            return "Nothing left", "Look it over, then finish the session with W."
        if isinstance(model := assist.model, ImportedPredictions):
            return "No proposals", f"{model.name} has no predictions for this session."
        if model:
            sensors = ", ".join(
                (model.learnt if isinstance(model, Supplemented) else model).features.sensors
            )
            return "No proposals", f"The model finds too little here of: {sensors}."
        if assist.learner.model is None and (obstacle := assist.learner.obstacle):
            labels = self._labels
            if not counts_as_truth(labels.annotator, labels.truth_annotators):
                return "No model yet", "Your labels do not count as truth, so they teach no model."
            cause = obstacle.cause[:1].upper() + obstacle.cause[1:]
            return "No model yet", f"{cause}. {obstacle.remedy}"
        if not assist.busy:
            return "Cancelled", "Press A twice to propose again."
        return "Proposing…", "You can go on labelling meanwhile."


def _source_text(model: Proposer) -> str:
    if isinstance(model, ImportedPredictions):
        return f"From the imported predictions {model.name}"
    if model.tier.by_id(NONE.id):
        return f"From {model.name}"
    return f"From {model.name}. Finish a session (W) to teach it none."


def assist_commands(
    assist: Assist, catalogue: Catalogue, cursor: Cursor, settings: QSettings, parent: QWidget
) -> list[Command]:
    def can_propose() -> bool:
        return bool(catalogue.entries and cursor.tier)

    def has_proposals() -> bool:
        return bool(assist.proposals(cursor.tier_id))

    def command(name: str, title: str, run: Callable[[], object], *keys: str) -> Command:
        return Command(f"assist.{name}", title, "Model", run, keys, has_proposals, group="assist")

    def ask() -> None:
        AcceptAllDialog(assist, cursor, settings, parent).open()

    toggle = command("toggle", "Propose labels", assist.toggle, "A")
    toggle = replace(toggle, checked=lambda: assist.on, icon="auto-fix")
    go = command("next", "Go to the most useful unlabelled stretch", assist.go_to_most_useful, "Q")
    return [
        replace(toggle, enabled=lambda: assist.on or can_propose()),
        command("accept", "Accept the proposal", assist.accept, "Return", "Enter"),
        command("reject", "Reject the proposal as none", assist.reject, "X"),
        command("skip", "Leave the proposal for later", assist.skip, "Shift+X"),
        command("next_doubtful", "Next doubtful proposal", partial(assist.go_to_doubtful, 1), "V"),
        command(
            "previous_doubtful",
            "Previous doubtful proposal",
            partial(assist.go_to_doubtful, -1),
            "Shift+V",
        ),
        command("accept_all", "Accept all above a confidence…", ask, "Ctrl+Return", "Ctrl+Enter"),
        replace(go, enabled=can_propose),
    ]
