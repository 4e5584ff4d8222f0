"""Checking the open project, and mending it."""

from __future__ import annotations

from html import escape

from PySide6.QtWidgets import QTextEdit, QWidget

from ctxgui.core.wording import counted
from ctxgui.gui import theme
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.maintenance.dialog import WorkingDialog
from ctxgui.gui.state.playback import Playback
from ctxgui.gui.state.watcher import Watcher
from ctxgui.gui.widgets import STRETCH, button, column, label, row
from ctxgui.store.project import Project
from ctxgui.workflows.project.checking import (
    Inspection,
    ProjectFinding,
    check_project,
    mend_project,
)


class CheckDialog(WorkingDialog):
    def __init__(
        self, project: Project, playback: Playback, watcher: Watcher, jobs: Jobs, parent: QWidget
    ) -> None:
        super().__init__(jobs, "Check the project", parent)
        self._project, self._playback, self._watcher = project, playback, watcher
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
        self.mend.setEnabled(idle and self._mendable > 0 and not self._watcher.read_only)
        if idle and not self.status.text():
            self.verdict.setText("The check was cancelled")

    def _check(self, news: str = "") -> None:
        project, self._mendable = self._project, 0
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
        place = escape(finding.place(self._project.root))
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

        def mended(findings: list[ProjectFinding]) -> None:
            self._watcher.refresh()
            self._check(f"Made {counted(len(findings), 'repair')}.")

        self._playback.pause()
        self.work("Mending", lambda progress: mend_project(self._project, progress), mended)
