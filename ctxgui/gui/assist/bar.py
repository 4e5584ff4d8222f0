"""The strip under the timeline: what is proposed, how sure it is, the keys, and what is left."""

from __future__ import annotations

from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QFrame, QSizePolicy

from ctxgui.core.wording import length_text
from ctxgui.gui import theme
from ctxgui.gui.assist.accept_all import AcceptAllDialog
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.state.assist import Assist
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.tool_buttons import flat_button
from ctxgui.gui.widgets import ElidedLabel, label, row, tooltip
from ctxgui.workflows.labelling.truth import counts_as_truth

_LONGEST_NAME = 160


class AssistBar(QFrame):
    """It shows itself while proposing is on."""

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
        layout = row(self.swatch, self.name, self.detail, self.simulated, self.hint)
        for key in (self.accept, self.skip, self.accept_all, self.next):
            layout.addWidget(key)
        layout.setContentsMargins(8, 2, 4, 2)
        layout.setStretchFactor(self.detail, 1)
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
        elided = self.name.fontMetrics().elidedText(
            name, Qt.TextElideMode.ElideRight, _LONGEST_NAME
        )
        self.name.setText(elided)
        source = f"\nProposed from {assist.model.name}." if assist.model else ""
        for part in (self.name, self.detail):
            part.setToolTip(tooltip(f"{name}: {message}{source}"))
        self.simulated.setVisible(bool(assist.model and assist.model.record.provenance.simulated))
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
