"""The dialogs that list and restore backups, and that check and mend the project."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from typing import TypeVar

from PySide6.QtWidgets import QDialog, QTextEdit, QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted
from ctxgui.gui import theme
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.shell.bars import JobStrip
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.playback import Playback
from ctxgui.gui.state.watcher import ProjectWatcher
from ctxgui.gui.widgets import STRETCH, ColumnTree, StatusLine, button, column, label, row
from ctxgui.store.backups import BY_HAND, Backup, back_up, backups
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.history import UndoStep
from ctxgui.workflows.project.checking import (
    Inspection,
    ProjectFinding,
    check_project,
    mend_project,
)
from ctxgui.workflows.project.restoring import Restoration, plan_restore, restore, time_text

T = TypeVar("T")


class WorkingDialog(QDialog):
    """A dialog that works in the background. Closing it, or its project, cancels the work."""

    def __init__(self, project_jobs: Jobs, title: str, parent: QWidget) -> None:
        super().__init__(parent)
        self._project_jobs, self.jobs, self.status = project_jobs, Jobs(self), StatusLine()
        self.strip = JobStrip(self.jobs)
        self.setWindowTitle(title)
        self.resize(720, 480)
        self.jobs.warned.connect(project_jobs.warned)
        self.jobs.failed.connect(self._fail)
        self.finished.connect(self.jobs.close)
        project_jobs.closing.connect(self.reject)

    def work(self, title: str, work: Callable[[Progress], T], then: Callable[[T], object]) -> None:
        self.jobs.start(title, work, then, on_end=self.enable)
        self.enable()

    def enable(self) -> None:
        """Enable the controls that apply. It is called whenever work begins or ends."""

    def _fail(self, error: BaseException) -> None:
        if isinstance(error, CtxguiError):
            self.status.say(str(error), "error")
        else:
            self._project_jobs.failed.emit(error)


_ABOUT = (
    "Each annotator's labels and answers are backed up as they change, and older backups are "
    "thinned out. Restoring one leaves the other annotators alone, and can be taken back."
)


class BackupsDialog(WorkingDialog):
    def __init__(
        self,
        project: Project,
        labels: LabelBook,
        playback: Playback,
        watcher: ProjectWatcher,
        jobs: Jobs,
        parent: QWidget,
    ) -> None:
        super().__init__(jobs, "Backups", parent)
        self._project, self._labels, self._playback = project, labels, playback
        self._watcher = watcher
        self._backups: list[Backup] = []
        self._previews = Newest(self.jobs)
        titles = ("Time", "Annotator", "Made", "Labels", "Answers")
        self.list = ColumnTree("Backups", titles, 2, (3, 4))
        self.list.itemSelectionChanged.connect(self._preview)
        self.make = button("Back up now", self._make)
        tip = "Put this annotator's labels and answers back as they were then"
        self.restore = button("Restore", self._restore, "primary", tip)
        buttons = row(self.make, self.strip, STRETCH, self.restore, button("Close", self.reject))
        about = label(_ABOUT, "muted", wrap=True)
        self.setLayout(column(about, self.list, self.status, buttons, margin=16, spacing=10))
        self._list("Choose a backup to see what restoring it would change.")

    @property
    def chosen(self) -> Backup | None:
        items = self.list.selectedItems()
        return self._backups[self.list.indexOfTopLevelItem(items[0])] if items else None

    def enable(self) -> None:
        free = not (self._watcher.read_only or any(job.title for job in self.jobs.running))
        self.make.setEnabled(free and bool(self._project.annotators()))
        self.restore.setEnabled(free and self.chosen is not None and not self.chosen.fault)

    def _list(self, message: str) -> None:
        def show(found: list[Backup]) -> None:
            self.list.clear()
            self._backups = found
            for backup in found:
                counts = [f"{backup.segments:,}", f"{backup.answers:,}"]
                rest = ["damaged", "", ""] if backup.fault else [backup.reason, *counts]
                self.list.add([time_text(backup), backup.annotator, *rest])
            self.status.say(message if found else "There are no backups yet.")

        self.work("Reading", lambda _: backups(self._project), show)

    def _preview(self) -> None:
        project = self._project

        def show(plan: Restoration) -> None:
            self.status.say(f"For {plan.backup.annotator}, restoring it {plan.difference()}.", "")

        self.enable()
        if backup := self.chosen:
            self._previews.request("", lambda _: plan_restore(project, backup), show)
        else:
            self._previews.cancel()

    def _make(self) -> None:
        project = self._project

        def make(progress: Progress) -> None:
            for annotator, _ in progress.each(project.annotators()):
                back_up(project, annotator, BY_HAND)

        self.work("Backing up", make, lambda _: self._list("Backed up."))

    def _restore(self) -> None:
        project, labels = self._project, self._labels

        def restored(done: Restoration) -> None:
            labels.reload(force=True)
            whose, (before, after) = done.backup.annotator, done.tiers
            message = f"Restored {whose} to {time_text(done.backup)}, which {done.difference()}."
            if done.earlier:
                tiers = None if before == after else done.tiers
                labels.remember(UndoStep(done.edit.title, {whose: done.edit}, tiers))
                message += " Undo takes it back, and so does the backup at the top."
            self._list(message)

        if backup := self.chosen:
            self._previews.cancel()
            self._playback.pause()
            self.work("Restoring", lambda _: restore(project, backup), restored)


class CheckDialog(WorkingDialog):
    def __init__(
        self,
        project: Project,
        playback: Playback,
        watcher: ProjectWatcher,
        jobs: Jobs,
        parent: QWidget,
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
        parts = self.verdict, self.report, self.status, buttons
        self.setLayout(column(*parts, margin=16, spacing=10))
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
        text = f"<b style='color:{colour}'>{kind}</b>&nbsp; <b>{place}</b>: "
        text += f"{escape(finding.cause)}.<br>{escape(finding.remedy)}"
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
