"""Writing a session's HDF5 file. docs/storage.md gives the layout."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np

from ctxgui.core.columns import Array, Column, RegularTimes, blocks
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Recording
from ctxgui.core.stream import Channel, Stream
from ctxgui.core.summary import RunningStatistics, find_gaps
from ctxgui.core.tier import unused_name
from ctxgui.store import hdf5
from ctxgui.store.pyramid import PyramidBuilder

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
            hdf5.write_json(file, "labels", [asdict(label) for label in recording.labels])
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
