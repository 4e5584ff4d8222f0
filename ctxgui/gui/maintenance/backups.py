"""The list of backups, and restoring one."""

from __future__ import annotations

from PySide6.QtWidgets import QWidget

from ctxgui.core.progress import Progress
from ctxgui.gui.editors.parts import Listing
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.maintenance.dialog import WorkingDialog
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.playback import Playback
from ctxgui.gui.state.watcher import Watcher
from ctxgui.gui.widgets import STRETCH, button, column, label, row
from ctxgui.store.backups import BY_HAND, Backup, back_up, backups
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.history import UndoStep
from ctxgui.workflows.project.restoring import Restoration, plan_restore, restore, time_text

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
        watcher: Watcher,
        jobs: Jobs,
        parent: QWidget,
    ) -> None:
        super().__init__(jobs, "Backups", parent)
        self._project, self._labels, self._playback = project, labels, playback
        self._watcher = watcher
        self._backups: list[Backup] = []
        self._previews = Newest(self.jobs)
        self.list = Listing(
            "Backups", ("Time", "Annotator", "Made", "Labels", "Answers"), 2, (3, 4)
        )
        self.list.itemSelectionChanged.connect(self._preview)
        self.make = button("Back up now", self._make)
        self.restore = button("Restore", self._restore, "primary")
        self.restore.setToolTip("Put this annotator's labels and answers back as they were then")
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
