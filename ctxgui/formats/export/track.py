"""A session's track with its labels, as GPX or GeoJSON."""

from __future__ import annotations

import json
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from ctxgui.core.errors import CtxguiError
from ctxgui.core.recording import Label
from ctxgui.core.session import Session
from ctxgui.core.summary import longest_step
from ctxgui.core.tier import unused_name
from ctxgui.formats.export.output import NOT_XML, writing
from ctxgui.formats.export.tables import index_tiers

TRACK_SUFFIXES = (".gpx", ".geojson", ".json")

_GARMIN = "http://www.garmin.com/xmlschemas/TrackPointExtension/v2"


def write_track(path: Path, session: Session, labels: Sequence[Label]) -> None:
    """Write a track in the suffix's format. No line crosses a gap, and instants become points."""
    suffix = path.suffix.lower()
    if suffix not in TRACK_SUFFIXES:
        cause = "the name does not say which kind of track to write"
        raise CtxguiError(path, cause, "End it in .gpx or .geojson.")
    track = _Track(session, labels)
    content = _gpx(track) if suffix == ".gpx" else _geojson(track)
    with writing(path) as temporary:
        temporary.write_bytes(content.encode())


class _Track:
    """The fixes that have a position. `runs` are their rows between gaps, `classes` has each
    fix's class by tier, and `marks` has (row, tier, label) for the instants near a fix."""

    def __init__(self, session: Session, labels: Sequence[Label]) -> None:
        stream = session.stream_of_kind("location")
        names = ("latitude", "longitude", "altitude", "speed")
        values = stream.matrix(names) if stream else np.empty((0, 4))
        known = np.isfinite(values[:, :2]).all(axis=1)
        if stream is None or not known.any():
            raise CtxguiError(session.name, "the session has no positions", "Choose another.")
        self.session, self.times = session, stream.times[:][known]
        self.fixes = [
            (round(lat, 8), round(lon, 8), *(round(v, 3) if np.isfinite(v) else None for v in rest))
            for lat, lon, *rest in values[known].tolist()
        ]
        limit = longest_step(stream)
        breaks = np.flatnonzero(np.diff(self.times) > limit) + 1
        self.runs = [range(*edges) for edges in pairwise([0, *breaks, len(self.times)])]
        tiers = index_tiers(labels)
        columns = {name: tier.classes_at(self.times) for name, tier in tiers.items()}
        self.classes = [
            {name: column[row] for name, column in columns.items() if column[row]}
            for row in range(len(self.times))
        ]
        self.marks = []
        for name, tier in tiers.items():
            for instant in tier.instants:
                row = int(np.abs(self.times - instant.start).argmin())
                if abs(self.times[row] - instant.start) <= limit:
                    self.marks.append((row, name, instant))

    def moment(self, seconds: float) -> datetime | None:
        if self.session.start is None:
            return None
        return self.session.start.to_datetime().astimezone(UTC) + timedelta(seconds=seconds)


def _gpx(track: _Track) -> str:
    """The GPX text of one track with a segment per run. A point's description has its classes."""
    from gpxpy import gpx

    def point(kind: Any, row: int, seconds: float) -> Any:
        return kind(*track.fixes[row][:3], time=track.moment(seconds))

    document = gpx.GPX()
    document.creator, document.nsmap = "ctxgui", {"gpxtpx": _GARMIN}
    document.description = "Simulated data" if track.session.simulated else None
    document.tracks.append(gpx.GPXTrack(track.session.name, document.description))
    for run in track.runs:
        segment = gpx.GPXTrackSegment()
        for row in run:
            fix = point(gpx.GPXTrackPoint, row, track.times[row])
            fix.description = "; ".join(map(": ".join, track.classes[row].items())) or None
            if (speed := track.fixes[row][3]) is not None:
                fix.extensions.append(Element(f"{{{_GARMIN}}}TrackPointExtension"))
                SubElement(fix.extensions[0], f"{{{_GARMIN}}}speed").text = str(speed)
            segment.points.append(fix)
        document.tracks[0].segments.append(segment)
    for row, tier, instant in track.marks:
        waypoint = point(gpx.GPXWaypoint, row, instant.start)
        waypoint.name, waypoint.type = instant.label, tier
        document.waypoints.append(waypoint)
    return NOT_XML.sub("\ufffd", document.to_xml("1.1")) + "\n"


def _geojson(track: _Track) -> str:
    """The GeoJSON text. Each stretch of unchanged classes is a line up to the next one's start."""
    features = []
    for run in track.runs:
        changes = [row for row in run[1:] if track.classes[row] != track.classes[row - 1]]
        for first, stop in pairwise([run.start, *changes, run.stop]):
            rows = range(first, min(stop + 1, run.stop))
            times = track.times[rows.start : rows.stop].tolist()
            features.append(_feature(track, rows, times, track.classes[first]))
    for row, tier, instant in track.marks:
        features.append(_feature(track, [row], [instant.start], {tier: instant.label}))
    collection = {"type": "FeatureCollection", "name": track.session.name, "features": features}
    return json.dumps(collection, ensure_ascii=False) + "\n"


def _feature(
    track: _Track, rows: Sequence[int], times: Sequence[float], classes: dict[str, str]
) -> dict[str, Any]:
    fixes = [track.fixes[row] for row in rows]
    size = 2 if any(fix[2] is None for fix in fixes) else 3
    positions = [[fix[1], fix[0], fix[2]][:size] for fix in fixes]
    began = track.moment(times[0])
    properties = {
        "session": track.session.name,
        "subject": track.session.subject,
        "simulated": track.session.simulated,
        "start": round(times[0], 6),
        "end": round(times[-1], 6),
        "time": began and began.isoformat(timespec="milliseconds"),
    }
    for tier, name in classes.items():
        properties[unused_name(tier, properties)] = name
    is_line = len(positions) > 1
    geometry = {
        "type": "LineString" if is_line else "Point",
        "coordinates": positions if is_line else positions[0],
    }
    return {"type": "Feature", "geometry": geometry, "properties": properties}
