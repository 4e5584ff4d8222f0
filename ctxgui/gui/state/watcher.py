"""Keeping the window up with the project's folder, which other programs may change."""

from __future__ import annotations

from PySide6.QtCore import QObject, QTimer, Signal

from ctxgui.core.errors import CtxguiError
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.labels import LabelBook

_WATCH_MS = 2000


class ProjectWatcher(QObject):
    """Reads the sessions, models and labels, and reads them again when their files change.

    `read_only` and `missing` hold the reason why the project cannot be written, if there is one.
    """

    warned = Signal(str)
    access_changed = Signal()

    def __init__(self, catalogue: Catalogue, labels: LabelBook, parent: QObject) -> None:
        super().__init__(parent)
        self._project, self._catalogue, self._labels = catalogue.project, catalogue, labels
        self.read_only = self._project.read_only()
        self.missing: CtxguiError | None = None
        self._project.established = self._project.exists
        self._stamps = self._project.stamps()
        labels.reload()
        catalogue.reload()
        catalogue.reload_models()
        self.timer = QTimer(self, interval=_WATCH_MS)
        self.timer.timeout.connect(self.refresh)
        self.timer.start()

    def refresh(self) -> None:
        """Pick up whatever has changed on disk, by this window or another program."""
        before, self._stamps = self._stamps, self._project.stamps()
        self._check_access()
        if not self._project.exists:
            return
        known, entry = set(map(str, self.faults())), self._catalogue.entry
        if before["labels"] != self._stamps["labels"]:
            self._labels.reload()
        if before["sessions"] != self._stamps["sessions"]:
            self._catalogue.reload()
        if before["models"] != self._stamps["models"]:
            self._catalogue.reload_models()
        for fault in map(str, self.faults()):
            if fault not in known:
                self.warned.emit(fault)
        if entry and not self._catalogue.entry and not entry.path.exists():
            self.warned.emit(f"{entry.path} has gone. File > Check the project says what to do.")

    def faults(self) -> list[CtxguiError]:
        """The errors of the project's files that cannot be read."""
        return [*self._catalogue.faults, *self._labels.faults]

    def _check_access(self) -> None:
        """Notice that the folder has gone or come back, or can be written after all."""
        project, before = self._project, (bool(self.read_only), bool(self.missing))
        project.established |= project.exists
        self.read_only = self.read_only and project.read_only()
        self.missing = project.missing()
        if before != (bool(self.read_only), bool(self.missing)):
            self.access_changed.emit()
