"""The list of models, and the page that says what one is and what it was trained on."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

from PySide6.QtCore import QSignalBlocker, QSize, Qt
from PySide6.QtWidgets import (
    QFrame,
    QGridLayout,
    QListWidget,
    QListWidgetItem,
    QScrollArea,
    QWidget,
)

from ctxgui.core.wording import counted, length_text, listed
from ctxgui.gui import theme
from ctxgui.gui.tables import ItemTable, TableColumn
from ctxgui.gui.widgets import STRETCH, column, framed, label, row, tooltip
from ctxgui.workflows.prediction.sources import ImportedPredictions, PredictionSource
from ctxgui.workflows.project.model_list import ListedModel
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.settings import changed_settings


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
        """List the models without signals, choosing the one named `wanted`, or else the first."""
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
    if isinstance(model, ImportedPredictions):
        return [entry.name, f"{model.tier.name} · imported predictions", *["in use"] * used]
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


class AboutPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.facts: dict[str, str] = {}
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        columns = [
            TableColumn("Class", lambda pair: pair[0].name, colour=lambda pair: pair[0].colour),
            TableColumn("Training windows", lambda pair: f"{pair[1]:,}", lambda pair: pair[1]),
        ]
        self.classes = ItemTable("Classes of the model", columns, lambda pair: pair[0].name, 1)
        self.classes.setFixedWidth(310)
        self.setLayout(row(self._scroll, self.classes, margin=12, spacing=20))

    def show_model(self, model: PredictionSource) -> None:
        self.facts = _facts(model) if isinstance(model, TrainedModel) else _imported_facts(model)
        form = QGridLayout()
        form.setHorizontalSpacing(16)
        form.setVerticalSpacing(9)
        form.setColumnStretch(1, 1)
        for place, (title, text) in enumerate(self.facts.items()):
            value = label(text, wrap=True)
            value.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            form.addWidget(label(title, "muted"), place, 0, Qt.AlignmentFlag.AlignTop)
            form.addWidget(value, place, 1)
        self._scroll.setWidget(framed(column(form, STRETCH)))
        self.classes.setVisible(isinstance(model, TrainedModel))
        if isinstance(model, TrainedModel):
            windows = model.record.provenance.windows
            self.classes.fill(list(zip(model.tier.classes, windows, strict=False)))


def local_time(created: str) -> str:
    """A stored date and time, as the local clock showed it."""
    try:
        return f"{datetime.fromisoformat(created).astimezone():%Y-%m-%d %H:%M}"
    except ValueError:
        return created


def _imported_facts(imported: ImportedPredictions) -> dict[str, str]:
    return {
        "Tier": imported.tier.name,
        "Imported": f"{local_time(imported.record.created)}, from {imported.record.source}",
        "Predictions": imported.description,
    }


def _facts(model: TrainedModel) -> dict[str, str]:
    record, features = model.record, model.features
    provenance = record.provenance
    subjects = counted(len(provenance.subjects), "simulated " * provenance.simulated + "subject")
    adapted = (
        f"{subject} ({a.method}, {counted(a.answers, 'answer')})"
        for subject, a in record.adaptations.items()
    )
    facts = {
        "Recognizer": record.recognizer,
        "Tier": model.tier.name,
        "Trained": f"{local_time(provenance.created)}, with ctxgui {provenance.version}",
        "Data": f"{counted(sum(provenance.windows), 'window')} of {subjects}, "
        f"in {counted(len(provenance.sessions), 'session')}",
        "Subjects": listed(provenance.subjects, 40),
        "Sensors": listed(features.sensors, 20),
        "Windows": f"{length_text(features.window)}, every {length_text(features.hop)}",
        "Orientation": provenance.options.get("orientation") or "left to the recognizer",
        "Settings": "\n".join(changed_settings(model)),
        "Adapted to": listed(adapted, 20) if record.adaptations else "",
        "Notes": "\n".join(model.notes),
    }
    return {title: text for title, text in facts.items() if text}
