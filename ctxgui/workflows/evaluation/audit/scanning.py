"""What the audit reads from each session, which is cached and does not depend on labels."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np

from ctxgui.core.columns import Array, Column, RegularTimes, blocks
from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import SIGHTING_KINDS
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.stream import Stream
from ctxgui.evaluation.duplicates import Fingerprints, fingerprint
from ctxgui.evaluation.sensor_faults import (
    CHECKED_KINDS,
    MOVING,
    SensorFault,
    binned_levels,
    stream_faults,
)
from ctxgui.store.files import damaged
from ctxgui.store.project import Project
from ctxgui.store.session_file import StoredSession
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.training.cache_keys import CacheKey

# Raise this whenever a scan of the same samples would give another result.
_VERSION = 1


@dataclass(frozen=True)
class SessionFacts:
    """The sensors that a session really has. `rates` is in hertz by kind, and NaN for one row."""

    rates: Mapping[str, float]

    @property
    def sensors(self) -> frozenset[str]:
        return frozenset(self.rates)


@dataclass(frozen=True, eq=False)
class SessionScan:
    """What one pass over a session found. `fingerprints` are by stream, and `levels` by kind."""

    facts: SessionFacts
    faults: list[SensorFault]
    fingerprints: list[Fingerprints]
    levels: Mapping[str, Array]


def session_facts(
    project: Project, entry: SessionEntry, progress: Progress = SILENT
) -> SessionFacts:
    """The kinds of sensor that have a known value in the session, and their rates.

    No samples are read. A damaged session raises a CtxguiError.
    """
    progress.update(0.0)
    if entry.is_live:
        return _facts(entry.open())
    key = _cache_key("facts", entry)
    if not (arrays := key.get(project)):
        arrays = {"rates": np.array(json.dumps(_facts(entry.open()).rates))}
        key.put(project, arrays)
    return SessionFacts(json.loads(str(arrays["rates"])))


def _cache_key(name: str, entry: SessionEntry) -> CacheKey:
    return CacheKey(f"audit {name} {entry.id}", f"{_VERSION} {entry.data_key}")


def _facts(stored: StoredSession) -> SessionFacts:
    streams = _main_streams(stored).items()
    return SessionFacts({kind: stored.summaries[stream.name].rate for kind, stream in streams})


def _main_streams(stored: StoredSession) -> dict[str, Stream]:
    """Each kind's main stream, among those that have a known value."""
    main: dict[str, Stream] = {}
    for stream in stored.session.streams:
        if _has_values(stored, stream) and (stream.kind not in main or stream.name == stream.kind):
            main[stream.kind] = stream
    return main


def _has_values(stored: StoredSession, stream: Stream) -> bool:
    summaries = zip(stream.channels, stored.summaries[stream.name].channels, strict=True)
    known = {c.name for c, s in summaries if any(c.categories or ()) or math.isfinite(s.min)}
    if stream.kind == "location":
        known &= {"latitude", "longitude"}
    return bool(len(stream) and known)


def measured_columns(stream: Stream) -> list[Column]:
    """The columns to compare. A satellite's place in the sky, for one, is the same for everyone."""
    is_sighting = stream.kind in SIGHTING_KINDS
    channels = stream.numeric_channels
    return [c.values for c in channels if not is_sighting or c.name in ("rssi", "cn0")]


def scan_session(project: Project, entry: SessionEntry, progress: Progress) -> SessionScan | None:
    """Scan the session or fetch its cached scan. A damaged one gives a warning and None."""
    progress.update(0.0, f"Auditing {entry.name}")
    key = _cache_key("scan", entry)
    if not (arrays := key.get(project)):
        try:
            with np.errstate(all="ignore"):
                arrays = _scan(entry, progress)
        except CtxguiError as error:
            progress.warn(f"Session left out of the audit. {error}")
            return None
        key.put(project, arrays)
    about = json.loads(str(arrays["about"]))
    columns = (
        np.split(arrays[name], about["ends"])[:-1] for name in ("hashes", "rows", "channels")
    )
    return SessionScan(
        SessionFacts(about["rates"]),
        [SensorFault(*fault) for fault in about["faults"]],
        [Fingerprints(*parts) for parts in zip(*columns, strict=True)],
        {kind: arrays[kind] for kind in about["rates"] if kind in arrays},
    )


def _is_in_order(times: Column) -> bool:
    steps = (np.diff(times[rows.start : rows.stop + 1]) for rows in blocks(len(times)))
    return isinstance(times, RegularTimes) or all((own >= 0).all() for own in steps)


def _scan(entry: SessionEntry, progress: Progress) -> dict[str, Array]:
    stored = entry.open()
    for stream in stored.session.streams:
        if not _is_in_order(stream.times):
            raise damaged(entry.path, f"the times of {stream.name} are out of order")
    main = _main_streams(stored)
    levels = {kind: binned_levels(main[kind]) for kind in (*MOVING, "audio") if kind in main}
    motion = [main[kind] for kind in MOVING if kind in main]
    prints, faults = [], []
    for stream, step in progress.each(stored.session.streams):
        prints.append(fingerprint(measured_columns(stream), progress=step))
        if stream.kind in CHECKED_KINDS and _has_values(stored, stream):
            # Motion sensors are switched on together. Other streams may be added from elsewhere.
            peers = motion if stream in motion else [stream]
            span = min(peer.start for peer in peers), max(peer.end for peer in peers)
            witnesses = levels if stream is main[stream.kind] else {}
            faults += stream_faults(stream, stored.summaries[stream.name], witnesses, span)
    about = {
        "rates": _facts(stored).rates,
        "faults": [astuple(fault) for fault in faults],
        "ends": np.cumsum([len(own.hashes) for own in prints]).tolist(),
    }
    return {
        "about": np.array(json.dumps(about)),
        **{
            name: np.concatenate([getattr(own, name) for own in prints or [fingerprint([])]])
            for name in ("hashes", "rows", "channels")
        },
        **{kind: bins.astype(np.float32) for kind, bins in levels.items()},
    }
