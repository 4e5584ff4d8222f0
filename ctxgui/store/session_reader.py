"""Reading a session's HDF5 file. Samples stay on disk until they are sliced."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import h5py

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.columns import Column, RegularTimes
from ctxgui.core.recording import ImportReport, Label, Recording
from ctxgui.core.session import Session, StartTime
from ctxgui.core.stream import Channel, Stream
from ctxgui.core.summary import ChannelSummary, StreamSummary
from ctxgui.store import hdf5
from ctxgui.store.pyramid import Pyramid


@dataclass(frozen=True)
class SessionHeader:
    fingerprint: str
    duration: float
    start: StartTime | None
    simulated: bool


@dataclass(frozen=True, eq=False)
class StoredSession:
    """A session with what import worked out about it, by stream name."""

    session: Session
    summaries: Mapping[str, StreamSummary]
    pyramids: Mapping[str, Pyramid]
    report: ImportReport


def is_hdf5(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(hdf5.SIGNATURE)) == hdf5.SIGNATURE


def read_header(path: Path) -> SessionHeader:
    with hdf5.reading(path, "session") as file:
        return _header(file)


def read_session(path: Path, clocks: Mapping[str, ClockCorrection]) -> StoredSession:
    """The session as imported, with `clocks` applied to the streams that they name."""
    with hdf5.reading(path, "session") as file:
        streams, summaries, pyramids = [], {}, {}
        for group in file["streams"].values():
            clock = clocks.get(group.attrs["name"], ClockCorrection())
            stream, summary = _read_stream(path, group, clock)
            streams.append(stream)
            summaries[stream.name] = summary
            pyramids[stream.name] = Pyramid.read(path, group, stream, clock)
        header, name, subject = _header(file), file.attrs["name"], file.attrs["subject"]
        session = Session(name, tuple(streams), subject, header.start, header.simulated)
        report = ImportReport(**hdf5.read_json(file, "report"))
        return StoredSession(session, summaries, pyramids, report)


def read_recording(path: Path) -> Recording:
    """A session file from outside the project, with the labels that an export put in it."""
    stored = read_session(path, {})
    with hdf5.reading(path, "session") as file:
        rows = hdf5.read_json(file, "labels") if "labels" in file else []
        return Recording(stored.session, tuple(Label(**row) for row in rows), stored.report)


def _header(file: h5py.File) -> SessionHeader:
    attributes, start = file.attrs, None
    if "start_unix_ns" in attributes:
        start = StartTime(int(attributes["start_unix_ns"]), int(attributes["utc_offset"]))
    duration, simulated = float(attributes["duration"]), bool(attributes["simulated"])
    return SessionHeader(attributes["fingerprint"], duration, start, simulated)


def _read_stream(
    path: Path, group: h5py.Group, clock: ClockCorrection
) -> tuple[Stream, StreamSummary]:
    about = dict(group.attrs)
    times: Column
    if "time" in group:
        times = hdf5.StoredColumn(path, group["time"])
    else:
        start, rate = float(about["regular_start"]), float(about["regular_rate"])
        times = RegularTimes(start, rate, int(about["rows"]))
    channels, statistics = [], []
    texts = group.get("categories", {})
    for link, dataset in group["channels"].items():
        attributes = dict(dataset.attrs)
        categories = tuple(texts[link].asstr()[()]) if link in texts else None
        values = hdf5.StoredColumn(path, dataset)
        channels.append(Channel(attributes["name"], attributes["unit"], values, categories))
        numbers = (float(attributes.get(key, math.nan)) for key in ("min", "mean", "max"))
        statistics.append(ChannelSummary(*numbers))
    stream = Stream(about["name"], about["kind"], clock.column(times), tuple(channels))
    gaps = clock.corrected(group["gaps"][()])
    return stream, StreamSummary(float(about["rate"]) / clock.scale, gaps, tuple(statistics))
