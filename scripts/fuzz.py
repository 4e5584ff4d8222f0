"""Fuzz a recording reader with atheris (`pip install atheris`; Linux and macOS).

    python scripts/fuzz.py nmea -max_total_time=60

Further arguments go to libFuzzer. A run fails when a reader raises anything but a message of its
own, or returns a session that breaks a stream's promises; the input is then saved as crash-*.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import atheris
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

with atheris.instrument_imports(include=["ctxgui"]):
    from ctxgui.core.errors import CtxguiError
    from ctxgui.core.progress import SILENT
    from ctxgui.core.session import Session
    from ctxgui.formats import registry
    from ctxgui.formats.reader import ReadOptions
    from ctxgui.formats.source import open_source
    from tests.formats.recordings import EXAMPLES, sensor_csv, sensor_logger, table, zipped

_MOTION = ",".join(
    f"{s}.{a}" for s in ("gravity", "rotationRate", "userAcceleration") for a in "xyz"
)
_PHYPHOX = '"Time (s)","X (m/s^2)","Y (m/s^2)","Z (m/s^2)"\n1.0E-2,0,0,9.8E0\n2.0E-2,0,0,9.7E0\n'
_FIXES = sensor_csv("latitude,longitude,speed,note", [(0, "60,24,-1,a"), (1, "60,24,2,b")])

# Target to the file's name, the --format that reads it, and a first input.
TARGETS: dict[str, tuple[str, str | None, str | bytes]] = {
    **{name: ("log", name, text) for name, text in EXAMPLES.items()},
    "sensor-logger-csv": ("Location.csv", "sensor-logger", _FIXES),
    "hapt": ("acc_exp01_user01.txt", "hapt", "0.9 -0.1 0.5\n" * 5),
    "motionsense": ("sub_1.csv", "motionsense", f",{_MOTION}\n" + "0,0,0,1,0,0,0,0,0,0\n" * 3),
    "manifest": ("manifest.csv", "manifest", "path,name,subject,rate,road\nacc.csv,a,b,50,worn\n"),
    "phyphox": ("Accelerometer.csv", "phyphox", _PHYPHOX),
    "table": ("walk.csv", "table", table(rows=8)),
    "zip": ("walk.zip", None, zipped(sensor_logger())),
}


def check(session: Session) -> None:
    if session.start:
        session.start.to_datetime()
    assert len({stream.name for stream in session.streams}) == len(session.streams) > 0
    for stream in session.streams:
        times = stream.times[:]
        assert len(times) and np.isfinite(times).all() and (np.diff(times, prepend=0) >= 0).all()
        assert all(len(channel.read()) == len(times) for channel in stream.channels)


def read(path: Path, options: ReadOptions) -> None:
    try:
        with open_source(path) as source:
            for entry in registry.list_entries(source, options):
                check(entry.load(SILENT).session)
    except CtxguiError as error:
        if isinstance(error, registry.UnforeseenError):
            raise


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}\nTargets: {', '.join(TARGETS)}")
    file_name, format_name, seed = TARGETS[sys.argv[1]]
    seed = seed.encode() if isinstance(seed, str) else seed
    with tempfile.TemporaryDirectory(prefix="ctxgui-fuzz-") as folder:
        path, corpus = Path(folder, file_name), Path(folder, "corpus")
        corpus.mkdir()
        (corpus / "whole").write_bytes(seed)
        (corpus / "start").write_bytes(seed[:600])
        Path(folder, "acc.csv").write_text(table(rows=3), "utf-8")

        def attempt(data: bytes) -> None:
            path.write_bytes(data)
            read(path, ReadOptions(format=format_name))

        # Readers load on first use, which must happen while imports are being instrumented.
        with atheris.instrument_imports(include=["ctxgui"]):
            attempt(seed)
        defaults = ["-timeout=10", "-max_len=1200", "-len_control=0"]
        atheris.Setup([sys.argv[0], str(corpus), *defaults, *sys.argv[2:]], attempt)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
