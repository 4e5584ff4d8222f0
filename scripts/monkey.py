"""Use the window at random, and fail on any exception, hang, lost edit or growth in memory.

    python scripts/monkey.py [--actions 10000] [--seed 0] [--project FOLDER]

It works on a copy of the project (by default, the demo) in a temporary folder, off screen. It
cannot write elsewhere, use the network or start a program. The seed fixes the choices, but work in
the background ends when it ends, so two runs drift apart: a failure prints the actions before it.
"""

from __future__ import annotations

import argparse
import ctypes
import faulthandler
import gc
import os
import random
import shutil
import sys
import tempfile
import time
import traceback
from collections import Counter, deque
from collections.abc import Callable
from pathlib import Path

os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ.setdefault("OMP_NUM_THREADS", "1")

import psutil
from monkey_actions import Hands
from PySide6.QtCore import QEvent, QSettings, Qt, QThread, QTimer
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QApplication

from ctxgui.core.errors import Cancelled, explained
from ctxgui.gui import theme
from ctxgui.gui.launch import application
from ctxgui.gui.live.receiver import Receiver
from ctxgui.gui.project_view import WORKSPACES
from ctxgui.gui.shell.faults import Catcher
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.window import MainWindow
from ctxgui.store.project import Project
from ctxgui.system.memory import release_freed_memory
from ctxgui.workflows.demo import trial as demo
from ctxgui.workflows.exporting.data import export_session
from ctxgui.workflows.exporting.labels import export_labels
from ctxgui.workflows.importing import label_files
from ctxgui.workflows.labelling.truth import read_tracks
from ctxgui.workflows.project.checking import check_project

HANG_SECONDS = 180
ROUNDS = 10
# Libraries that load late, and caches of bounded size, account for this much.
ALLOWED_GROWTH_MB = {"in use": 60, "resident": 120}
_OUTSIDE = ("socket.bind", "socket.connect", "socket.getaddrinfo", "socket.sendto", "os.system")
_PROGRAMS = ("subprocess.Popen", "os.exec", "os.posix_spawn", "os.startfile", "webbrowser.open")


class Monkey:
    """A random user. It acts from the event loop, so timers and jobs go on as in real use."""

    def __init__(self, folder: Path, seed: int) -> None:
        self.failures: dict[str, str] = {}
        self.places, self.done = Counter[str](), 0
        self.megabytes: dict[str, list[float]] = {measure: [] for measure in ALLOWED_GROWTH_MB}
        self._recent, self._chance = deque[str](maxlen=12), random.Random(seed)
        self.window = MainWindow(QSettings(str(folder / "ctxgui.ini"), QSettings.Format.IniFormat))
        self._hands, self._goal = Hands(self.window, folder, self._chance), 0
        self._timer, self._acting = QTimer(singleShot=True), set[int]()
        self._timer.timeout.connect(self._act)
        self._catcher, self._show = Catcher(), self.window.report
        self._catcher.caught.connect(self._report)
        self._catcher.install()
        sys.unraisablehook = lambda raised: self._report(raised.exc_value)
        self.window.report = self._report
        self.window.resize(1366, 730)
        self.window.show()

    def run(self, actions: int) -> None:
        self._goal = self.done + actions
        self._timer.start(0)
        QApplication.exec()
        self._timer.stop()
        self._take_stock()

    def fail(self, what: str) -> None:
        self.failures.setdefault(what, "\n  ".join([f"Up to action {self.done}:", *self._recent]))

    def _report(self, error: BaseException) -> None:
        # An explained error is a fair answer to an action, but painting would repeat it for ever.
        painting = any(at.name == "paintEvent" for at in traceback.extract_tb(error.__traceback__))
        if not painting and (explained(error) or isinstance(error, Cancelled)):
            self._show(error)
        else:
            self.fail("".join(traceback.format_exception(error)))

    def _act(self) -> None:
        # An action may open a dialog with a loop of its own; only there does the next one nest.
        level = QThread.currentThread().loopLevel()
        if level in self._acting:
            return
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        if self.done >= self._goal:
            QApplication.exit()
            return
        self._acting.add(level)
        try:
            self._do(*self._hands.choose())
        finally:
            self._acting.remove(level)
            self._timer.start(self._chance.choices([2, 40, 400], [93, 6, 1])[0])

    def _do(self, description: str, action: Callable[[], object]) -> None:
        view, front = self.window.view, self._hands.front()
        self.places[view.current if view and front is self.window else type(front).__name__] += 1
        self._recent.append(description)
        self.done += 1
        QTimer.singleShot(500, self._act_if_blocked)
        action()

    def _act_if_blocked(self) -> None:
        if QThread.currentThread().loopLevel() > 1:
            self._act()
            QTimer.singleShot(20, self._act_if_blocked)

    def _take_stock(self) -> None:
        """Let the work end, compare the window with the disk, close the project and weigh."""
        while (front := self._hands.front()) is not self.window:
            front.close()
            QApplication.processEvents()
        if view := self.window.view:
            bench = view.bench
            bench.playback.pause()
            for job in bench.jobs.running:
                job.cancel()
            bench.jobs.finish()
            bench.refresh()
            for name in bench.project.annotators():
                shown = {track: own for track, own in bench.labels.tracks(name).items() if own}
                stored = read_tracks(bench.project, name), bench.project.labels(name).answers()
                if (shown, bench.labels.answers_of(name)) != stored:
                    self.fail(f"The window and the disk disagree on the labels of {name}.")
            del bench
        del view, front
        self.window.close_project()
        for _ in range(3):
            QApplication.processEvents()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            gc.collect()
        # A library that is imported late may keep the stack of that moment, and so one project.
        if (kept := sum(type(thing) is Workbench for thing in gc.get_objects())) > 1:
            self.fail(f"Closed projects are still in memory: {kept}.")
        # The window does this twice a minute.
        release_freed_memory()
        self.megabytes["in use"].append(megabytes_in_use())
        self.megabytes["resident"].append(megabytes_resident())


def megabytes_resident() -> float:
    return psutil.Process().memory_info().rss / 2**20


def megabytes_in_use() -> float:
    """The memory that is not freed, where glibc tells it, and elsewhere all that is resident."""
    if sys.platform != "linux" or not hasattr(libc := ctypes.CDLL(None), "mallinfo2"):
        return megabytes_resident()

    class Totals(ctypes.Structure):
        _fields_ = (("sizes", ctypes.c_size_t * 10),)

    libc.mallinfo2.restype = Totals
    sizes = libc.mallinfo2().sizes
    mapped, allocated = sizes[4], sizes[7]
    # Python's small objects lie outside that heap, and take about 80 bytes each.
    return (mapped + allocated + 80 * sys.getallocatedblocks()) / 2**20


def confine(folder: Path) -> None:
    """Make Python code that would reach beyond the folder fail, and so fail the run."""
    for name in ("HOME", "USERPROFILE", "TMPDIR", "TEMP", "TMP"):
        os.environ[name] = str(folder)
    for name in ("CONFIG_HOME", "DATA_HOME", "CACHE_HOME", "STATE_HOME", "DOCUMENTS_DIR"):
        os.environ[f"XDG_{name}"] = str(folder)
    os.environ["CTXGUI_LOG"] = str(folder / "ctxgui.log")
    tempfile.tempdir, sys.dont_write_bytecode = str(folder), True
    os.chdir(folder)

    def watch(event: str, arguments: tuple) -> None:
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if (writes or event == "os.mkdir") and not isinstance(arguments[0], int):
            path = Path(os.fsdecode(arguments[0]))
            if path != Path(os.devnull) and not path.resolve().is_relative_to(folder):
                raise RuntimeError(f"a write outside the run's folder: {path}")
        elif event in _OUTSIDE or event in _PROGRAMS:
            raise RuntimeError(f"{event} is not allowed in this run")

    sys.addaudithook(watch)
    demo.default_folder = lambda: folder / "project"
    Receiver.start = lambda receiver: None
    QDesktopServices.openUrl = staticmethod(lambda url: True)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)


def furnish(folder: Path, source: Path | None) -> None:
    """Make the project, and files for the dialogs to pick. Exports join them."""
    root, files = folder / "original", folder / "files"
    project = Project.open(shutil.copytree(source, root)) if source else demo.build_demo(root)
    (folder / "other").mkdir()
    export_labels(project, files / "labels.csv", label_files.LabelChoice())
    export_session(project, project.sessions()[0], files / "session.h5")
    shutil.copy(project.labels(project.annotators()[0]).path, files / "colleague.sqlite")
    rows = (f"{n / 50},{n % 7 / 9},{n % 5 / 9},9.8\n" for n in range(1500))
    (files / "table.csv").write_text("time (s),acc x,acc y,acc z\n" + "".join(rows))
    (files / "rubbish.bin").write_bytes(bytes(range(256)))


def renew(folder: Path) -> Project:
    """Replace the project, which random edits wear away. Its cache is kept to save time."""
    original, root = folder / "original", folder / "project"
    if (root / ".cache" / "arrays").exists():
        shutil.copytree(
            root / ".cache" / "arrays", original / ".cache" / "arrays", dirs_exist_ok=True
        )
    shutil.rmtree(root, ignore_errors=True)
    return Project.open(shutil.copytree(original, root))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--actions", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--project", type=lambda text: Path(text).resolve())
    options, home = parser.parse_args(), Path.cwd()
    faulthandler.enable()
    with tempfile.TemporaryDirectory(
        prefix="ctxgui-monkey-", ignore_cleanup_errors=True
    ) as scratch:
        folder = Path(scratch).resolve()
        application().setQuitOnLastWindowClosed(False)
        # On Windows the first icon installs its fonts for the user, outside the folder.
        theme.icon("play")
        confine(folder)
        furnish(folder, options.project)
        monkey, rounds = Monkey(folder, options.seed), min(ROUNDS, options.actions // 200 + 1)
        for number in range(1, rounds + 1):
            project = renew(folder)
            monkey.run(options.actions * number // rounds - monkey.done)
            for fault in check_project(project, in_full=False).faults:
                monkey.fail(f"The project is left with a fault: {fault}")
            memory = ", ".join(f"{mb[-1]:.0f} MB {name}" for name, mb in monkey.megabytes.items())
            used = f"{memory}, {time.process_time():.0f} s of processor time"
            print(f"{monkey.done} actions, {len(monkey.failures)} failures, {used}", flush=True)
        monkey.window.close()
        os.chdir(home)
    faulthandler.cancel_dump_traceback_later()
    # The first half is for everything to be loaded once. The least of the end ignores a peak.
    for name, sizes in monkey.megabytes.items():
        growth = min(sizes[-2:]) - max(sizes[: (rounds + 1) // 2])
        if rounds == ROUNDS and growth > ALLOWED_GROWTH_MB[name]:
            monkey.fail(f"The memory {name} grew by {growth:.0f} MB over the second half.")
    if rounds == ROUNDS and (missed := {*WORKSPACES, "Presentation"} - set(monkey.places)):
        monkey.fail(f"The run never came to: {', '.join(missed)}.")
    print("Where:", ", ".join(f"{place} {count}" for place, count in monkey.places.most_common()))
    for what, actions in monkey.failures.items():
        print(f"\n{what}\n{actions}", file=sys.stderr)
    return 1 if monkey.failures else 0


if __name__ == "__main__":
    sys.exit(main())
