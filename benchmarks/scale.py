"""Time and memory of a small and a large trial, and opening a project of many sessions.

The data is simulated: an accelerometer and a gyroscope at 50 Hz, as a CSV file for each hour.
Each command is a new process, timed from starting Python, and held to one or two cores where the
system allows that. Memory is the largest sum over the command's processes, sampled ten times a
second. Exits with 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from scale_data import journeys, write_trial

MOST_TIMES_LINEAR = 1.2
MOST_TIMES_MEMORY = 1.5
LEAST_SPEED_UP = 1.6
MOST_TIMES_OPENING = 1.25
FEW_SESSIONS = 10

_CTXGUI = [sys.executable, "-m", "ctxgui"]
# The real start of `ctxgui PROJECT`, which ends once the first session has been painted.
_OPEN = """
import os, sys, time
began = time.perf_counter()
from PySide6.QtCore import QSettings, QTimer
from ctxgui.cli.main import main
from ctxgui.gui.launch import application
from ctxgui.gui.window import MainWindow
QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, sys.argv[2])
running, turns = application(), []
def look():
    turns.append(time.perf_counter())
    for window in running.topLevelWidgets():
        if isinstance(window, MainWindow) and window.view and window.view.bench.catalogue.entry:
            window.repaint()
            turns.append(time.perf_counter())
            print(turns[-1] - began, max(b - a for a, b in zip(turns, turns[1:])), flush=True)
            timer.stop()
            window.close()
timer = QTimer(interval=0, timeout=look)
QTimer.singleShot(0, lambda: (look(), timer.start(5)))
sys.exit(main([sys.argv[1]]))
"""


@dataclass(frozen=True)
class Cost:
    """Seconds and megabytes."""

    wall: float
    memory: float


def run(arguments: list[object], cores: int) -> tuple[Cost, str]:
    command = [*_CTXGUI, *map(str, arguments), "--jobs", str(cores)]
    began, peak = time.perf_counter(), 0
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as output,
        tempfile.TemporaryFile("w+", encoding="utf-8") as errors,
    ):
        process = psutil.Popen(command, stdout=output, stderr=errors)
        if hasattr(process, "cpu_affinity"):
            process.cpu_affinity(process.cpu_affinity()[:cores])
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
        cost = Cost(time.perf_counter() - began, peak / 1e6)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"ctxgui {arguments[0]} failed:\n{errors.read()}")
        return cost, output.read()


def pipeline(source: Path, hours: int, cores: int) -> tuple[Cost, object]:
    """Its whole time, its peak memory, and its confusion matrix. The cache starts empty."""
    project = source.with_name("project")
    commands: list[list[object]] = [
        ["import", project, source],
        ["train", project, "--tier", "activity", "--name", "activity"],
        ["predict", project, "--model", "activity", "-o", project / "predictions.csv"],
        ["evaluate", project, "--tier", "activity", "--json"],
    ]
    costs, outputs = zip(*(run(command, cores) for command in commands), strict=True)
    shutil.rmtree(project)
    whole = Cost(sum(cost.wall for cost in costs), max(cost.memory for cost in costs))
    cells = " | ".join(f"{cost.wall:.1f} s, {cost.memory:.0f} MB" for cost in (*costs, whole))
    print(f"| {hours} | {cores} | {cells} |", flush=True)
    return whole, json.loads(outputs[-1])["confusion"]


def opening(project: Path) -> tuple[float, float]:
    """Seconds until a session is on the screen, and the longest without a turn of events."""
    with tempfile.TemporaryDirectory(prefix="ctxgui-benchmark-") as settings:
        command = [sys.executable, "-c", _OPEN, str(project), settings]
        environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
        seconds, held = subprocess.check_output(command, env=environment, text=True).split()
    return float(seconds), float(held)


def check(name: str, value: float, least: float = 0.0, most: float = float("inf")) -> bool:
    met, target = least <= value <= most, f"at least {least:g}" if least else f"at most {most:g}"
    print(f"{name}: {value:.2f} ({target}){'' if met else ', MISSED'}", flush=True)
    return met


def hours_of_data(
    folder: Path, small: int, large: int, subjects: int, gyroscope: bool
) -> list[bool]:
    print("| Hours | Cores | Import | Train | Predict | Evaluate | All |\n" + "|---" * 7 + "|")
    days, costs = journeys(min(subjects, small), 3600, gyroscope), {}
    for hours in (small, large):
        source, confusions = write_trial(folder / f"{hours} hours", days, hours), {}
        for cores in (1, 2):
            costs[hours, cores], confusions[cores] = pipeline(source, hours, cores)
        if confusions[1] != confusions[2]:
            sys.exit("One core and two gave different results.")
        shutil.rmtree(source)
    print()
    met = []
    for cores, on in ((1, "on one core"), (2, "on two cores")):
        few, many = costs[small, cores], costs[large, cores]
        name, most = f"{large} h over {small} h {on}", MOST_TIMES_LINEAR * large / small
        met.append(check(f"Time, {name}", many.wall / few.wall, most=most))
        met.append(check(f"Peak memory, {name}", many.memory / few.memory, most=MOST_TIMES_MEMORY))
    speed_up = costs[large, 1].wall / costs[large, 2].wall
    return [*met, check(f"Speed of two cores over one, {large} h", speed_up, least=LEAST_SPEED_UP)]


def many_sessions(folder: Path, sessions: int, repeats: int) -> list[bool]:
    days, projects, imports = journeys(FEW_SESSIONS, 10), {}, {}
    for count in (FEW_SESSIONS, sessions):
        projects[count] = folder / f"project of {count}"
        source = write_trial(folder / f"{count} sessions", days, count)
        imports[count] = run(["import", projects[count], source], cores=2)[0].wall
    turns = [{count: opening(path) for count, path in projects.items()} for _ in range(repeats)]
    best = {count: min(turn[count] for turn in turns) for count in projects}
    print("\n| Sessions of 10 s | Import (s) | Start to first session (s) | Longest pause (s) |")
    print("|---" * 4 + "|")
    for count, (seconds, held) in best.items():
        print(f"| {count:,} | {imports[count]:.1f} | {seconds:.2f} | {held:.2f} |")
    shutil.rmtree(projects[sessions] / ".cache")
    seconds, held = opening(projects[sessions])
    print(f"| {sessions:,}, cache deleted | | {seconds:.2f} | {held:.2f} |\n")
    name, ratio = f"{sessions:,} sessions over {FEW_SESSIONS}", best[sessions][0]
    return [check(f"Opening {name}", ratio / best[FEW_SESSIONS][0], most=MOST_TIMES_OPENING)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, nargs=2, default=(10, 100), metavar=("FEW", "MANY"))
    parser.add_argument("--subjects", type=int, default=10)
    parser.add_argument("--no-gyroscope", dest="gyroscope", action="store_false")
    parser.add_argument("--sessions", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3, help="of opening the window")
    parser.add_argument("--only", choices=("hours", "sessions"))
    options, met = parser.parse_args(), []
    small, large = options.hours
    if not (2 <= small < large and options.subjects >= 2 and options.sessions > FEW_SESSIONS):
        parser.error(
            f"give 2 <= FEW < MANY, two subjects or more, and over {FEW_SESSIONS} sessions"
        )
    with tempfile.TemporaryDirectory(prefix="ctxgui-benchmark-") as folder:
        if options.only != "sessions":
            met += hours_of_data(Path(folder), small, large, options.subjects, options.gyroscope)
        if options.only != "hours":
            met += many_sessions(Path(folder), options.sessions, options.repeats)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
