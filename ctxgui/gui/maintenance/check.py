"""Checking the open project, and mending it."""

from __future__ import annotations

from html import escape

from PySide6.QtWidgets import QTextEdit, QWidget

from ctxgui.core.wording import counted
from ctxgui.gui import theme
from ctxgui.gui.maintenance.dialog import WorkingDialog
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import STRETCH, button, column, label, row
from ctxgui.workflows.project.checking import (
    Inspection,
    ProjectFinding,
    check_project,
    mend_project,
)


class CheckDialog(WorkingDialog):
    def __init__(self, bench: Workbench, parent: QWidget) -> None:
        super().__init__(bench, "Check the project", parent)
        self._mendable = 0
        self.verdict, self.report = label(role="title"), QTextEdit(readOnly=True)
        self.report.setAccessibleName("What the check found")
        self.again = button("Check again", self._check)
        self.mend = button("Mend", self._mend, "primary")
        self.mend.setToolTip("Make the marked repairs. Damaged files are kept in backups/damaged.")
        buttons = row(self.again, self.strip, STRETCH, self.mend, button("Close", self.reject))
        self.setLayout(
            column(self.verdict, self.report, self.status, buttons, margin=16, spacing=10)
        )
        self._check()

    def enable(self) -> None:
        idle = not self.jobs.running
        self.again.setEnabled(idle)
        self.mend.setEnabled(idle and self._mendable > 0 and not self.bench.watcher.read_only)
        if idle and not self.status.text():
            self.verdict.setText("The check was cancelled")

    def _check(self, news: str = "") -> None:
        project, self._mendable = self.bench.project, 0
        self.verdict.setText("Reading every file…")
        self.report.clear()
        self.status.say("")
        self.work("Checking", lambda p: check_project(project, p), lambda x: self._show(x, news))

    def _show(self, inspection: Inspection, news: str) -> None:
        faults, findings = len(inspection.faults), inspection.findings
        self._mendable = sum(finding.mend is not None for finding in findings)
        self.verdict.setText(counted(faults, "fault") if faults else "No faults")
        sound = "<p>Every file can be read in full, and holds what it should.</p>"
        self.report.setHtml("".join(map(self._paragraph, findings)) or sound)
        self.status.say(f"{news} {inspection.summary()}".strip())

    def _paragraph(self, finding: ProjectFinding) -> str:
        colours = theme.current()
        kind, colour = ("Fault", colours.bad) if finding.fault else ("Note", colours.muted)
        place = escape(finding.place(self.bench.project.root))
        text = (
            f"<b style='color:{colour}'>{kind}</b>&nbsp; <b>{place}</b>: {escape(finding.cause)}."
        )
        text += f"<br>{escape(finding.remedy)}"
        if finding.mend:
            text += " <i>Mend does this.</i>"
        elif finding.command:
            text += f"<br><code>{escape(finding.command)}</code>"
        return f"<p>{text}</p>"

    def _mend(self) -> None:
        bench = self.bench

        def mended(findings: list[ProjectFinding]) -> None:
            bench.refresh()
            self._check(f"Made {counted(len(findings), 'repair')}.")

        bench.playback.pause()
        self.work("Mending", lambda progress: mend_project(bench.project, progress), mended)
