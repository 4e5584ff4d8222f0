"""A range of playback as an MP4 file, drawn off screen while the window stays in use."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from queue import Empty, Queue

import numpy as np
from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtGui import QImage

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.formats.export.film import write_film
from ctxgui.gui.present.sandbox import Sandbox
from ctxgui.gui.present.stage import Stage
from ctxgui.gui.state.workbench import Workbench

SIZE, RATE = (1280, 720), 25
_MOST_WAITING = 4


class Filming(QObject):
    """A video in the making: the GUI thread draws a frame per turn, and `job` encodes them.

    A frame waits for the models and the lanes, so the film is the same on a slow machine.
    """

    def __init__(self, source: Workbench, path: Path, start: float, end: float) -> None:
        if path.suffix.lower() != ".mp4":
            raise CtxguiError(path, "a video is written as MP4", "End the name in .mp4.")
        super().__init__(source)
        self.bench = bench = Sandbox(source, self)
        bench.mirror()
        bench.freeze()
        bench.cursor.seek(start)
        bench.cursor.show_range(start, end)
        self.stage = Stage(bench)
        self.stage.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        self.stage.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, False)
        self.stage.resize(*SIZE)
        self.stage.show()
        self._start, self._end, self._step = start, end, bench.playback.speed / RATE
        self._count = math.ceil((end - start) / self._step - 1e-6) + 1
        self._drawn = 0
        self._frames: Queue[QImage | Exception] = Queue()
        self._timer = QTimer(self, interval=1)
        self._timer.timeout.connect(self._draw)
        self._timer.start()
        bench.jobs.failed.connect(self._frames.put)
        source.jobs.closing.connect(self._finish)
        self.job = source.jobs.start(
            "Exporting the video",
            lambda progress: write_film(path, self._pictures(progress), SIZE, RATE),
            lambda _: source.said.emit(f"Wrote {path}."),
            on_end=self._finish,
        )

    def _draw(self) -> None:
        jobs = self.bench.jobs
        if self._drawn == self._count or jobs.running or self._frames.qsize() >= _MOST_WAITING:
            return
        self.stage.ellipses.plot.motion.setCurrentTime(self.stage.ellipses.plot.motion.duration())
        image = QImage(*SIZE, QImage.Format.Format_RGB32)
        self.stage.render(image)
        # Drawing is what asks for a spectrogram; the frame is drawn again when that has come.
        if not jobs.running:
            self._frames.put(image)
            self._drawn += 1
            self.bench.cursor.advance(min(self._start + self._drawn * self._step, self._end))

    def _pictures(self, progress: Progress) -> Iterator[Array]:
        for index in range(self._count):
            frame = None
            while frame is None:
                progress.update(index / self._count, f"frame {index + 1:,} of {self._count:,}")
                with suppress(Empty):
                    frame = self._frames.get(timeout=0.05)
            if isinstance(frame, Exception):
                raise frame
            image = frame.convertToFormat(QImage.Format.Format_RGBA8888)
            yield np.frombuffer(image.constBits(), np.uint8).reshape(SIZE[1], SIZE[0], 4).copy()

    def _finish(self) -> None:
        self._timer.stop()
        self.stage.hide()
        self.bench.close()
        self.stage.deleteLater()
        self.deleteLater()
