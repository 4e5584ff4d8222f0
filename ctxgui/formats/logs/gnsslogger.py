"""Google's GnssLogger: rows of several types, whose columns the `#` lines at the top list."""

from __future__ import annotations

import math
import re

from ctxgui.core.errors import CtxguiError
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.formats.logs.log import Log, SatelliteEpoch, one_entry, satellite_name
from ctxgui.formats.logs.nmea import read_sentences
from ctxgui.formats.numbers import number
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.text import peek_text
from ctxgui.formats.tidy import UNCALIBRATED

NAME = "gnsslogger"

Row = dict[str, str]

_SIGNATURE = re.compile(
    r"^#\s*(Fix,\s*Provider|Raw,.*TimeNanos|Status,.*Svid|(Uncal)?Accel,\s*utcTime)",
    re.IGNORECASE | re.MULTILINE,
)
_TIMES = ("utctimemillis", "unixtimemillis", "(utc)timeinms")
_SYSTEMS = {1.0: "G", 2.0: "S", 3.0: "R", 4.0: "J", 5.0: "C", 6.0: "E", 7.0: "I"}
_MOTION = {"accel": "accelerometer", "gyro": "gyroscope", "mag": "magnetometer"}
_PROVIDERS = {"gps": "gnss", "flp": "fused", "nlp": "network"}
_FIX = {
    "latitude": ("latitudedegrees", "latitude"),
    "longitude": ("longitudedegrees", "longitude"),
    "altitude": ("altitudemeters", "altitude"),
    "accuracy": ("accuracymeters", "accuracy"),
    "speed": ("speedmps", "speed"),
    "bearing": ("bearingdegrees", "bearing"),
    "vertical_accuracy": ("verticalaccuracymeters",),
}
_SIGNAL = {
    "cn0": "cn0dbhz",
    "elevation": "elevationdegrees",
    "azimuth": "azimuthdegrees",
    "used": "usedinfix",
}
_GPS_EPOCH_MS = 315_964_800_000
_LAST_LEAP_SECOND_MS = 1_483_228_800_000


def recognises(source: Source) -> bool:
    return _SIGNATURE.search(peek_text(source, 16384)) is not None


def entries(source: Source, options: ReadOptions) -> list[Entry]:
    return one_entry(source, options, _read)


def _read(log: Log) -> Recording:
    headers: dict[str, list[str]] = {}
    rows, sentences = _Rows(log), 0
    for line in log.lines():
        tag, *cells = (cell.strip() for cell in line.lstrip("#").split(","))
        tag = tag.lower()
        if line.startswith("#"):
            headers[tag] = [cell.lower() for cell in cells]
        elif tag == "nmea":
            sentences += 1
        elif tag and headers.get(tag):
            rows.add(tag, dict(zip(headers[tag], cells, strict=False)))
        elif tag:
            log.skip("a type that the header does not list")
    if not any(headers.values()):
        cause = "it has no # lines that list the columns"
        raise CtxguiError(log.source, cause, "Import the log as the app wrote it.")
    rows.close()
    if sentences:
        _add_sentences(log, sentences)
    return log.finish()


def _add_sentences(log: Log, count: int) -> None:
    """Read the NMEA rows only for what Fix and Status rows did not give, as they repeat those."""
    if missing := [kind for kind in ("location", "satellites") if not log.has(kind)]:
        lines = log.lines(ImportReport())
        read_sentences(
            log, (line for line in lines if "$" in line or "*" in line or line[0] == ","), missing
        )
    else:
        log.report.count(log.source.name, "dropped: NMEA that repeats other rows", count)


def _first(row: Row, names: tuple[str, ...]) -> str:
    return next((row[name] for name in names if name in row), "")


def _unix_ms_from_gps_clock(row: Row) -> float:
    """The time of an old log's Raw row, from its GPS time: TimeNanos - FullBiasNanos."""
    nanoseconds = number(row.get("timenanos")) - number(row.get("fullbiasnanos"))
    gps = round(_GPS_EPOCH_MS + nanoseconds / 1e6, 0)
    leap_seconds = number(row.get("leapsecond"))
    if not 0 < leap_seconds < 100:
        # The app dates from 2016, when GPS time was 17 s ahead of UTC.
        leap_seconds = 18 if gps >= _LAST_LEAP_SECOND_MS + 18_000 else 17
    return gps - 1000 * leap_seconds


class _Rows:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._latest = math.nan
        self._skies = {tag: SatelliteEpoch(log, f"satellites_{tag}") for tag in ("status", "raw")}
        # For each of those: what marks its open epoch, and that epoch's time.
        self._epochs = dict.fromkeys(self._skies, ("", math.nan))
        self._signal_index = math.inf
        self._untimed_epochs = 0

    def add(self, tag: str, row: Row) -> None:
        stamp = _first(row, _TIMES)
        unix_ms = _unix_ms_from_gps_clock(row) if tag == "raw" and not stamp else number(stamp)
        time = self._log.since_origin(unix_ms)
        if tag in self._skies:
            self._add_signal(tag, row, time)
        elif tag == "fix":
            provider = row.get("provider", "").lower()
            name = f"location_{_PROVIDERS.get(provider, provider)}"
            values = {key: self._log.number(name, _first(row, cs)) for key, cs in _FIX.items()}
            self._log.add("location", time, values, name)
        elif any(name in row for name in _TIMES):
            self._add_sensor(tag, row, time)
        else:
            self._log.skip(f"{tag} rows are not read")
        # A fix may be an old one from the platform's cache.
        if not math.isnan(time) and not (tag == "fix" and time < self._latest):
            self._latest = time

    def close(self) -> None:
        for tag, sky in self._skies.items():
            sky.write(self._epochs[tag][1])
        providers = (f"location_{name}" for name in _PROVIDERS.values())
        self._log.promote("location", *providers)
        self._log.promote("satellites", "satellites_status", "satellites_raw")

    def _add_signal(self, tag: str, row: Row, time: float) -> None:
        name, mark = f"satellites_{tag}", row.get("timenanos") or str(time)
        if tag == "status":
            index = number(row.get("signalindex"))
            self._untimed_epochs += index <= self._signal_index
            self._signal_index = index
            if math.isnan(time):
                mark, time = f"untimed {self._untimed_epochs}", self._latest
                self._log.report.count(name, "timed by the row before", 1)
        else:
            self._log.note("Raw rows: C/N0 is kept; ranges, phases and clock terms are not")
        if mark != self._epochs[tag][0]:
            self._skies[tag].write(self._epochs[tag][1])
            self._epochs[tag] = (mark, time)
        system, svid = _SYSTEMS.get(number(row.get("constellationtype"))), number(row.get("svid"))
        if system is None or not 0 < svid < 1000:
            self._log.report.count(name, "dropped: no satellite", 1)
            return
        channels = _SIGNAL if tag == "status" else {"cn0": _SIGNAL["cn0"]}
        values = {key: self._log.number(name, row.get(cell, "")) for key, cell in channels.items()}
        # GLONASS numbers from 93 are frequency channels, which must not pass for slots.
        is_channel = system == "R" and svid > 64
        satellite = f"R{int(svid)}" if is_channel else satellite_name(system, int(svid))
        self._skies[tag].see(satellite, values)

    def _add_sensor(self, tag: str, row: Row, time: float) -> None:
        kind = _MOTION.get(tag.removeprefix("uncal"), "barometer" if tag == "pressure" else "other")
        name = tag if kind == "other" else kind + UNCALIBRATED * tag.startswith("uncal")
        values = {}
        for column, cell in row.items():
            if column in _TIMES or column == "elapsedrealtimenanos":
                continue
            if kind in _MOTION.values():
                if not (axis := re.match(rf"{tag}([xyz])", column)):
                    self._log.note(f"{name}: as measured, without the estimates of its bias")
                    continue
                column = axis[1]
            elif kind == "barometer" and column.startswith("pressure"):
                column = "pressure"
            values[column] = self._log.number(name, cell)
        self._log.add(kind, time, values, name)
