"""The GetSensorData app of the IPIN competitions: `TAG;AppTimestamp;...` rows.

Its `%` header can be wrong, so each row's layout is inferred from the row.
"""

from __future__ import annotations

import re
from datetime import datetime

from ctxgui.core.recording import Recording
from ctxgui.core.session import StartTime
from ctxgui.formats import clock
from ctxgui.formats.logs.log import Log, one_entry
from ctxgui.formats.numbers import number
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.text import peek_text

NAME = "getsensordata"

_SIGNATURE = re.compile(r"^(%.*GetSensorData|(ACCE|GYRO|MAGN|WIFI|POSI);\d+[.,]\d+;)", re.MULTILINE)
_TAG = re.compile(r"[A-Z][A-Z0-9]{3}")
_MAC = re.compile(r"([0-9A-F]{2}:){5}[0-9A-F]{2}", re.IGNORECASE)
_CREATED = re.compile(r"creation: *\w+ (\w{3}) +(\d\d?) (\d\d):(\d\d):(\d\d) (\S+) (\d{4})")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SUMMER_ZONES = {"WEST": "+01:00", "CEST": "+02:00", "EEST": "+03:00"}

_IMU = "- - acc_x acc_y acc_z gyr_x gyr_y gyr_z mag_x mag_y mag_z roll pitch yaw"
# Tag to kind, stream name and the channels after the app's time. A dash is a field left out.
_LAYOUTS = {
    "ACCE": ("accelerometer", "", "- x y z"),
    "GYRO": ("gyroscope", "", "- x y z"),
    "MAGN": ("magnetometer", "", "- x y z"),
    "PRES": ("barometer", "", "- pressure"),
    "GNSS": (
        "location",
        "",
        "- latitude longitude altitude bearing accuracy speed satellites_in_view satellites_used",
    ),
    "POSI": ("location", "location_reference", "- latitude longitude floor building"),
    "LIGH": ("other", "light", "- light"),
    "PROX": ("other", "proximity", "- proximity"),
    "HUMI": ("other", "humidity", "- humidity"),
    "TEMP": ("other", "temperature", "- temperature"),
    "AHRS": ("other", "orientation", "- pitch roll yaw qx qy qz"),
    "SOUN": ("other", "sound_level", "rms sound_pressure level"),
    "RFID": ("other", "rfid", "reader tag rssi_a rssi_b"),
    "IMUX": ("other", "xsens", _IMU),
    "IMUL": ("other", "lpms", _IMU),
}
_UNITS = {
    **dict.fromkeys(("pitch", "roll", "yaw", "bearing"), "°"),
    **dict.fromkeys(("acc_x", "acc_y", "acc_z"), "m/s²"),
    **dict.fromkeys(("gyr_x", "gyr_y", "gyr_z"), "rad/s"),
    **dict.fromkeys(("mag_x", "mag_y", "mag_z"), "µT"),
    **dict.fromkeys(("rssi_a", "rssi_b"), "dBm"),
    "light": "lx",
    "humidity": "%",
    "temperature": "°C",
    "sound_pressure": "Pa",
    "level": "dB",
}


def recognises(source: Source) -> bool:
    return _SIGNATURE.search(peek_text(source, 16384)) is not None


def entries(source: Source, options: ReadOptions) -> list[Entry]:
    return one_entry(source, options, _read)


def _read(log: Log) -> Recording:
    start = None
    for line in log.lines():
        tag, *cells = line.split(";")
        if line.startswith("%"):
            start = start or _start(log, line)
        elif not _TAG.fullmatch(tag) or len(cells) < 2:
            log.skip("not a row")
        elif tag in ("WIFI", "BLUE", "BLE4"):
            _add_sighting(log, tag, number(cells[0]), cells[1:])
        else:
            _add_reading(log, tag, number(cells[0]), cells[1:])
    log.note("times are the app's; the sensors' own times and accuracy flags are left out")
    return log.finish(start)


def _add_reading(log: Log, tag: str, time: float, cells: list[str]) -> None:
    kind, name, layout = _LAYOUTS.get(tag, ("other", tag.lower(), ""))
    channels = layout.split()
    if tag == "GNSS" and len(cells) > 6 and number(cells[6]) > clock.EARLIEST:
        # Early versions put the receiver's time after the speed rather than first.
        cells = [cells[6], *cells[:6], *cells[7:]]
    if len(cells) < len(channels) - 2 * (kind == "location"):
        log.report.count(name or kind, "dropped: too few fields", 1)
        return
    if not layout or layout == _IMU:
        channels += [f"value_{n + 1}" for n in range(len(channels), len(cells))]
    values = {
        channel: log.number(name or kind, cell)
        for channel, cell in zip(channels, cells, strict=False)
        if channel != "-"
    }
    log.add(kind, time, values, name, _UNITS)


def _add_sighting(log: Log, tag: str, time: float, cells: list[str]) -> None:
    """Add a radio row, split at its address: names can hold semicolons, and later fields vary."""
    kind = "wifi" if tag == "WIFI" else "bluetooth"
    places = [index for index, cell in enumerate(cells[:-1]) if _MAC.fullmatch(cell.strip())]
    if not places:
        log.report.count(kind, "dropped: no address", 1)
        return
    place = places[-1]
    address, after = cells[place].strip(), [number(c) for c in cells[place + 1 :] if c.strip()]
    if not after:
        log.report.count(kind, "dropped: too few fields", 1)
    elif kind == "bluetooth":
        log.add(kind, time, {"address": address, "rssi": after[0], "name": ";".join(cells[:place])})
    else:
        frequency = {"frequency": after[0]} if len(after) > 1 else {}
        ssid = ";".join(cells[1:place])
        log.add(kind, time, {"bssid": address, "ssid": ssid, "rssi": after[-1], **frequency})


def _start(log: Log, line: str) -> StartTime | None:
    """The start in a line such as `% Date of creation: Thu Jun 15 09:56:35 GMT+02:00 2023`."""
    if not (match := _CREATED.search(" ".join(line.split()))):
        return None
    day, hour, minute, second = map(int, match.groups()[1:5])
    zone = clock.find_zone(_SUMMER_ZONES.get(match[6], match[6]))
    try:
        month = _MONTHS.index(match[1].title()) + 1
        moment = datetime(int(match[7]), month, day, hour, minute, second, tzinfo=zone)
    except ValueError:
        return None
    if not 1990 <= moment.year < 2100:
        return None
    if zone is None and log.zone is None:
        log.report.warnings.append(
            f"The zone {match[6]} is unknown and was taken as UTC; give --tz."
        )
    return clock.start_of(moment, log.zone)
