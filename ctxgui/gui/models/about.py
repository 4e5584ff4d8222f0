"""What a model is, and what it was trained on."""

from __future__ import annotations

from datetime import datetime

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QGridLayout, QScrollArea, QWidget

from ctxgui.core.wording import counted, length_text, listed
from ctxgui.gui.tables import ItemTable, TableColumn
from ctxgui.gui.widgets import STRETCH, column, framed, label, row
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.settings import changed_settings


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

    def show_model(self, model: TrainedModel) -> None:
        self.facts, form = _facts(model), QGridLayout()
        form.setHorizontalSpacing(16)
        form.setVerticalSpacing(9)
        form.setColumnStretch(1, 1)
        for place, (title, text) in enumerate(self.facts.items()):
            value = label(text, wrap=True)
            value.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            form.addWidget(label(title, "muted"), place, 0, Qt.AlignmentFlag.AlignTop)
            form.addWidget(value, place, 1)
        self._scroll.setWidget(framed(column(form, STRETCH)))
        windows = model.record.provenance.windows
        self.classes.fill(list(zip(model.tier.classes, windows, strict=False)))


def trained_at(model: TrainedModel) -> str:
    """In local time."""
    created = model.record.provenance.created
    try:
        return f"{datetime.fromisoformat(created).astimezone():%Y-%m-%d %H:%M}"
    except ValueError:
        return created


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
        "Trained": f"{trained_at(model)}, with ctxgui {provenance.version}",
        "Data": f"{counted(sum(provenance.windows), 'window')} of {subjects}, "
        f"in {counted(len(provenance.sessions), 'session')}",
        "Subjects": listed(provenance.subjects, 40),
        "Sensors": listed(features.sensors, 20),
        "Windows": f"{length_text(features.window)}, every {length_text(features.hop)}",
        "Orientation": provenance.options.get("orientation") or "left to the recognizer",
        "Settings": "\n".join(changed_settings(model)),
        "Adapted to": listed(adapted, 20) if record.adaptations else "",
        "Notes": "\n".join(model.model.notes),
    }
    return {title: text for title, text in facts.items() if text}
