"""The dialog that trains a model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from typing import Any

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QHeaderView,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ctxgui.core.edit import Track
from ctxgui.core.kinds import KINDS
from ctxgui.core.tier import Tier
from ctxgui.core.wording import counted, length_text
from ctxgui.gui import theme
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.models.naming import NamingDialog, free_name
from ctxgui.gui.models.settings_dialog import SettingsDialog
from ctxgui.gui.painting import RIGHT
from ctxgui.gui.prompts import show_dialog
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.widgets import STRETCH, button, column, label, row, set_choices, tooltip
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import TrainOptions
from ctxgui.workflows.project.model_list import models_of_other_tiers, sensor_counts
from ctxgui.workflows.training.fitting import TrainingPlan, plan_of
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.settings import with_classes

_ON, _OFF = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class CheckList(QWidget):
    """A list of names to tick, each with a note of how much there is of it."""

    changed = Signal()

    def __init__(self, title: str) -> None:
        super().__init__()
        self.tree = QTreeWidget(columnCount=2)
        self.tree.setHeaderHidden(True)
        self.tree.setRootIsDecorated(False)
        self.tree.setAccessibleName(title)
        self.tree.setProperty("has_checks", True)
        self.tree.setMinimumSize(230, 190)
        header = self.tree.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.all = button("All", lambda: self.tick(None))
        self.none = button("None", lambda: self.tick(()))
        self.setLayout(
            column(row(label(title, "heading"), STRETCH, self.all, self.none), self.tree, spacing=4)
        )
        self.tree.itemChanged.connect(self.changed)

    def fill(self, rows: Iterable[tuple[str, str, QIcon]], ticked: Collection[str] | None) -> None:
        self.tree.clear()
        for name, note, icon in rows:
            item = QTreeWidgetItem([name, note])
            item.setIcon(0, icon)
            item.setSizeHint(0, QSize(0, self.fontMetrics().height() + 7))
            item.setToolTip(0, tooltip(name))
            item.setForeground(1, theme.colour(theme.current().muted))
            item.setTextAlignment(1, RIGHT)
            self.tree.addTopLevelItem(item)
        self.tick(ticked)

    def tick(self, names: Collection[str] | None) -> None:
        """Tick those names alone, or all of them with None."""
        with QSignalBlocker(self):
            for item in self.items():
                item.setCheckState(0, _ON if names is None or item.text(0) in names else _OFF)
        self.changed.emit()

    def items(self) -> list[QTreeWidgetItem]:
        rows = range(self.tree.topLevelItemCount())
        return [item for index in rows if (item := self.tree.topLevelItem(index))]

    def ticked(self) -> tuple[str, ...]:
        return tuple(item.text(0) for item in self.items() if item.checkState(0) == _ON)

    def choice(self) -> tuple[str, ...] | None:
        """The ticked names, or None for all, so that retraining takes in what is added later."""
        return None if len(self.ticked()) == len(self.items()) else self.ticked()


_ORIENTATIONS = (
    ("Find out from the data", ""),
    ("any: the phone may be turned any way", "any"),
    ("fixed: the phone is always carried one way", "fixed"),
)


class TrainDialog(NamingDialog):
    """The dialog that trains a model, by default on everything labelled on the active tier.

    `like` is a model whose choices it starts from.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        cursor: Cursor,
        labels: LabelBook,
        jobs: Jobs,
        train: Callable[[TrainingPlan, str], object],
        parent: QWidget | None = None,
        like: TrainedModel | None = None,
    ) -> None:
        super().__init__(catalogue.project, "Train a model", "Train", parent)
        self._catalogue, self._labels = catalogue, labels
        self.tier, self.recognizer, self.orientation = QComboBox(), QComboBox(), QComboBox()
        self.classes, self.subjects = CheckList("Classes"), CheckList("Subjects")
        self.sensors, self.summary = CheckList("Sensors"), label(role="muted")
        self.tune, self.about = button("Settings…", self._tune), label(role="muted")
        self._lay_out()
        self._seconds = self._labelled_seconds()
        self._preset = preset = plan_of(like) if like else TrainingPlan("")
        self._counted_sensors = False
        # By tier id and recognizer, so that looking at another one loses nothing.
        self._settings: dict[tuple[str, str], dict[str, Any]] = {}
        if like:
            self._settings[like.tier.id, preset.recognizer] = dict(preset.options.settings)
        labelled = [tier for tier, seconds in self._seconds.items() if seconds]
        wanted = like.tier.id if like else cursor.tier_id
        wanted = wanted if wanted in labelled or not labelled else labelled[0]
        set_choices(self.tier, [(tier.name, tier.id) for tier in labels.tiers], wanted)
        set_choices(self.recognizer, [(n, n) for n in registry.names()], preset.recognizer)
        set_choices(self.orientation, _ORIENTATIONS, preset.options.orientation or "")
        self._show_tier()
        self.classes.tick(preset.classes)
        self.subjects.tick(preset.subjects)
        self.tier.currentIndexChanged.connect(self._show_tier)
        self.recognizer.currentIndexChanged.connect(self._show_recognizer)
        for choices in (self.classes, self.subjects, self.sensors):
            choices.changed.connect(self.check)
        self.named.connect(lambda name: train(self.plan(), name))
        self.name.setFocus()
        self.check()
        entries = list(catalogue.entries.values())
        counting = jobs.start("", lambda p: sensor_counts(entries, p), self._show_sensors)
        self.finished.connect(lambda: counting.cancel())
        self.destroyed.connect(lambda: counting.cancel())

    def plan(self) -> TrainingPlan:
        preset = self._preset.options
        sensors = self.sensors.choice() if self._counted_sensors else preset.sensors
        return TrainingPlan(
            self.tier.currentText(),
            self.recognizer.currentData(),
            self.classes.choice(),
            self.subjects.choice(),
            TrainOptions(
                self.orientation.currentData() or None, sensors, preset.seed, self._given()
            ),
        )

    def fault(self) -> str:
        if len(self.classes.items()) < 2:
            where = f" on {self.tier.currentText()}" if self.tier.count() else ""
            return f"Label two classes{where} first: drag on the timeline and press a digit."
        if not self.subjects.ticked():
            return "Tick at least one subject."
        if len({name for _, name in self._chosen_seconds()}) < 2:
            return "Tick at least two classes that these subjects have."
        if self.sensors.items() and not self.sensors.ticked():
            return "Tick at least one sensor."
        return super().fault()

    def check(self) -> None:
        super().check()
        chosen = self._chosen_seconds()
        subjects = counted(len({subject for subject, _ in chosen}), "subject")
        self.summary.setText(f"{length_text(sum(chosen.values()))} of labels, from {subjects}")

    def _lay_out(self) -> None:
        form = QFormLayout()
        form.addRow("Name", self.name)
        for title, box, hint in (
            ("Tier", self.tier, "The question that the model answers"),
            ("Recognizer", self.recognizer, "The recipe: windows, features and classifier"),
            ("Orientation", self.orientation, "fixed is more accurate, until the phone is turned"),
        ):
            box.setAccessibleName(title)
            box.setToolTip(hint)
            form.addRow(title, self._recognizer_row() if box is self.recognizer else box)
        self.buttons.insertWidget(0, self.summary)
        lists = row(self.classes, self.subjects, self.sensors, spacing=12)
        self.setLayout(column(form, lists, self.problem, self.buttons, margin=16, spacing=12))

    def _recognizer_row(self) -> QHBoxLayout:
        self.recognizer.setMinimumWidth(130)
        self.tune.setToolTip("Class roles, transitions and the recognizer's other choices")
        return row(self.recognizer, self.about, STRETCH, self.tune, spacing=10)

    def _choice(self) -> tuple[str, str]:
        return self.tier.currentData(), self.recognizer.currentData()

    def _given(self) -> dict[str, Any]:
        """The edited settings, without any classes that are not on offer."""
        offered = {item.text(0) for item in self.classes.items()}
        kinds = {s.key: s.kind for s in registry.settings(self._choice()[1], ())}
        return {
            key: with_classes(kinds[key], value, lambda name: name if name in offered else None)
            for key, value in self._settings.get(self._choice(), {}).items()
        }

    def _tune(self) -> None:
        tier_id, recognizer = choice = self._choice()
        tier, ticked = self._labels.tier(tier_id), self.classes.ticked()
        classes = [c for c in tier.classes if c.name in ticked] if tier else []
        every = self._catalogue.project.model_names()
        others = [n for n in models_of_other_tiers(self._catalogue.project, tier_id) if n in every]
        dialog = SettingsDialog(recognizer, classes, self._given(), others, self, every)

        def keep() -> None:
            self._settings[choice] = dialog.values()
            self._show_recognizer()

        show_dialog(dialog, keep)

    def _show_recognizer(self) -> None:
        name = self.recognizer.currentData()
        self._suggest_name()
        self.about.setText(registry.SUMMARIES.get(name, "Added by a plugin."))
        self.tune.setEnabled(bool(registry.settings(name, ())))
        changed = len(self._given())
        self.tune.setText(f"Settings ({changed} changed)…" if changed else "Settings…")

    def _labelled_seconds(self) -> dict[str, dict[tuple[str, str], float]]:
        """The seconds that are labelled, by tier id and then by subject and class name."""
        truth, found = self._labels.truth(), {}
        for tier in self._labels.tiers:
            found[tier.id] = seconds = dict[tuple[str, str], float]()
            for entry in self._catalogue.entries.values():
                lengths = truth.with_none(Track(entry.id, tier.id)).seconds_by_class()
                for class_id, length in lengths.items():
                    if length and (known := tier.with_none().by_id(class_id)):
                        key = entry.subject, known.name
                        seconds[key] = seconds.get(key, 0.0) + length
        return found

    def _chosen_seconds(self) -> dict[tuple[str, str], float]:
        subjects, classes = self.subjects.ticked(), self.classes.ticked()
        seconds = self._seconds.get(self.tier.currentData(), {})
        return {key: s for key, s in seconds.items() if key[0] in subjects and key[1] in classes}

    def _show_tier(self) -> None:
        tier = self._labels.tier(self.tier.currentData()) or Tier("", "")
        subjects, classes = dict[str, float](), dict[str, float]()
        for (subject, name), length in self._seconds.get(tier.id, {}).items():
            subjects[subject] = subjects.get(subject, 0.0) + length
            classes[name] = classes.get(name, 0.0) + length
        used = [c for c in tier.with_none().classes if c.name in classes]
        self.classes.fill(
            ((c.name, length_text(classes[c.name]), theme.swatch(c.colour)) for c in used), None
        )
        self.subjects.fill(((s, length_text(n), QIcon()) for s, n in subjects.items()), None)
        self._show_recognizer()

    def _suggest_name(self) -> None:
        if not self.name.isModified():
            wanted, recognizer = self.tier.currentText() or "model", self.recognizer.currentData()
            wanted += f"_{recognizer}" * (recognizer != registry.DEFAULT)
            self.name.setText(free_name(self._catalogue.project, wanted))
            self.name.selectAll()

    def _show_sensors(self, counts: Counter[str]) -> None:
        rows = ((kind, counted(counts[kind], "session"), QIcon()) for kind in KINDS if counts[kind])
        self._counted_sensors = True
        self.sensors.fill(rows, self._preset.options.sensors)
