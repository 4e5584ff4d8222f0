"""One message of the app's HTTP push, checked and turned into columns."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS, MOTION_KINDS
from ctxgui.formats.clock import EARLIEST, LATEST
from ctxgui.formats.sensor_logger.sensors import ANNOTATION, SENSOR_KINDS, Units, cell_text

# `ctxgui replay` adds this field, to say what the app's protocol cannot.
EXTENSION = "ctxgui"
# The app has no sensors of the last two kinds, but a replayed session may.
PUSHED_KINDS = {**SENSOR_KINDS, "satellites": "satellites", "cell": "cell"}
PLATFORMS = ("android", "ios")
MOST_FIELDS = 1000

_DEEPEST = 8
_LARGEST = 1e30
_MOST_CELLS = 2_000_000
_IDENTIFIER = re.compile(r"(?!.*\.\.)\w[\w .:@+'’()-]{0,127}")
_CACHED = re.compile(r"location|bluetooth|network|wifi", re.IGNORECASE)
_NUMBERS = {float, int, type(None)}

# A column is float64, or text where any of its cells is not a number.
Field = Array | list[str | None]


@dataclass(frozen=True, eq=False)
class Readings:
    """One sensor's rows. `times` are int64 Unix nanoseconds."""

    sensor: str
    times: Array
    fields: dict[str, Field]

    @cached_property
    def doubtful(self) -> Array:
        """A mask of the rows that may predate the recording: cached ones, and rows of zeros."""
        doubtful = np.ones(len(self.times), bool)
        if _CACHED.search(self.sensor):
            return doubtful
        for values in self.fields.values():
            doubtful &= values == 0 if isinstance(values, np.ndarray) else False
        return doubtful


@dataclass(frozen=True, eq=False)
class Message:
    """One pushed message. One without `readings` tests the connection. The last five fields come
    from a replay alone."""

    device: str
    recording: str
    readings: tuple[Readings, ...]
    simulated: bool = False
    platform: str = ""
    start: int | None = None
    utc_offset: int | None = None
    units: Mapping[str, Units] = field(default_factory=dict)

    @cached_property
    def first(self) -> int | None:
        """The earliest time that is surely within the recording."""
        firm = (each.times[~each.doubtful] for each in self.readings)
        return min((int(times.min()) for times in firm if len(times)), default=None)

    @cached_property
    def last(self) -> int:
        return max(int(each.times.max()) for each in self.readings)


def parse_message(body: bytes) -> Message:
    try:
        document = json.loads(body, parse_constant=_constant)
    except RecursionError:
        _refuse("its JSON is nested too deeply")
    except ValueError:
        _refuse("it is not JSON")
    if not isinstance(document, dict) or not isinstance(payload := document.get("payload"), list):
        _refuse("it has no list called payload")
    _check_depth({key: value for key, value in document.items() if key != "payload"})
    by_sensor: dict[str, list[dict[str, Any]]] = {}
    for record in payload:
        if type(record) is not dict or type(name := record.get("name")) is not str:
            _refuse("a record of its payload has no name")
        by_sensor.setdefault(name, []).append(record)
    if by_sensor.keys() <= {"test"} and not any(map(_has_readings, payload)):
        return Message("", "", ())
    if type(number := document.get("messageId")) is not int or number < 0:
        _refuse("its messageId is not a whole number from 0")
    readings = tuple(_readings(_name(name), records) for name, records in by_sensor.items())
    if sum(len(each.fields) + 1 for each in readings) > MOST_FIELDS:
        _refuse(f"it has more than {MOST_FIELDS:,} sensors and fields")
    ids = (_identifier(document, "deviceId"), _identifier(document, "sessionId"))
    return Message(*ids, readings, **_extension(document.get(EXTENSION, {})))


def as_identifier(text: str) -> str:
    """The nearest text that a message may have as an id."""
    return re.sub(r"[^\w-]+", "_", text).lstrip("-")[:100] or "phone"


def _refuse(cause: str) -> NoReturn:
    raise CtxguiError("message", cause, "Send it as Sensor Logger's HTTP push does.") from None


def _constant(name: str) -> NoReturn:
    _refuse(f"{name} is not a reading")


def _check_depth(value: object, depth: int = 0) -> None:
    if isinstance(value, dict | list):
        if depth >= _DEEPEST:
            _refuse("its JSON is nested too deeply")
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, depth + 1)


def _identifier(document: dict[str, Any], key: str) -> str:
    if not isinstance(text := document.get(key), str) or not _IDENTIFIER.fullmatch(text):
        _refuse(f"its {key} is not 1 to 128 letters, digits and dashes")
    return text


def _name(text: str) -> str:
    if not text.strip() or len(text) > 128 or not text.isprintable():
        _refuse("the name of a sensor or field is not 1 to 128 printable characters")
    return text


def _extension(stated: object) -> dict[str, Any]:
    checks = {
        "simulated": lambda value: type(value) is bool,
        "platform": lambda value: value in PLATFORMS,
        "start": lambda value: type(value) is int and EARLIEST < value // 10**9 < LATEST,
        "utc_offset": lambda value: type(value) is int and abs(value) <= 18 * 3600,
        "units": lambda value: type(value) is dict and all(map(_are_units, value.values())),
    }
    if isinstance(stated, dict):
        known = {key: stated[key] for key in checks if key in stated}
        if all(checks[key](value) for key, value in known.items()):
            return known
    _refuse(f"its field {EXTENSION} is not as `ctxgui replay` writes it")


def _are_units(units: object) -> bool:
    return isinstance(units, dict) and all(
        isinstance(unit, str) and len(unit) <= 64 and unit.isprintable() for unit in units.values()
    )


def _has_readings(record: dict[str, Any]) -> bool:
    return isinstance(values := record.get("values"), dict) and bool(values)


def _readings(sensor: str, records: list[dict[str, Any]]) -> Readings:
    stamps = [record.get("time") for record in records]
    rows: list[Any] = [record.get("values") for record in records]
    if set(map(type, rows)) != {dict} or max(map(len, records)) > 3:
        pairs = [(record.get("time"), row) for record in records for row in _rows(record)]
        stamps, rows = [stamp for stamp, _ in pairs], [row for _, row in pairs]
    times = _times(sensor, stamps)
    names = dict.fromkeys(name for row in rows for name in row)
    if len(names) > MOST_FIELDS:
        _refuse(f"it has more than {MOST_FIELDS:,} sensors and fields")
    if len(names) * len(rows) > _MOST_CELLS:
        _refuse(f"the rows of {sensor} do not share their fields")
    fields = {_name(n): _field(sensor, n, [row.get(n) for row in rows]) for n in names}
    _check_kind(sensor, fields)
    return Readings(sensor, times, fields)


def _rows(record: dict[str, Any]) -> list[dict[str, Any]]:
    """A record's rows, which lie under `values` or else beside its name and time."""
    beside = {key: record[key] for key in record if key not in ("name", "time", "values")}
    _check_depth(beside)
    if "values" not in record:
        return [beside]
    # What lies beside `values` is the sensor's status, which an export leaves out too.
    rows = values if isinstance(values := record["values"], list) else [values]
    if all(type(row) is dict for row in rows):
        return rows or [{}]
    if record["name"].lower() in PUSHED_KINDS or isinstance(values, str):
        _refuse(f"the values of {_name(record['name'])} are not an object")
    return [{f"value_{place}": cell for place, cell in enumerate(rows, 1)}]


def _times(sensor: str, stamps: list[Any]) -> Array:
    if not set(map(type, stamps)) <= {int, float}:
        _refuse(f"a time of {sensor} is not a number")
    if not EARLIEST * 10**9 < min(stamps) <= max(stamps) < LATEST * 10**9:
        _refuse(f"a time of {sensor} is not in Unix nanoseconds of 1990 to 2100")
    return np.fromiter(map(int, stamps), np.int64, len(stamps))


def _field(sensor: str, name: str, cells: list[Any]) -> Field:
    if not set(map(type, cells)) <= _NUMBERS:
        _check_depth(cells)
        return [cell_text(cell) for cell in cells]
    try:
        values = np.array(cells, np.float64)
    except OverflowError:
        values = np.array([np.inf])
    if (np.abs(values) > _LARGEST).any():
        _refuse(f"{name} of {sensor} is too large to be a reading")
    return values


def _check_kind(sensor: str, fields: dict[str, Field]) -> None:
    kind = PUSHED_KINDS.get(sensor.lower(), "other")
    for name, unit in KINDS[kind].items():
        if unit and isinstance(fields.get(name), list):
            _refuse(f"{name} of {sensor} is not a number")
    is_measured = kind in (*MOTION_KINDS, "barometer", "location")
    if is_measured and not fields.keys() & KINDS[kind].keys():
        _refuse(f"{sensor} has none of {', '.join(KINDS[kind])}")
    if not fields and kind == "other" and sensor.lower() != ANNOTATION:
        _refuse(f"{sensor} has no readings")
