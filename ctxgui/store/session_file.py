"""Reading, writing and verifying a session's HDF5 file. docs/storage.md gives the layout."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path

import h5py
import numpy as np

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.columns import Array, Column, RegularTimes, blocks
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport, Label, Recording
from ctxgui.core.session import Session, StartTime
from ctxgui.core.stream import Channel, Stream
from ctxgui.core.summary import ChannelSummary, RunningStatistics, StreamSummary, find_gaps
from ctxgui.core.tier import NONE, unused_name
from ctxgui.store import hdf5
from ctxgui.store.files import damaged
from ctxgui.store.pyramid import Pyramid, PyramidBuilder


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


def read_report(path: Path) -> ImportReport:
    with hdf5.reading(path, "session") as file:
        return ImportReport(**hdf5.read_json(file, "report"))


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
    """Read a session file from outside the project, with the labels that an export put in it.

    Its finished stretches come as labels whose class is the id of NONE.
    """
    stored = read_session(path, {})
    with hdf5.reading(path, "session") as file:
        rows = hdf5.read_json(file, "labels") if "labels" in file else []
        finished = hdf5.read_json(file, "finished") if "finished" in file else []
        rows += [row | {"label": NONE.id} for row in finished]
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


PCM_SCALE = 2.0**-15


def write_session(
    path: Path, recording: Recording, progress: Progress, *, with_labels: bool = False
) -> str:
    """Write the file, and return a fingerprint of its data that ignores names and labels."""
    session = recording.session
    start = session.start
    digest = hashlib.sha256(str(start.unix_ns if start else "").encode())
    with hdf5.writing(path, "session") as file:
        streams = file.create_group("streams", track_order=True)
        total, done = sum(len(stream) for stream in session.streams), 0
        for stream in session.streams:
            group = streams.create_group(_link_name(stream.name, streams))
            step = progress.part(done / total, (done + len(stream)) / total)
            digest.update(_write_stream(group, stream, step))
            done += len(stream)
        file.attrs.update(
            name=hdf5.storable(session.name),
            subject=hdf5.storable(session.subject),
            duration=session.duration,
            simulated=int(session.simulated),
            fingerprint=digest.hexdigest(),
        )
        if start:
            file.attrs.update(start_unix_ns=np.int64(start.unix_ns), utc_offset=start.utc_offset)
        hdf5.write_json(file, "report", asdict(recording.report))
        if with_labels:
            rows = [asdict(label) for label in recording.labels]
            hdf5.write_json(file, "labels", [row for row in rows if row["label"] != NONE.id])
            if finished := [row | {"label": ""} for row in rows if row["label"] == NONE.id]:
                hdf5.write_json(file, "finished", finished)
    return digest.hexdigest()


def _write_stream(group: h5py.Group, stream: Stream, progress: Progress) -> bytes:
    group.attrs.update(name=hdf5.storable(stream.name), kind=stream.kind, rows=len(stream))
    digest = hashlib.sha256(stream.kind.encode())
    time_dataset = None
    if isinstance(stream.times, RegularTimes):
        group.attrs.update(regular_start=stream.times.start, regular_rate=stream.times.rate)
        digest.update(np.array([stream.times.start, stream.times.rate], "<f8").data)
    else:
        time_dataset = group.create_dataset("time", (len(stream),), "<f8")
    channels = group.create_group("channels", track_order=True)
    writers = [_ChannelWriter(channels, stream, channel) for channel in stream.channels]
    pyramid = PyramidBuilder(stream)

    def summarise(times: Array, values: list[Array]) -> None:
        for block in values if time_dataset is None else (times, *values):
            digest.update(block.data)
        numeric = zip(values, stream.channels, strict=True)
        pyramid.add(times, [block for block, channel in numeric if not channel.is_text])

    # One block is hashed and binned on a second core while the next is copied.
    with ThreadPoolExecutor(1) as beside:
        earlier = beside.submit(lambda: None)
        for rows in blocks(len(stream)):
            progress.update(rows.start / len(stream))
            times = np.ascontiguousarray(stream.times[rows], "<f8")
            if time_dataset is not None:
                time_dataset[rows] = times
            values = [writer.copy(rows) for writer in writers]
            earlier.result()
            earlier = beside.submit(summarise, times, values)
        earlier.result()
    for writer in writers:
        writer.finish(group)
        digest.update(repr(writer.channel.categories).encode())
    pyramid.write(group)
    group["gaps"], group.attrs["rate"] = find_gaps(stream)
    return digest.digest()


class _ChannelWriter:
    def __init__(self, group: h5py.Group, stream: Stream, channel: Channel) -> None:
        self.channel, self._statistics = channel, RunningStatistics()
        self._is_pcm = stream.kind == "audio" and _is_16_bit(channel.values)
        self._link = _link_name(channel.name, group)
        stored_type = np.dtype(np.int16) if self._is_pcm else channel.values.dtype
        self._dataset = group.create_dataset(self._link, (len(stream),), stored_type)

    def copy(self, rows: slice) -> Array:
        values = np.ascontiguousarray(self.channel.values[rows])
        self._dataset[rows] = (values / PCM_SCALE).astype(np.int16) if self._is_pcm else values
        if not self.channel.is_text:
            self._statistics.add(values)
        return values

    def finish(self, stream_group: h5py.Group) -> None:
        channel, attributes = self.channel, self._dataset.attrs
        attributes.update(name=hdf5.storable(channel.name), unit=hdf5.storable(channel.unit))
        if channel.categories is not None:
            texts = np.array([hdf5.storable(text) for text in channel.categories], dtype=object)
            categories = stream_group.require_group("categories")
            categories.create_dataset(self._link, data=texts, dtype=h5py.string_dtype())
            return
        attributes.update(asdict(self._statistics.summary()))
        if self._is_pcm:
            attributes["scale"] = PCM_SCALE


def _is_16_bit(samples: Column) -> bool:
    """Whether half the space would hold the sound exactly."""
    for rows in blocks(len(samples)):
        steps = samples[rows] / PCM_SCALE
        if not np.array_equal(steps, np.clip(np.rint(steps), -(2**15), 2**15 - 1)):
            return False
    return True


def _link_name(name: str, siblings: Sequence[str]) -> str:
    """A name that HDF5 does not read as a path; the `name` attribute keeps the exact text."""
    return unused_name(hdf5.storable(name).replace("/", "_").strip(".") or "_", list(siblings))


def verify_session(path: Path, progress: Progress) -> None:
    """Raise unless the samples give the stored fingerprint and the stored pyramids."""
    stored, fingerprint = read_session(path, {}), read_header(path).fingerprint
    # This context turns whatever nonsense in the file raises into a report of damage.
    with hdf5.reading(path, "session"), np.errstate(all="ignore"):
        # The fingerprint is of the data as it came, and sound may have come as 64-bit floats.
        if not any(_fingerprint(stored, wide, progress) == fingerprint for wide in (False, True)):
            raise damaged(path, "its samples are not those that were imported")
        for name, pyramid in stored.pyramids.items():
            progress.update(1.0)
            if not _is_true(pyramid):
                raise damaged(path, f"the overview of {name} does not match its samples")


def _fingerprint(stored: StoredSession, wide_sound: bool, progress: Progress) -> str:
    """The fingerprint of the stored samples, computed as `write_session` does."""
    start = stored.session.start
    digest = hashlib.sha256(str(start.unix_ns if start else "").encode())
    for stream, step in progress.each(stored.session.streams):
        digest.update(_digest(stream, wide_sound and stream.kind == "audio", step))
    return digest.hexdigest()


def _digest(stream: Stream, wide: bool, progress: Progress) -> bytes:
    digest = hashlib.sha256(stream.kind.encode())
    if isinstance(stream.times, RegularTimes):
        digest.update(np.array([stream.times.start, stream.times.rate], "<f8").data)
    for rows in blocks(len(stream)):
        progress.update(rows.start / len(stream))
        if not isinstance(stream.times, RegularTimes):
            digest.update(stream.times[rows].data)
        for channel in stream.channels:
            values = channel.values[rows]
            digest.update((values.astype(np.float64) if wide else values).data)
    for channel in stream.channels:
        texts = channel.categories and tuple(t.replace("\u2400", "\0") for t in channel.categories)
        digest.update(repr(texts).encode())
    return digest.digest()


def _is_true(pyramid: Pyramid) -> bool:
    stream = pyramid.stream
    if not pyramid.levels:
        return True
    builder = PyramidBuilder(stream, pyramid.levels[0].width)
    for rows in blocks(len(stream)):
        values = [channel.values[rows] for channel in stream.numeric_channels]
        builder.add(stream.times[rows], values)
    for level, (_, bins) in zip(pyramid.levels, builder.levels(), strict=True):
        pairs = (level.times, bins.times), (level.low, bins.low.T), (level.high, bins.high.T)
        if not all(np.array_equal(stored[:], wanted, equal_nan=True) for stored, wanted in pairs):
            return False
    return True
