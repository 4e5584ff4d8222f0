"""The page of a `han` model: its cascade, its selected features, and its findings."""

from __future__ import annotations

from operator import itemgetter
from typing import cast

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QWidget

from ctxgui.core.tier import tier_named, with_tier
from ctxgui.gui.reasoning.host import ResultTablesPage, number_column, studied
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.tables import ItemTable, TableColumn
from ctxgui.gui.widgets import STRETCH, button, column, label, row, tooltip
from ctxgui.recognizers.han.cascade import STAGES
from ctxgui.recognizers.han.model import HanModel
from ctxgui.recognizers.han.roles import CONTEXTS
from ctxgui.recognizers.han.tables import findings, selected_features, stages
from ctxgui.workflows.training.models import TrainedModel

TIER = "context"


class _Stage(QFrame):
    def __init__(self, number: int, name: str) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.title = label(f"{number}  {name[0].upper()}{name[1:]}", "strong")
        self.text = label(wrap=True)
        self.setLayout(column(self.title, self.text, STRETCH, margin=8, spacing=2))

    def say(self, text: str, runs: bool) -> None:
        self.text.setText(text)
        self.setAccessibleName(f"{self.title.text()}: {text}")
        self.setEnabled(runs)


class HanPage(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.bench = bench
        self.stages = [_Stage(number, name) for number, name in enumerate(STAGES, 1)]
        cascade = row(spacing=4)
        for stage in self.stages:
            if cascade.count():
                cascade.addWidget(label("›", "muted"))
            cascade.addWidget(stage, 1)

        columns = [
            number_column("Pick", 2, "d", "The order in which they were selected"),
            TableColumn("Feature", itemgetter(0)),
            number_column(
                "Relevance", 3, ".2f", "Its mutual information with the class, from 0 to 1"
            ),
            number_column("Redundancy", 4, ".2f", "Its mean mutual information with earlier picks"),
        ]
        self.table = ItemTable("Selected features", columns, lambda r: f"{r[0]}\nFamily: {r[1]}", 0)
        self.table.header().setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        self.caption = label(role="muted", wrap=True)
        self.findings = ResultTablesPage(bench, studied(findings))
        self.add_tier = button("Add the paper's eight contexts as a tier", self._add_tier)
        self.add_tier.setToolTip(tooltip(f"A tier “{TIER}” with: {', '.join(CONTEXTS)}."))
        heading = label("Selected features", "heading")
        add = row(self.add_tier, STRETCH)
        left = column(heading, self.caption, self.table, STRETCH, add, spacing=4)
        left.setContentsMargins(0, 12, 0, 0)
        # The spare room goes to the table, unless that is hidden.
        left.setStretch(2, 1000)
        both = row(left, self.findings)
        both.setStretch(0, 1)
        both.setStretch(1, 1)
        self.setLayout(column(cascade, both, margin=12, spacing=0, grow=both))

    def show_model(self, model: TrainedModel) -> None:
        system = cast(HanModel, model.model)
        for stage, (_, runs, text) in zip(self.stages, stages(system).rows, strict=True):
            stage.say(str(text), runs == "yes")
        selected = selected_features(system)
        self.caption.setText(selected.caption)
        self.table.fill(selected.rows)
        self.table.setVisible(bool(selected.rows))
        self.add_tier.setVisible(not set(CONTEXTS) <= set(model.classes))
        self.findings.show_model(model)

    def _add_tier(self) -> None:
        self.bench.labels.change_tiers(
            f"Add tier {TIER}",
            lambda tiers: with_tier(tiers, tier_named(tiers, TIER).with_classes(CONTEXTS)),
        )
        self.bench.said.emit(f"The tier {TIER} is ready to label.")
