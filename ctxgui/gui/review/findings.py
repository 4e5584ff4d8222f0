"""The table of findings, and the columns that Review's lists share."""

from __future__ import annotations

from collections.abc import Sequence

from ctxgui.core.wording import clock_text
from ctxgui.gui.tables import ItemTable, TableColumn
from ctxgui.workflows.evaluation.errors import Finding


def class_column(title: str, which: int) -> TableColumn:
    return TableColumn(
        title, lambda f: f.classes[which].name, colour=lambda f: f.classes[which].colour
    )


def length_column() -> TableColumn:
    def text(finding: Finding) -> str:
        seconds = finding.seconds
        return f"{round(seconds, 1):g} s" if seconds < 100 else clock_text(seconds, 0, False)

    return TableColumn("Length", text, lambda finding: finding.seconds)


def strength_column(title: str, tip: str) -> TableColumn:
    return TableColumn(title, lambda f: f"{f.strength:.0%}", lambda f: f.strength, tip=tip)


SUBJECT = TableColumn("Subject", lambda finding: finding.result.entry.subject)


class FindingTable(ItemTable):
    def show_findings(self, findings: Sequence[Finding]) -> None:
        """List the findings, keeping the current one current if it is still there."""
        place = self.current.place if self.current else None
        self.fill(findings, lambda finding: finding.place == place)
