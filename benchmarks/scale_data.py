"""The simulated trials that benchmarks/scale.py imports."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import polars as pl

from ctxgui.core.recording import Recording
from ctxgui.simulate.journey import simulate_journey

SENSORS = {"accelerometer": "acc", "gyroscope": "gyro"}
_FIRST_MS, _DAY_MS = 1_700_000_000_000, 86_400_000


def journeys(subjects: int, seconds: float, gyroscope: bool = True) -> list[Recording]:
    kinds = list(SENSORS) if gyroscope else ["accelerometer"]
    return [simulate_journey(n + 1, duration=seconds, kinds=kinds) for n in range(subjects)]


def write_trial(folder: Path, days: list[Recording], sessions: int) -> Path:
    """A manifest of CSV files. Each repeats its subject's journey with a date and noise of its
    own, so that no two sessions share an entry of the cache."""
    folder.mkdir()
    random, manifest, labels = np.random.default_rng(0), [], []
    for number in range(sessions):
        day, name = days[number % len(days)], f"day{number:04}"
        times = day.session.streams[0].times[:]
        columns = {"time": _FIRST_MS + number * _DAY_MS + np.rint(1000 * times).astype(np.int64)}
        for stream in day.session.streams:
            for channel in stream.channels:
                values = np.interp(times, stream.times[:], channel.read())
                noise = random.normal(0, 0.01, len(times))
                columns[f"{SENSORS[stream.kind]}_{channel.name}"] = values + noise
        pl.DataFrame(columns).write_csv(folder / f"{name}.csv", float_precision=4)
        manifest.append({"path": f"{name}.csv", "name": name, "subject": day.session.subject})
        labels += [
            {"session": name, "tier": x.tier, "start": x.start, "end": x.end, "label": x.label}
            for x in day.labels
        ]
    pl.DataFrame(manifest).write_csv(folder / "manifest.csv")
    pl.DataFrame(labels).write_csv(folder / "labels.csv")
    (folder / "SIMULATED.txt").write_text("Simulated by benchmarks/scale_data.py.\n")
    return folder
