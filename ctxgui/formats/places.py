"""Lists of named places, such as stations, from a table or a GPX file."""

from __future__ import annotations

from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT
from ctxgui.core.recording import ImportReport
from ctxgui.formats.logs import gpx
from ctxgui.formats.numbers import number
from ctxgui.formats.source import Source, open_source
from ctxgui.formats.table.named_columns import read_small_table

Place = tuple[str, float, float]

# GTFS's stops.txt is among them.
_NAMES = ("name", "stop_name", "station", "station_name", "stop", "title")
_LATITUDES = ("latitude", "lat", "stop_lat")
_LONGITUDES = ("longitude", "lon", "lng", "long", "stop_lon")


def read_places(path: Path) -> list[Place]:
    """Read each place as a name, a latitude and a longitude in degrees."""
    with open_source(path) as source:
        places = _waypoints(source) if gpx.recognises(source) else _rows(source)
    if not places:
        raise CtxguiError(path, "it lists no places", "Give a table of them, or GPX waypoints.")
    for name, latitude, longitude in places:
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            cause = f"{name!r} is at {latitude:g}, {longitude:g}, which is not on Earth"
            raise CtxguiError(path, cause, "Give latitude and longitude in decimal degrees.")
    return places


def _waypoints(source: Source) -> list[Place]:
    found = gpx.read_points(source, None, ImportReport(), SILENT)
    points = found["wpt"] or found["rtept"]
    return [
        (p.get("name") or f"place {count}", number(p.get("lat", "")), number(p.get("lon", "")))
        for count, p in enumerate(points, 1)
    ]


def _rows(source: Source) -> list[Place]:
    table = read_small_table(source, (*_NAMES, *_LATITUDES, *_LONGITUDES))
    north, east = table.find(*_LATITUDES) or "latitude", table.find(*_LONGITUDES) or "longitude"
    table.require(north, east)
    return [
        (row.get(*_NAMES) or f"place {count}", table.number(row, north), table.number(row, east))
        for count, row in enumerate(table.rows, 1)
    ]
