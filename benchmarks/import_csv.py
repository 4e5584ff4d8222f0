"""Time `ctxgui import` of a large CSV against polars' bare read of it.

The file is simulated: Unix milliseconds and nine channels of noise at 100 Hz. Each figure is the
best of several runs, each in a new process with the file in the system's cache. The import is
timed as a whole command, from starting Python to the saved project; polars' read is timed alone.
Exits with 1 if a target is missed.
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
from dataclasses import dataclass
from pathlib import Path

MOST_TIMES_POLARS = 3.0
MOST_MEMORY_MB = 1000.0
MOST_TIMES_A_TENTH = 12.0

_WRITE = """
import sys, numpy as np, polars as pl
path, size = sys.argv[1], float(sys.argv[2])
random, rows, block = np.random.default_rng(0), 0, 100_000
means = {"acc_x": 0, "acc_y": 0, "acc_z": 9.81, "gyro_x": 0, "gyro_y": 0, "gyro_z": 0,
         "mag_x": 20, "mag_y": 5, "mag_z": -40}
with open(path, "wb") as file:
    while file.tell() < size:
        columns = {"time": 1_700_000_000_000 + 10 * np.arange(rows, rows + block)}
        columns |= {name: random.normal(mean, 1, block) for name, mean in means.items()}
        pl.DataFrame(columns).write_csv(file, include_header=not rows, float_precision=6)
        rows += block
print(rows)
"""
_BARE_READ = """
import sys, time, polars as pl
wall, cpu = time.perf_counter(), time.process_time()
table = pl.read_csv(sys.argv[1])
print(time.perf_counter() - wall, time.process_time() - cpu)
"""
_CTXGUI = [sys.executable, "-c", "from ctxgui.cli.main import main; main()"]


@dataclass(frozen=True, order=True)
class Cost:
    """Seconds and megabytes. CPU time and memory are NaN where the system does not tell them."""

    wall: float
    cpu: float
    memory: float


def run(command: list[str]) -> tuple[Cost, str]:
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        cpu = memory = float("nan")
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            cpu = usage.ru_utime + usage.ru_stime
            memory = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    if process.returncode:
        sys.exit(f"{' '.join(command[3:])} failed with exit code {process.returncode}.")
    return Cost(time.perf_counter() - started, cpu, memory), output


def measure(folder: Path, size: float, repeats: int) -> tuple[Cost, Cost]:
    """The best import and the best bare read of a file of that many bytes."""
    path, project = folder / "simulated.csv", folder / "project"
    # A child inherits its parent's peak memory, so this process never holds any data.
    rows = int(run([sys.executable, "-c", _WRITE, str(path), str(size)])[1])
    imports, reads = [], []
    for _ in range(repeats):
        cost, output = run([sys.executable, "-c", _BARE_READ, str(path)])
        wall, cpu = map(float, output.split())
        reads.append(Cost(wall, cpu, cost.memory))
        shutil.rmtree(project, ignore_errors=True)
        imports.append(run([*_CTXGUI, "import", str(project), str(path)])[0])
    (session,) = json.loads(run([*_CTXGUI, "info", str(project), "--json"])[1])["sessions"]
    if [stream["samples"] for stream in session["streams"]] != [rows] * 3:
        sys.exit("The import did not give three streams with every row.")
    best = Cost(min(imports).wall, min(c.cpu for c in imports), max(c.memory for c in imports))
    for name, cost in (("ctxgui import", best), ("polars.read_csv", min(reads))):
        figures = f"{cost.wall:.2f} | {cost.cpu:.2f} | {cost.memory:,.0f}"
        print(f"| {path.stat().st_size / 1e6:,.0f} | {rows:,} | {name} | {figures} |", flush=True)
    return best, min(reads)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| MB | Rows | Command | Wall (s) | CPU (s) | Peak memory (MB) |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory(prefix="ctxgui-benchmark-") as folder:
        tenth, _ = measure(Path(folder), arguments.megabytes * 1e5, arguments.repeats)
        whole, bare = measure(Path(folder), arguments.megabytes * 1e6, arguments.repeats)
    checks = (
        ("Wall time, in bare reads", whole.wall / bare.wall, MOST_TIMES_POLARS),
        ("CPU time, in bare reads", whole.cpu / bare.cpu, MOST_TIMES_POLARS),
        ("Peak memory in MB", whole.memory, MOST_MEMORY_MB),
        ("Wall time, in imports of a tenth", whole.wall / tenth.wall, MOST_TIMES_A_TENTH),
    )
    print()
    for name, value, most in checks:
        print(f"{name}: {value:.2f} (at most {most:g}){', MISSED' if value > most else ''}")
    return int(any(value > most for _, value, most in checks))


if __name__ == "__main__":
    sys.exit(main())
