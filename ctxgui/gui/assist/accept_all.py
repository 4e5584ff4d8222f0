"""Asking how sure a proposal must be to be accepted with all the others."""

from __future__ import annotations

from PySide6.QtCore import QSettings, Qt
from PySide6.QtWidgets import QDialog, QSlider, QSpinBox, QWidget

from ctxgui.core.wording import counted, length_text
from ctxgui.gui.state.assist import Assist
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.widgets import STRETCH, button, column, label, row
from ctxgui.workflows.labelling.proposals import SURE, at_least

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
        self.setLayout(
            column(
                row(label("At least this sure:"), slider, self.percent),
                column(self.outcome, self.remainder, spacing=2),
                label(note, "muted", wrap=True),
                buttons,
                margin=16,
                spacing=12,
            )
        )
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
        of = counted(len(proposals), "proposal")
        self.outcome.setText(
            f"Accepts {len(sure):,} of {of} in this session: {length_text(seconds)}."
        )
        left = len(proposals) - len(sure)
        rest = f"{left:,} to look at: {length_text(total - seconds)}" if left else "none"
        self.remainder.setText(f"Leaves {rest}.")
        self.confirm.setEnabled(bool(sure))

    def _accept_all(self) -> None:
        self._settings.setValue(_SETTING, self.percent.value())
        self._assist.accept_all(self.percent.value() / 100)
