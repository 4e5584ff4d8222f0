"""The list of models."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QSignalBlocker, QSize, Qt
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from ctxgui.core.wording import counted
from ctxgui.gui import theme
from ctxgui.gui.widgets import tooltip
from ctxgui.workflows.training.model_list import ListedModel


class ModelList(QListWidget):
    def __init__(self) -> None:
        super().__init__()
        self.entries: list[ListedModel] = []
        self.setAccessibleName("Models")
        self.setIconSize(QSize(20, 20))
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    @property
    def current(self) -> ListedModel | None:
        return self.entries[self.currentRow()] if self.currentRow() >= 0 else None

    def fill(self, entries: Sequence[ListedModel], in_use: Sequence[str], wanted: str) -> None:
        """Without signals, on the model named `wanted`, or else the first."""
        self.entries, colours = list(entries), theme.current()
        with QSignalBlocker(self):
            self.clear()
            for entry in entries:
                used = entry.name in in_use
                icon, tint = ("check-circle", colours.good) if used else ("cube-outline", None)
                if entry.fault or entry.outdated:
                    icon, tint = "alert", colours.bad if entry.fault else colours.caution
                text = "\n".join(_lines(entry, used))
                item = QListWidgetItem(theme.icon(icon, tint), text, self)
                item.setToolTip(tooltip(text))
                item.setSizeHint(QSize(0, 3 * self.fontMetrics().lineSpacing() + 14))
            names = [entry.name for entry in entries]
            self.setCurrentRow(names.index(wanted) if wanted in names else 0)


def _lines(entry: ListedModel, used: bool) -> list[str]:
    if (model := entry.model) is None:
        return [entry.name, "cannot be read"]
    record = model.record
    states = {
        "in use": used,
        "labels have changed": entry.outdated,
        "comes with ctxgui": entry.built_in,
        "adapted": bool(record.adaptations),
        "simulated": record.provenance.simulated,
    }
    subjects = counted(len(record.provenance.subjects), "subject")
    state = " · ".join(text for text, holds in states.items() if holds)
    return [
        entry.name,
        f"{model.tier.name} · {record.recognizer} · {subjects}",
        *[state] * bool(state),
    ]
