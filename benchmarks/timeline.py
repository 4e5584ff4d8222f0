"""Time whole frames of the timeline at 1600x900, against its peers and against itself.

The data is synthetic. A frame lasts from asking for a range never shown before until Qt has
painted the window; whatever is compared takes turns in one process. Figures are medians of wall
time, with the GUI thread's CPU time in brackets. It needs the `benchmarks` extra and 4 GB of
temporary space, and exits with 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import os
import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import timeline_viewers as viewers
from PySide6.QtCore import QSettings
from timeline_data import HOUR, build, prediction
from timeline_viewers import Cost, Stopwatch, now, since

from ctxgui.core.edit import Edit
from ctxgui.core.editing import paint
from ctxgui.gui import theme
from ctxgui.gui.launch import application
from ctxgui.gui.window import MainWindow
from ctxgui.store.project import Project

PEERS, SHORT, LONG, SPARSE = "8 h", "1 h", "24 h", "1 h with 417 labels"
# Hours of motion, hours of sound, labels. The last has as many labels to the hour as the day has.
SESSIONS = {PEERS: (8, 0, 0), SHORT: (1, 1, 10_000), LONG: (24, 8, 10_000), SPARSE: (1, 1, 417)}
COMPARED = (SHORT, LONG, SPARSE)
# Seconds in view; None is nine tenths of the session.
ZOOMS = {"2 s": 2.0, "30 s": 30.0, "5 min": 300.0, "30 min": 1800.0, "nearly all": None}
ZOOMED_OUT, ZOOMED_IN = "7.2 h in view", "30 s in view"
FRAMES_A_TURN = 8

# Costs by row and column of a table.
Costs = dict[tuple[str, str], list[Cost]]


def fresh_settings(folder: Path) -> QSettings:
    application()
    theme.apply("light")
    return QSettings(str(Path(tempfile.mkdtemp(dir=folder), "a.ini")), QSettings.Format.IniFormat)


def against_peers(folder: Path, turns: int) -> Costs:
    project, random = Project.open(folder / PEERS), np.random.default_rng(1)
    session = project.sessions()[0].open().session
    every = {
        "ctxgui": viewers.timeline(project, fresh_settings(folder), traces_only=True),
        "pyqtgraph": viewers.pyqtgraph_plots(session),
        "mne-qt-browser": viewers.mne_browser(session, 30.0),
    }
    costs: Costs = defaultdict(list)
    # mne-qt-browser takes many seconds for a frame of hours.
    for row, span, count in ((ZOOMED_IN, 30.0, 3), (ZOOMED_OUT, 7.2 * HOUR, 2)):
        for turn, start in enumerate(random.uniform(0, 8 * HOUR - span, 4 * turns + 2)):
            for name, viewer in list(every.items())[:count]:
                cost = viewer.frame(start, span)
                viewer.settle()
                if turn >= 2:
                    costs[row, name].append(cost)
    return costs


def against_length(folder: Path, turns: int) -> Costs:
    """Frames follow each other without a pause, so spectrograms compute meanwhile."""
    every = {
        n: viewers.timeline(Project.open(folder / n), fresh_settings(folder)) for n in COMPARED
    }
    random, costs = np.random.default_rng(1), defaultdict(list)
    for zoom, seconds in ZOOMS.items():
        for name, viewer in list(every.items()) * turns:
            motion, sound = (hours * HOUR for hours in SESSIONS[name][:2])
            span = seconds or 0.9 * motion
            # Close views stay where there is sound, since the rest is cheaper to draw.
            room = (sound if seconds else motion) - 1.1 * span
            first, *jumps = random.uniform(0, room, FRAMES_A_TURN + 1)
            costs[f"Jump, {zoom}", name] += [viewer.frame(start, span) for start in jumps]
            viewer.settle()
            started = now()
            viewer.frame(first, span)
            viewer.settle()
            costs[f"Spectrograms settled, {zoom}", name].append(since(started))
            # Unlike a jump, a drag keeps the last spectrograms on screen.
            steps = first + 0.01 * span * np.arange(1, FRAMES_A_TURN + 1)
            costs[f"Drag, {zoom}", name] += [viewer.frame(start, span) for start in steps]
            viewer.settle()
    return costs


def opened(folder: Path, name: str) -> tuple[MainWindow, Cost]:
    """From the start screen to the first frame, with nothing in the project's cache."""
    shutil.rmtree(folder / name / ".cache", ignore_errors=True)
    window, bands = MainWindow(fresh_settings(folder)), prediction(SESSIONS[name][0] * HOUR)
    window.resize(*viewers.SIZE)
    window.show()
    application().processEvents()
    started = now()
    view = window.open_project(Project.open(folder / name))
    view.label.timeline.show_predictions(bands, "random")
    Stopwatch(view.label.timeline.streams.viewport()).time(window.update)
    return window, since(started)


def opening(folder: Path, name: str) -> Costs:
    window, cost = opened(folder, name)
    window.close()
    return {("Opening", name): [cost]}


def working(folder: Path, name: str) -> tuple[Costs, float]:
    """Zoom, play and edit in the main window. Gives the process's peak memory in MB too."""
    window, costs, random = opened(folder, name)[0], defaultdict(list), np.random.default_rng(1)
    bench, timeline = window.view.bench, window.view.label.timeline
    cursor, stopwatch = bench.cursor, Stopwatch(timeline.tiers.viewport())

    def pan(row: str, span: float, count: int) -> None:
        for start in random.uniform(0, HOUR - span, count):
            costs[row, name].append(stopwatch.time(partial(cursor.show_range, start, start + span)))

    def label(start: float) -> None:
        change = paint(bench.labels.segments(bench.cursor.track()), start, start + 1, "bus")
        bench.labels.apply(Edit("Label", {bench.cursor.track(): change}))

    pan("Main window, 30 s, just opened", 30, 20)
    for span in np.geomspace(0.1, cursor.duration, 40):
        stopwatch.time(partial(cursor.show_range, 0, span))
    bench.jobs.finish()
    pan("Main window, 30 s", 30, 40)
    bench.jobs.finish()
    for time in np.linspace(*cursor.view, 300)[1:]:
        costs["Playhead alone", name].append(stopwatch.time(partial(cursor.advance, time)))
    cursor.show_range(0, cursor.duration)
    bench.jobs.finish()
    for start in random.uniform(0, cursor.duration - 1, 20):
        costs["One edit, saved and drawn", name].append(stopwatch.time(partial(label, start)))
    window.close()
    return costs, peak_megabytes()


def peak_megabytes() -> float:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def in_new_process(work: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def print_table(costs: Costs, columns: Sequence[str]) -> None:
    def cell(key: tuple[str, str]) -> str:
        if key not in costs:
            return ""
        wall, cpu = np.median(costs[key], axis=0)
        return f"{wall:.1f} ({cpu:.1f})"

    print(f"\n| ms | {' | '.join(columns)} |\n" + "|---" * (len(columns) + 1) + "|")
    for row in sorted({row: None for row, _ in costs}, key=lambda row: row.split(",")[0]):
        print(f"| {row} | {' | '.join(cell((row, name)) for name in columns)} |", flush=True)


def compare(costs: Costs, row: str, over: str, under: str, least: float, most: float) -> bool:
    wall, cpu = np.median(costs[row, over], axis=0) / np.median(costs[row, under], axis=0)
    met, target = least <= wall <= most, f"at least {least}" if least else f"at most {most}"
    print(
        f"{row}, {over} over {under}: {wall:.2f} ({cpu:.2f}), {target}{'' if met else ', MISSED'}"
    )
    return met


def run(folder: Path, turns: int) -> bool:
    for name, sizes in SESSIONS.items():
        if not (folder / name).exists():
            in_new_process(build, folder / name, *sizes)
    peers = in_new_process(against_peers, folder, turns)
    print_table(peers, ("ctxgui", "pyqtgraph", "mne-qt-browser"))
    costs, memory = in_new_process(against_length, folder, turns), {}
    for name in COMPARED * turns:
        for key, found in in_new_process(opening, folder, name).items():
            costs[key] += found
    for name in COMPARED:
        # The edits go to a copy of the labels, so that a kept folder stays as it was built.
        labels, kept = folder / name / "labels", folder / "labels"
        shutil.copytree(labels, kept, dirs_exist_ok=True)
        found, memory[name] = in_new_process(working, folder, name)
        shutil.copytree(kept, labels, dirs_exist_ok=True)
        costs.update(found)
    print_table(costs, COMPARED)
    print(f"| Peak memory (MB) | {' | '.join(f'{memory[name]:.0f}' for name in COMPARED)} |\n")
    rows = [*(f"{move}, {zoom}" for move in ("Drag", "Jump") for zoom in ZOOMS), "Opening"]
    met = [
        compare(peers, ZOOMED_OUT, "pyqtgraph", "ctxgui", 10, np.inf),
        compare(peers, ZOOMED_IN, "mne-qt-browser", "ctxgui", 2, np.inf),
        *(compare(costs, row, LONG, SHORT, 0, 1.25) for row in rows),
        memory[LONG] <= 500,
    ]
    print(f"Peak memory, {LONG}: {memory[LONG]:.0f} MB, at most 500{'' if met[-1] else ', MISSED'}")
    return all(met)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=6, help="how often each is measured")
    parser.add_argument("--keep", type=Path, help="build the sessions here, and use them again")
    arguments = parser.parse_args()
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory(prefix="ctxgui-benchmark-") as temporary:
        folder = arguments.keep or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        return int(not run(folder, max(arguments.turns, 1)))


if __name__ == "__main__":
    sys.exit(main())
