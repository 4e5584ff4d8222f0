"""Reading a session's file in full, and comparing it with what import worked out from it."""

from __future__ import annotations

import hashlib
from pathlib import Path

import numpy as np

from ctxgui.core.columns import RegularTimes, blocks
from ctxgui.core.progress import Progress
from ctxgui.core.stream import Stream
from ctxgui.store import hdf5
from ctxgui.store.files import damaged
from ctxgui.store.pyramid import Pyramid, PyramidBuilder
from ctxgui.store.session_reader import StoredSession, read_header, read_session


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
    """As `write_session` takes it."""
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
        builder.add(
            stream.times[rows], [channel.values[rows] for channel in stream.numeric_channels]
        )
    return all(
        np.array_equal(column[:], wanted, equal_nan=True)
        for level, (_, bins) in zip(pyramid.levels, builder.levels(), strict=True)
        for column, wanted in (
            (level.times, bins.times),
            (level.low, bins.low.T),
            (level.high, bins.high.T),
        )
    )
