"""The timeline and its peers behind one interface, and the clock that times their frames."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyqtgraph
from PySide6.QtCore import QEvent, QObject, QSettings
from PySide6.QtWidgets import QApplication, QWidget
from timeline_data import MOTION_RATE, SENSORS, prediction

from ctxgui.core.session import Session
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.timeline.heat import SpectrogramLane
from ctxgui.gui.timeline.view import TimelineView
from ctxgui.store.project import Project

SIZE = (1600, 900)

# Milliseconds of wall time, and of the GUI thread's CPU time.
Cost = tuple[float, float]


class Stopwatch(QObject):
    """Times an action until `canvas` has been painted, which Qt does for a whole window at once."""

    def __init__(self, canvas: QWidget) -> None:
        super().__init__(canvas)
        self._painted = False
        canvas.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        self._painted |= event.type() == QEvent.Type.Paint
        return False

    def time(self, action: Callable[[], object]) -> Cost:
        self._painted = False
        started = now()
        action()
        while not self._painted:
            QApplication.processEvents()
            if since(started)[0] > 300_000:
                raise TimeoutError("The action led to no painting.")
        return since(started)


def now() -> Cost:
    return 1000 * time.perf_counter(), 1000 * time.thread_time()


def since(started: Cost) -> Cost:
    wall, cpu = now()
    return wall - started[0], cpu - started[1]


@dataclass
class Viewer:
    """`settle` waits for whatever a frame has left to do."""

    window: QWidget
    stopwatch: Stopwatch
    show_range: Callable[[float, float], object]
    settle: Callable[[], object] = QApplication.processEvents

    def __post_init__(self) -> None:
        self.window.show()
        self.window.setFixedSize(*SIZE)
        self.settle()

    def frame(self, start: float, span: float) -> Cost:
        return self.stopwatch.time(lambda: self.show_range(start, start + span))


def timeline(project: Project, settings: QSettings, *, traces_only: bool = False) -> Viewer:
    bench = Workbench(project, settings)
    bench.catalogue.open(bench.catalogue.named("noise"))
    view = TimelineView(bench.timeline_state)
    bench.setParent(view)
    view.show_tint(True)
    if traces_only:
        for lane in view.signal_lanes.lanes:
            view.signal_lanes.show(lane, not isinstance(lane, SpectrogramLane))
    else:
        view.show_predictions(prediction(bench.cursor.duration), "random")
    return Viewer(
        view, Stopwatch(view.streams.viewport()), bench.cursor.show_range, bench.jobs.finish
    )


def pyqtgraph_plots(session: Session) -> Viewer:
    """Three linked plots of three curves from memory, each on a fixed scale."""
    window, plots = pyqtgraph.GraphicsLayoutWidget(), []
    for row, kind in enumerate(SENSORS):
        plot, stream = window.addPlot(row=row, col=0), session.stream(kind)
        plot.setDownsampling(auto=True, mode="peak")
        plot.setClipToView(True)
        plot.setRange(xRange=(0, 30), yRange=(-6, 6))
        times = stream.times[:]
        for channel, colour in zip(stream.channels, "rgb", strict=True):
            plot.plot(times, channel.read(), pen=colour, skipFiniteCheck=True)
        plots.append(plot)
    for plot in plots[1:]:
        plot.setXLink(plots[0])
    return Viewer(
        window, Stopwatch(window.viewport()), lambda *view: plots[0].setXRange(*view, padding=0)
    )


def mne_browser(session: Session, span: float) -> Viewer:
    """With the samples in memory, and neither OpenGL nor precomputing."""
    import mne

    mne.set_log_level("error")
    mne.viz.set_browser_backend("qt")
    values = np.array([c.read() for kind in SENSORS for c in session.stream(kind).channels], float)
    raw = mne.io.RawArray(values, mne.create_info(len(values), MOTION_RATE, "misc"))
    window = raw.plot(
        duration=span, scalings={"misc": 6}, precompute=False, use_opengl=False, splash=False
    )
    return Viewer(
        window,
        Stopwatch(window.mne.view.viewport()),
        lambda *view: window.mne.plt.setXRange(*view, padding=0),
    )
