"""The audit of the trial: a line above Review, and a page with all of it."""

from __future__ import annotations

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QFrame,
    QScrollArea,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ctxgui.core.wording import counted
from ctxgui.gui import theme
from ctxgui.gui.painting import RIGHT
from ctxgui.gui.widgets import (
    STRETCH,
    ElidedLabel,
    button,
    column,
    flat_button,
    framed,
    label,
    row,
    set_choices,
    tooltip,
)
from ctxgui.workflows.evaluation.audit import Audit, AuditFinding, TierCoverage

_CLEAN = "no shared samples, faulty streams, rare classes, confounds or outlying subjects"


class AuditBar(QFrame):
    """The audit's most serious finding, with the button that opens and closes its page."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "bar")
        self.count, self.text = label(role="badge"), ElidedLabel()
        self.toggle = flat_button("Audit", lambda: None, "All findings, and what to record next")
        self.toggle.setCheckable(True)
        self.toggle.toggled.connect(self._name_toggle)
        layout = row(self.count, self.text, self.toggle, spacing=8)
        layout.setContentsMargins(10, 2, 10, 2)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.say("Auditing the data…")
        self._name_toggle(False)

    def say(self, text: str) -> None:
        self.count.hide()
        self.text.setText(text)
        self.text.setToolTip(tooltip(text))

    def show_audit(self, audit: Audit) -> None:
        self.say(audit.findings[0].text if audit.findings else f"The audit found {_CLEAN}.")
        self.count.setText(f"{counted(len(audit.findings), 'finding')} in the data")
        self.count.setVisible(bool(audit.findings))

    def _name_toggle(self, is_open: bool) -> None:
        self.toggle.setText("Back to the review" if is_open else "Show the audit")


class AuditPage(QWidget):
    """The findings beside the minutes of each class by subject. `visited` gives a FindingPlace."""

    visited = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.audit = Audit([], [], 0)
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self.tier, self.advice, self.minutes = QComboBox(), label(wrap=True), QTableWidget()
        self.tier.setAccessibleName("Tier")
        self.minutes.setAccessibleName("Labelled minutes")
        self.minutes.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.minutes.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.minutes.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        top = row(label("Labelled minutes", "heading"), STRETCH, self.tier)
        layout = row(
            self._scroll, framed(column(top, self.advice, self.minutes, margin=12)), spacing=1
        )
        layout.setStretch(0, 1)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.tier.currentIndexChanged.connect(self._show_minutes)

    def show_audit(self, audit: Audit) -> None:
        self.audit, sessions = audit, counted(audit.sessions, "session")
        cards = [*map(self._card, audit.findings)] or [label(f"There are {_CLEAN}.", wrap=True)]
        heading = label(f"Findings in {sessions}", "heading")
        self._scroll.setWidget(framed(column(heading, *cards, STRETCH, margin=12, spacing=8)))
        set_choices(self.tier, [(own.tier, own.tier) for own in audit.coverage])
        self._show_minutes()

    def _card(self, finding: AuditFinding) -> QWidget:
        texts = column(
            label(finding.text, wrap=True), label(finding.advice, "muted", wrap=True), spacing=2
        )
        steps = [button("Show", partial(self.visited.emit, finding.place))] if finding.place else []
        layout = row(texts, *steps, margin=8, spacing=10)
        layout.setStretch(0, 1)
        return framed(layout, "card")

    def _show_minutes(self) -> None:
        index, table = self.tier.currentIndex(), self.minutes
        own = (
            self.audit.coverage[index]
            if index >= 0
            else TierCoverage("", (), (), (), "Nothing is labelled yet.")
        )
        self.advice.setText(own.advice)
        table.clear()
        table.setRowCount(len(own.subjects))
        table.setColumnCount(len(own.classes))
        table.setVerticalHeaderLabels(own.subjects)
        table.setHorizontalHeaderLabels(own.classes)
        for place, minutes in enumerate(own.minutes):
            for other, amount in enumerate(minutes):
                item = QTableWidgetItem(f"{amount:.1f}" if amount else "–")
                item.setTextAlignment(RIGHT)
                if not amount:
                    item.setBackground(theme.colour(theme.current().caution, 0.18))
                table.setItem(place, other, item)
        table.resizeColumnsToContents()
