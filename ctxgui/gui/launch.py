"""Starting the application."""

from __future__ import annotations

import gc
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QSettings, Qt, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from ctxgui.gui import theme
from ctxgui.gui.platform import find_fonts_off_screen
from ctxgui.gui.shell.faults import Catcher
from ctxgui.gui.window import MainWindow
from ctxgui.live.settings import Address
from ctxgui.store.project import Project, is_project
from ctxgui.system import log
from ctxgui.system.memory import limit_heaps, release_freed_memory
from ctxgui.workflows.project.creating import create_project
from ctxgui.workflows.training.models import TrainedModel

_RELEASE_MILLISECONDS = 30_000


class Collector(QTimer):
    """Collects garbage on the GUI thread alone, as a worker that freed a Qt object would crash."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent, interval=500)
        gc.disable()
        self.timeout.connect(self._collect)
        self.start()
        releasing = QTimer(self, interval=_RELEASE_MILLISECONDS)
        releasing.timeout.connect(release_freed_memory)
        releasing.start()

    def _collect(self) -> None:
        counts = zip(gc.get_count(), gc.get_threshold(), strict=True)
        due = [count > limit for count, limit in counts]
        if due[0]:
            gc.collect(2 if due[2] else 1 if due[1] else 0)


if TYPE_CHECKING:
    from ctxgui.workflows.phones.listening import Listener

_kept: list[object] = []


def application() -> QApplication:
    if not isinstance(running := QApplication.instance(), QApplication):
        limit_heaps()
        qInstallMessageHandler(_log)
        find_fonts_off_screen()
        running = QApplication(["ctxgui"])
        running.setApplicationName("ctxgui")
        _kept.extend([running, Collector(running)])
    return running


def run_window(paths: Sequence[Path]) -> int:
    for path in filter(is_project, paths):
        Project.open(path)
    return _run(lambda window: window.open_paths(paths))


def run_demo(project: Project, *, present: bool = False) -> int:
    def begin(window: MainWindow) -> None:
        view = window.open_demo(project)
        if present:
            view.presenter.present(start_tour=True)

    return _run(begin)


def run_listening(
    project: Project,
    address: Address,
    platform: str,
    model: TrainedModel | None,
    announce: Callable[[Listener], object],
) -> int:
    # A port in use is an error of the command, before any window opens.
    address.bound().close()
    if not project.exists:
        create_project(project.root)

    def begin(window: MainWindow) -> None:
        view = window.open_project(project, resume=model is None)
        if model:
            view.bench.focus_model(model)
        view.receiver.address, view.receiver.platform = address, platform
        view.receiver.started.connect(announce)
        view.listen()

    return _run(begin)


def _log(kind: object, context: object, message: str) -> None:
    # Off screen, Qt says this of every window, and there is nothing to do about it.
    if not message.startswith("This plugin does not support"):
        print(message, file=sys.stderr)
    if kind in (QtMsgType.QtCriticalMsg, QtMsgType.QtFatalMsg):
        log.note(f"Qt: {message}")


def _run(begin: Callable[[MainWindow], object]) -> int:
    log.watch_for_crashes()
    running = application()
    settings = QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "ctxgui", "ctxgui")
    window = MainWindow(settings)
    catcher = Catcher()
    catcher.caught.connect(window.report)
    catcher.install()
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, lambda *_: QTimer.singleShot(0, window.close))
    window.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    window.show()
    # The icon fonts load in a turn of their own, and faster before a project's widgets exist.
    QTimer.singleShot(0, lambda: theme.icon("play"))
    QTimer.singleShot(0, lambda: begin(window))
    try:
        return running.exec()
    finally:
        catcher.uninstall()
