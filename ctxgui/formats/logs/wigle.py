"""WiGLE's CSV: a row for each sighting of a network, with the position it was seen from."""

from __future__ import annotations

import math
import re
from datetime import UTC, datetime, tzinfo
from functools import lru_cache

from ctxgui.core.errors import CtxguiError
from ctxgui.core.recording import Recording
from ctxgui.formats import clock
from ctxgui.formats.logs.log import Log, one_entry
from ctxgui.formats.numbers import number
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.table.named_columns import has_header, read_frames
from ctxgui.formats.text import peek_text

NAME = "wigle"

_HEADER = ("mac", "firstseen", "rssi")
_VERSION = re.compile(r"WigleWifi-(\d{1,3})\.(\d{1,3})", re.IGNORECASE)
_LOOSE_TIME = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)[ T](\d\d?):(\d\d?):(\d\d?)")
_CELL_TYPES = ("GSM", "CDMA", "WCDMA", "UMTS", "LTE", "NR")
_POSITION = {
    "latitude": "currentlatitude",
    "longitude": "currentlongitude",
    "altitude": "altitudemeters",
    "accuracy": "accuracymeters",
}


def recognises(source: Source) -> bool:
    return has_header(source, _HEADER)


def entries(source: Source, options: ReadOptions) -> list[Entry]:
    return one_entry(source, options, _read)


def _read(log: Log) -> Recording:
    version = _VERSION.search(peek_text(log.source, 1024))
    is_utc = version is not None and (int(version[1]), int(version[2])) >= (1, 6)
    if not is_utc and log.zone is None:
        log.report.warnings.append(clock.ZONE_ASSUMED)
    zone = UTC if is_utc else log.zone
    last_place: tuple[str, ...] = ("",)
    for frame in read_frames(log.source, _HEADER, log.report, log.options.encoding, log.progress):
        names = [re.sub(r"[\s_]", "", name.lower()) for name in frame.columns]
        for cells in frame.fill_null("").iter_rows():
            row = dict(zip(names, cells, strict=True))
            time = log.since_origin(_unix_ms(row["firstseen"], zone))
            _add_sighting(log, time, row)
            place = (row["firstseen"], *(row.get(column, "") for column in _POSITION.values()))
            if place != last_place and not math.isnan(time):
                _add_position(log, time, row)
            last_place = place
    if log.origin is None and last_place[0]:
        cause = f"FirstSeen holds {last_place[0][:30]!r}, not a date such as 2024-06-30 14:05:00"
        raise CtxguiError(log.source, cause, "Import the file as the app wrote it.")
    return log.finish()


@lru_cache(maxsize=256)
def _unix_ms(text: str, zone: tzinfo | None) -> float:
    if match := _LOOSE_TIME.fullmatch(text := text.strip()):
        text = "{}-{:0>2}-{:0>2} {:0>2}:{:0>2}:{:0>2}".format(*match.groups())
    try:
        return clock.unix_ns(datetime.fromisoformat(text), zone) / 1e6
    except ValueError:
        return math.nan


def _add_sighting(log: Log, time: float, row: dict[str, str]) -> None:
    address, name = row["mac"].strip(), row.get("ssid", "")
    rssi = log.number(log.source.name, row["rssi"])
    technology = row.get("type", "WIFI").strip().upper()
    if technology == "WIFI":
        channel = {key: number(row.get(key)) for key in ("channel", "frequency")}
        log.add("wifi", time, {"bssid": address, "ssid": name, "rssi": rssi, **channel})
    elif technology in ("BT", "BLE"):
        log.add("bluetooth", time, {"address": address, "rssi": rssi, "name": name})
    elif technology in _CELL_TYPES:
        operator, area, cell = ["", "", *address.split("_")][-3:]
        network = {"operator": operator, "technology": technology}
        log.add("cell", time, {"cell_id": cell, "lac": area, "rssi": rssi, **network})
    else:
        log.skip("unknown type")


def _add_position(log: Log, time: float, row: dict[str, str]) -> None:
    values = {key: log.number("location", row.get(column, "")) for key, column in _POSITION.items()}
    if values["latitude"] == values["longitude"] == 0:
        values["latitude"] = math.nan
    log.add("location", time, values)
