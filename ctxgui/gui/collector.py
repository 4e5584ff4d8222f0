"""Garbage collection on the GUI thread alone: a worker that freed a Qt object would crash."""

from __future__ import annotations

import gc

from PySide6.QtCore import QObject, QTimer

from ctxgui.system.memory import release_freed_memory

_RELEASE_MILLISECONDS = 30_000


class Collector(QTimer):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent, interval=500)
        gc.disable()
        self.timeout.connect(self._collect)
        self.start()
        releasing = QTimer(self, interval=_RELEASE_MILLISECONDS)
        releasing.timeout.connect(release_freed_memory)
        releasing.start()

    def _collect(self) -> None:
        due = [
            count > limit for count, limit in zip(gc.get_count(), gc.get_threshold(), strict=True)
        ]
        if due[0]:
            gc.collect(2 if due[2] else 1 if due[1] else 0)
