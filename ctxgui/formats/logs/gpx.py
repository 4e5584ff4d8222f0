"""GPX 1.0 and 1.1 tracks, read as a stream of elements. Entities are refused, never expanded."""

from __future__ import annotations

import math
import re
from datetime import datetime, tzinfo
from xml.etree.ElementTree import ParseError

from ctxgui.core.columns import blocks
from ctxgui.core.errors import CtxguiError, MissingOptionError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.formats import clock, limits
from ctxgui.formats.logs.log import Log, one_entry
from ctxgui.formats.numbers import number
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.text import peek_text, read_text

NAME = "gpx"

Point = dict[str, str]

_SIGNATURE = re.compile(r"<(\w+:)?gpx[\s>]|<!DOCTYPE\s+gpx", re.IGNORECASE)
_DECLARED_ENCODING = re.compile(r"\s*<\?xml[^>]*encoding=[\"']((?!utf)[\w-]+)", re.IGNORECASE)
_POINTS = ("trkpt", "rtept", "wpt")
_CHANNELS = {
    "lat": "latitude",
    "lon": "longitude",
    "ele": "altitude",
    "hacc": "accuracy",
    "vacc": "vertical_accuracy",
    "course": "bearing",
    "sat": "satellites_used",
}
_REMEDY = "Export the track again."


def recognises(source: Source) -> bool:
    text = peek_text(source, 16384).lstrip()
    return text.startswith("<") and _SIGNATURE.search(text) is not None


def entries(source: Source, options: ReadOptions) -> list[Entry]:
    return one_entry(source, options, _read)


def _read(log: Log) -> Recording:
    found = read_points(log.source, log.options.encoding, log.report, log.progress)
    main = next((tag for tag in _POINTS if found[tag]), None)
    if main is None:
        raise CtxguiError(log.source, "it holds no points", "Export a recorded track.")
    for tag in _POINTS:
        if tag != main:
            log.report.count("location", f"dropped: {tag} beside the track", len(found[tag]))
    points = found[main]
    for point in points:
        point.pop("name", None)
    moments = [_moment(point.pop("time", "")) for point in points]
    for index, (time, point) in enumerate(zip(_times(log, moments), points, strict=True)):
        if index % 2048 == 0:
            log.progress.update(0.5 + 0.5 * index / len(points))
        values = {"latitude": math.nan, "longitude": math.nan}
        for name, text in point.items():
            values[_CHANNELS.get(name, name)] = number(text)
        for name in ("speed", "accuracy", "vertical_accuracy", "bearing"):
            if values.get(name, 0) < 0:
                values[name] = math.nan
        log.add("location", time, values)
    zone: tzinfo | None = next((moment.tzinfo for moment in moments if moment), None)
    return log.finish(zone=zone)


def _moment(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text.strip().upper())
    except ValueError:
        return None


def _times(log: Log, moments: list[datetime | None]) -> list[float]:
    """The seconds of each point: by its date if that is credible, or else as well as can be."""
    # GPX defines times as UTC, so one without a zone is local only if the user says so.
    stamps = [clock.unix_ns(m, log.zone) / 1e6 if m else math.nan for m in moments]
    times = [log.since_origin(stamp) for stamp in stamps]
    if log.origin is not None:
        return times
    known = [stamp for stamp in stamps if not math.isnan(stamp)]
    if not known and log.options.rate is None:
        raise MissingOptionError(
            log.source,
            "its points have no times",
            "Give --rate, the points per second.",
            option="rate",
            question="How many points a second does the track have?",
        )
    if known and max(known) - min(known) >= 1000:
        log.report.warnings.append("The track's year is not credible, so its start is unknown.")
        first = min(known)
        return [(stamp - first) / 1000 for stamp in stamps]
    rate = log.options.rate or 1.0
    log.report.warnings.append(
        f"The points have no usable times, and were spaced at {rate:g} a second; see --rate."
    )
    return [index / rate for index in range(len(moments))]


def read_points(
    source: Source, encoding: str | None, report: ImportReport, progress: Progress
) -> dict[str, list[Point]]:
    """The attributes and child texts of each track point, route point and waypoint, by tag."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser

    declared = _DECLARED_ENCODING.match(peek_text(source, 256))
    encoding = encoding or (declared[1] if declared else None)
    text = read_text(source, encoding, report).strip("\0 \t\r\n")
    points = _Points(source)
    parser = DefusedXMLParser(target=points)
    is_fed = False
    try:
        for span in blocks(len(text)):
            progress.update(0.5 * span.start / len(text))
            parser.feed(text[span])
        is_fed = True
        parser.close()
    except DefusedXmlException as error:
        cause = "it declares XML entities, which are never expanded"
        raise CtxguiError(source, cause, "Remove its DOCTYPE, or export it again.") from error
    except ParseError as error:
        if not is_fed or not any(points.found.values()):
            raise CtxguiError(source, f"it is not valid XML ({error})", _REMEDY) from error
        report.warnings.append(f"{source}: the file is cut off; its whole points were read.")
    return points.found


class _Points:
    """The parser's target: each point's position, and the text of the elements inside it."""

    def __init__(self, source: Source) -> None:
        self.found: dict[str, list[Point]] = {tag: [] for tag in _POINTS}
        self._source = source
        self._point: Point | None = None
        self._text: list[str] = []
        self._depth = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > limits.NESTING:
            cause = f"its elements are nested more than {limits.NESTING} deep"
            raise CtxguiError(self._source, cause, _REMEDY)
        self._text = []
        if _local_name(tag) in _POINTS:
            self._point = {k.lower(): v for k, v in attributes.items() if k.lower() in _CHANNELS}

    def data(self, text: str) -> None:
        self._text.append(text)

    def end(self, tag: str) -> None:
        self._depth -= 1
        name, text, self._text = _local_name(tag), "".join(self._text).strip(), []
        if self._point is not None and name in _POINTS:
            self.found[name].append(self._point)
            self._point = None
        elif self._point is not None and text and name not in ("cmt", "desc"):
            self._point.setdefault(name, text)


def _local_name(tag: str) -> str:
    return tag.rpartition("}")[2].lower()
