"""The strip, the dialog and the commands with which a model's proposals are accepted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDialog, QFrame, QSizePolicy, QSlider, QSpinBox, QWidget

from ctxgui.core.wording import counted, length_text
from ctxgui.gui import theme
from ctxgui.gui.commands import Command
from ctxgui.gui.jobs import Jobs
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
from ctxgui.workflows.labelling.truth import counts_as_truth
from ctxgui.workflows.prediction.sources import ImportedPredictions
from ctxgui.workflows.training.models import TrainedModel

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
        note = "They are marked as accepted from a model. One undo takes them all back."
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
        self.outcome.setText(f"Accepts {accepted} in this session: {length_text(seconds)}.")
        left = len(proposals) - len(sure)
        rest = f"{left:,} to look at: {length_text(total - seconds)}" if left else "none"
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
        self.hint = label("A digit corrects", "muted")
        self.hint.setToolTip("A class's digit gives the proposal that class instead.")
        together = QKeySequence("Ctrl+Return").toString(QKeySequence.SequenceFormat.NativeText)
        self.accept = flat_button("Accept (Enter)", assist.accept, "Accept the outlined proposal.")
        self.skip = flat_button("Skip (X)", assist.skip, "Leave it unlabelled, and move on.")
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
        about = self.swatch, self.name, self.detail, self.simulated, self.hint
        layout = row(*about, self.accept, self.skip, self.accept_all, self.next, grow=self.detail)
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
        source = f"\nProposed from {model.name}." if model else ""
        for part in (self.name, self.detail):
            part.setToolTip(tooltip(f"{name}: {message}{source}"))
        self.simulated.setVisible(
            isinstance(model, TrainedModel) and model.record.provenance.simulated
        )
        for widget in (self.swatch, self.hint, self.accept, self.skip):
            widget.setVisible(current is not None)
        self.accept_all.setVisible(bool(proposals))
        self.detail.setText(message)

    def _why_none(self) -> tuple[str, str]:
        assist = self._assist
        if self._catalogue.entry is None:
            return "No session", "Open one, or press Q for the most useful."
        if assist.fault:
            return "No proposals", str(assist.fault)
        if assist.model and assist.has_output:
            return "Nothing left", "Every proposal in this session is labelled or skipped."
        if isinstance(assist.model, ImportedPredictions):
            return "No proposals", f"{assist.model.name} has no predictions for this session."
        if assist.model:
            sensors = ", ".join(assist.model.features.sensors)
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
        command("skip", "Skip the proposal", assist.skip, "X"),
        command("accept_all", "Accept all above a confidence…", ask, "Ctrl+Return", "Ctrl+Enter"),
        replace(go, enabled=can_propose),
    ]
