"""Write sample_sessions/ from the simulator: python scripts/make_samples.py [FOLDER]."""

from __future__ import annotations

import argparse
import io
import zipfile
from collections.abc import Iterable
from pathlib import Path

import av
import numpy as np

from ctxgui.core.recording import Recording
from ctxgui.core.session import StartTime
from ctxgui.core.stream import Channel, Stream
from ctxgui.formats.export.tables import heading
from ctxgui.formats.labels import csv_labels
from ctxgui.simulate.journey import simulate_journey

# The simulator's fifth person carries the phone differently, and is the demo's unseen subject.
PEOPLE = (1, 2, 3, 5)
# A day on which the last subject is misjudged often enough for the demo to have something to mend.
SEED = 2

# As fine as the sensors' noise deserves, which keeps the zips small.
DECIMALS = {"m/s²": 2, "rad/s": 3, "µT": 1, "hPa": 3, "m": 1, "m/s": 2, "lx": 1}
NOTICE = """\
This recording is simulated. No person carried a phone, and no place or network in it is real.
It shows how ctxgui works, and says nothing about accuracy on real recordings.
scripts/make_samples.py wrote it.
"""


def quoted(texts: Iterable[str]) -> list[str]:
    return [f'"{text}"' for text in texts]


def cells(channel: Channel) -> list[str]:
    if channel.is_text:
        return quoted(channel.read())
    decimals = 6 if channel.name in ("latitude", "longitude") else DECIMALS.get(channel.unit, 0)
    return [f"{value:z.{decimals}f}" for value in channel.read().tolist()]


def table(stream: Stream, start: StartTime) -> bytes:
    began = start.to_datetime()
    offsets = np.rint(stream.times[:] * 1000).astype("timedelta64[ms]")
    local = np.datetime64(began.replace(tzinfo=None), "ms") + offsets
    times = np.char.add(np.datetime_as_string(local), began.isoformat()[-6:])
    header = ["time", *map(heading, stream.channels)]
    rows = zip(quoted(times), *map(cells, stream.channels), strict=True)
    return "".join(",".join(row) + "\n" for row in (header, *rows)).encode()


def mp3(stream: Stream) -> bytes:
    rate, samples = round(1 / stream.period), stream.channels[0].read()
    # Some builds of FFmpeg understate the encoder's delay, which would make the sound late.
    with av.open(io.BytesIO(encoded(samples, rate)), "r") as trial:
        late = sum(frame.samples for frame in trial.decode(audio=0)) - len(samples)
    return encoded(samples[max(late, 0) :], rate)


def encoded(samples: np.ndarray, rate: int) -> bytes:
    packed = io.BytesIO()
    frame = av.AudioFrame.from_ndarray(samples[None], "fltp", "mono")
    frame.sample_rate, frame.pts = rate, 0
    with av.open(packed, "w", "mp3", options={"fflags": "+bitexact"}) as container:
        track = container.add_stream("libmp3lame", rate, layout="mono", bit_rate=8000)
        container.mux(track.encode(frame) + track.encode(None))
    return packed.getvalue()


def write_zip(path: Path, recording: Recording) -> None:
    session = recording.session
    assert session.start is not None
    files = {"SIMULATED.txt": NOTICE.encode(), "labels.csv": csv_labels.encode(recording.labels)}
    for stream in session.streams:
        if stream.kind == "audio":
            files[f"{stream.name}.mp3"] = mp3(stream)
        else:
            files[f"{stream.name}.csv"] = table(stream, session.start)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            # A fixed date and system make the same bytes on every run.
            entry = zipfile.ZipInfo(name, session.start.to_datetime().timetuple()[:6])
            entry.create_system, entry.external_attr = 3, 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, 9)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).resolve().parents[1] / "sample_sessions"
    parser.add_argument("folder", nargs="?", type=Path, default=default)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    manifest = ["path,name,subject"]
    for number, person in enumerate(PEOPLE, start=1):
        recording, subject_name = simulate_journey(person, SEED), f"sim{number:02d}"
        path = folder / f"{subject_name}_journey.zip"
        write_zip(path, recording)
        manifest.append(f"{path.name},{path.stem},{subject_name}")
        print(f"{path}: {path.stat().st_size / 1e6:.2f} MB")
    (folder / "manifest.csv").write_bytes("\n".join([*manifest, ""]).encode())


if __name__ == "__main__":
    main()
