"""Does the audit's time grow linearly with the trial, and which copies does it find?

    python benchmarks/audit.py [--sessions 40] [--real hapt.zip transport.zip]

Synthetic trials of 1, 2 and 4 times the size are imported from CSV and audited in one process.
Each `--real` data set is timed too, and excerpts of its recordings are saved again in several ways
and looked for. It exits with 1 if a planted copy is missed or time grows faster than the trial.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from ctxgui.core.columns import Array
from ctxgui.evaluation.duplicates import fingerprint, shared_rows, suggest_matches
from ctxgui.evaluation.sensor_faults import MOVING
from ctxgui.parallel.workers import using_workers
from ctxgui.store.project import Project
from ctxgui.workflows.evaluation.audit import Audit, audit_trial
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions

RATE, ROWS, EXCERPTS = 100, 60_000, 50
COLUMNS = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"]
RESAVED: dict[str, Callable[[Array], Array]] = {
    "Other units and sign": lambda values: values / -9.81,
    "3 decimals": lambda values: values.round(3),
    "2 decimals": lambda values: values.round(2),
    "1 decimal": lambda values: values.round(1),
}


def write_trial(folder: Path, sessions: int) -> None:
    """Write ten-minute recordings, of which every tenth repeats a minute of the one before."""
    folder.mkdir()
    times, values = np.arange(ROWS) / RATE, np.empty((ROWS, 6))
    manifest = ["path,subject,activity"]
    for number in range(sessions):
        generator, before = np.random.default_rng(number), values
        swing = np.sin(generator.uniform(9, 13) * times[:, None] + np.arange(6))
        values = swing + generator.normal([0, 0, 9.81, 0, 0, 0], 0.2, (ROWS, 6))
        if number % 10 == 9:
            values[1234:7234] = before[40_000:46_000]
        table = pl.DataFrame({"time": times, **dict(zip(COLUMNS, values.T, strict=True))})
        table.write_csv(folder / f"s{number}.csv", float_precision=4)
        manifest.append(f"s{number}.csv,p{number // 4},class{number % 4}")
    (folder / "manifest.csv").write_text("\n".join(manifest), encoding="utf-8")


def measure(name: str, source: Path, project: Project) -> tuple[float, Audit]:
    """Print a row of CPU times, and return those of the first audit with its result."""
    marks = [time.process_time()]
    import_recordings(project, [source], ImportOptions())
    for _ in range(2):
        marks.append(time.process_time())
        audit = audit_trial(project)
    importing, first, again = np.diff([*marks, time.process_time()])
    hours = sum(entry.duration for entry in project.sessions()) / 3600
    print(
        f"| {name} | {audit.sessions} | {hours:.1f} | {importing:.1f} s | {first:.1f} s "
        f"| {first / importing:.2f} | {again:.2f} s |",
        flush=True,
    )
    return first, audit


def count_found(project: Project, seconds: float, resave: Callable[[Array], Array]) -> int:
    """How many random excerpts of the motion sensors are found after being saved again."""
    generator, found = np.random.default_rng(0), 0
    entries = [entry for entry in project.sessions() if entry.duration > seconds]
    for index in generator.integers(len(entries), size=EXCERPTS):
        session, is_found = entries[index].open().session, False
        start = generator.uniform(0, session.duration - seconds)
        for stream in (stream for stream in session.streams if stream.kind in MOVING):
            whole, rows = (
                [c.values[:] for c in stream.channels],
                stream.rows(start, start + seconds),
            )
            copy = [resave(values[rows].astype(float)).astype(np.float32) for values in whole]
            prints = [fingerprint(whole), fingerprint(copy if len(copy[0]) else [])]
            is_found |= any(
                shared_rows(whole[m.channels[0]], copy[m.channels[1]], m.offset, m.rows)
                for m in suggest_matches(prints, np.arange(2))
            )
        found += is_found
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sessions", type=int, default=40, help="in the smallest trial")
    parser.add_argument("--real", type=Path, nargs="*", default=[])
    options = parser.parse_args()
    print("| Trial | Sessions | Hours | Import | Audit | Audit / import | Audit again |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as temporary, using_workers(1):
        folder, seconds, is_right = Path(temporary), [], True
        for factor in (1, 2, 4):
            write_trial(source := folder / f"source{factor}", factor * options.sessions)
            taken, audit = measure(f"Synthetic, {factor}x", source, Project(folder / f"{factor}x"))
            seconds.append(taken)
            is_right &= sum(f.kind == "duplicate" for f in audit.findings) == audit.sessions // 10
        for source in options.real:
            measure(source.stem, source, Project(folder / source.stem))
        print(f"\nFour times the trial takes {seconds[2] / seconds[0]:.1f} times as long.")
        if options.real:
            print(f"\n| Found, of {EXCERPTS} excerpts | {' | '.join(RESAVED)} |")
            print("|---" * (len(RESAVED) + 1) + "|")
        for source in options.real:
            for length in (5, 30, 120):
                project = Project(folder / source.stem)
                counts = (str(count_found(project, length, way)) for way in RESAVED.values())
                print(f"| {source.stem}, {length} s | {' | '.join(counts)} |", flush=True)
    return 0 if is_right and seconds[2] <= 5 * seconds[0] else 1


if __name__ == "__main__":
    raise SystemExit(main())
