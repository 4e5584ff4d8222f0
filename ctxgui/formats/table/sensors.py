"""Assign columns to sensors, channels and units, by their headers and the size of their values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.kinds import MOTION_KINDS, SIGHTING_KINDS, STANDARD_GRAVITY
from ctxgui.formats.table import headers
from ctxgui.formats.table.headers import parse_header
from ctxgui.formats.table.layout import Sample
from ctxgui.formats.table.mapping import LABEL, SENSOR, ColumnMapping, TableMapping
from ctxgui.formats.table.units import unit_for, units_of

_PLACE = r"(?:location|gps|gnss|position|loc|pos)?"
_RSSI = r"(?:wifi|ble|bt|cell)?(?:rssi?|level|signal(?:strength|level)?|dbm|rsrp)(?:dbm)?"
_CHANNEL_WORDS = {
    "satellites": {
        "satellite": r"sat(?:ellite)?(?:id)?|prn|sv(?:id)?",
        "cn0": r"cn[0o](?:dbhz)?|snr",
        "elevation": r"el(?:ev(?:ation)?)?(?:degrees)?",
        "azimuth": r"az(?:im(?:uth)?)?(?:degrees)?",
        "used": r"used(?:infix)?|inuse",
    },
    "wifi": {"bssid": r"(?:wifi)?bssid|mac(?:address)?", "ssid": r"(?:wifi)?e?ssid", "rssi": _RSSI},
    "bluetooth": {"address": r"(?:ble|bt|device|mac)?address|mac|(?:device)?id", "rssi": _RSSI},
    "cell": {"cell_id": r"cell(?:id)?|cid?", "lac": r"lac|tac", "rssi": _RSSI},
    "location": {
        "latitude": rf"{_PLACE}lat(?:itude)?",
        "longitude": rf"{_PLACE}(?:lon(?:g|gitude)?|lng)",
        "altitude": rf"{_PLACE}(?:alt(?:itude)?|height|ele(?:vation)?)",
        "accuracy": rf"{_PLACE}(?:(?:horizontal|h)?accuracy|hacc)",
        "speed": rf"{_PLACE}(?:speed|velocity)",
    },
    "barometer": {
        "pressure": r"(?:altimeter|atmospheric|air|baro(?:meter|metric)?)?press(?:ure)?"
        r"|baro(?:meter)?"
    },
}
# The channels that show a kind to be there where the file's name does not.
_TELLTALES = {
    "satellites": {"satellite", "cn0"},
    "wifi": {"bssid"},
    "bluetooth": {"address", "rssi"},
    "cell": {"cell_id", "rssi"},
    "location": {"latitude", "longitude"},
    "barometer": {"pressure"},
}
# Core Motion's names. It gives g, and its acceleration points the other way from Android's.
_APPLE = re.compile(r"accelerometeracceleration|(motion)?useracceleration|motiongravity")
_SENSOR_COLUMNS = ("sensor", "sensortype", "sensorname", "type", "source", "stream", "name", "tag")
_MOST_CLASSES = 200


def assign_sensors(names: Sequence[str], sample: Sample, titles: Sequence[str]) -> TableMapping:
    """Map columns that hold no times. `titles` name the sensor where the headers are bare."""
    work = _Assignment(names, sample, titles)
    work.find_labels()
    if not work.find_sensor_column():
        work.find_axes()
        work.find_named_channels()
    return work.result()


class _Assignment:
    def __init__(self, names: Sequence[str], sample: Sample, titles: Sequence[str]) -> None:
        self.names, self.sample, self.title = names, sample, titles[0]
        self.hint = next(filter(None, map(headers.kind_in_file_name, titles)), None)
        self.found: dict[str, ColumnMapping] = {}
        self.notes: list[str] = []
        self.doubts: list[str] = []

    @property
    def open(self) -> list[str]:
        return [name for name in self.names if name not in self.found]

    def find_labels(self) -> None:
        # SensorLog's activity is the phone's own guess, with a confidence beside it.
        is_guessed = any("activityconfidence" in parse_header(name).key for name in self.names)
        for name in self.open:
            header, column = parse_header(name), self.sample[name]
            tier = headers.label_tier(header)
            if not tier or (is_guessed and header.key == "activity"):
                continue
            is_measure = len(set(column.cells)) > _MOST_CLASSES or (column.known % 1).any()
            if (column.is_text or not is_measure) and not self._names_sensors(name):
                taken = {c.channel for c in self.found.values()}
                self.found[name] = ColumnMapping(name, LABEL, name if tier in taken else tier)

    def find_sensor_column(self) -> bool:
        """Look for a column that names each row's sensor, and return whether there is one."""
        name = next(filter(self._names_sensors, self.open), None)
        if name:
            self.found[name] = ColumnMapping(name, SENSOR)
        return name is not None

    def _names_sensors(self, name: str) -> bool:
        if parse_header(name).key not in _SENSOR_COLUMNS:
            return False
        kinds = [headers.kind_in_file_name(cell) for cell in set(self.sample[name].filled)]
        return 2 * sum(kind in MOTION_KINDS for kind in kinds) >= max(len(kinds), 1)

    def find_axes(self) -> None:
        groups: dict[tuple[str, str], dict[str, str]] = {}
        numeric = [name for name in self.open if not self.sample[name].is_text]
        for name in numeric:
            if split := headers.split_axis(parse_header(name)):
                repeat = name.rpartition(" #")[2] if " #" in name else ""
                groups.setdefault((split[0], repeat), {}).setdefault(split[1], name)
        is_bare = all(re.fullmatch(r"(column|values?|v)?\d+", parse_header(n).key) for n in numeric)
        if not groups and len(numeric) == 3 and is_bare:
            groups["", ""] = dict(zip("xyz", numeric, strict=True))
        is_apple = any(_APPLE.fullmatch(stem) for stem, _ in groups)
        # Calibrated sensors come first, so that they get the plain names.
        for (stem, _), axes in sorted(groups.items(), key=lambda group: "uncal" in group[0][0]):
            self._assign_axes(stem, axes, is_apple)

    def _assign_axes(self, stem: str, axes: dict[str, str], is_apple: bool) -> None:
        names = list(axes.values())
        written = next(filter(None, (parse_header(name).unit for name in names)), "")
        kind = self._kind_of_axes(stem, written, self._readings(names))
        if kind not in MOTION_KINDS or (len(stem) == 1 and len(axes) == 1):
            return
        unit = unit_for(kind, "x", written)
        if written and not unit:
            self.doubts.append(f"{', '.join(names)}: {written!r} is not a unit of {kind}.")
            return
        is_apple = is_apple and "g" in units_of(kind, "x")
        if not unit and (stem == "gf" or (is_apple and self._gravity_unit() != "m/s²")):
            unit = "g"
        elif not unit and kind == "linear_acceleration":
            unit = self._gravity_unit()
        inferred = self._infer(kind, unit or "", names)
        if inferred.kind == "other":
            return
        streams = {c.stream for c in self.found.values() if c.use == inferred.kind}
        stream = f"{inferred.kind}_{len(streams) + 1}" if streams else ""
        for axis, name in sorted(axes.items()):
            own = unit_for(kind, axis, parse_header(name).unit) or inferred.unit
            self.found[name] = ColumnMapping(
                name, inferred.kind, axis, own, stream, negate=is_apple
            )

    def _kind_of_axes(self, stem: str, unit: str, readings: Array) -> str | None:
        kind = headers.kind_named(stem)
        if stem == "g" and (unit_for("gravity", "x", unit) or self.hint == "gravity"):
            return "gravity"
        is_named_exactly = re.fullmatch(r"gravity|linear.?acc[a-z]*", self.title.casefold())
        if kind == "accelerometer" and is_named_exactly:
            return self.hint
        if stem:
            return kind
        if self.hint in MOTION_KINDS:
            return self.hint
        if unit:
            fitting = (k for k in MOTION_KINDS if unit_for(k, "x", unit) and "/" in unit)
            plain = {"g": "accelerometer", "µT": "magnetometer"}
            return next(fitting, None) or next(
                (k for u, k in plain.items() if unit_for(k, "x", unit) == u), None
            )
        is_rotation = re.search(r"orient|rot|quat|attitude|euler", self.title.casefold())
        if not is_rotation and readings.shape[1] == 3 and gravity_unit(readings):
            self.doubts.append("No sensor is named; x, y and z have the size of an accelerometer.")
            return "accelerometer"
        return None

    def _gravity_unit(self) -> str | None:
        """The unit of the table's gravity columns, which its linear acceleration shares."""
        splits = {name: headers.split_axis(parse_header(name)) for name in self.names}
        names = [n for n, s in splits.items() if s and headers.kind_named(s[0]) == "gravity"]
        return gravity_unit(self._readings(names[:3])) if names else None

    def find_named_channels(self) -> None:
        for kind in sorted(_CHANNEL_WORDS, key=lambda kind: kind != self.hint):
            channels = self._match_channels(kind)
            if _TELLTALES[kind] <= channels.keys() or (kind == self.hint and channels):
                for channel, name in channels.items():
                    self._assign_channel(name, kind, channel)

    def _match_channels(self, kind: str) -> dict[str, str]:
        channels: dict[str, str] = {}
        for channel, words in _CHANNEL_WORDS[kind].items():
            for name in self.open:
                header = parse_header(name)
                if re.fullmatch(words, header.key) or (
                    kind == "barometer" and self._is_bare_pressure(name)
                ):
                    channels.setdefault(channel, name)
        return channels

    def _is_bare_pressure(self, name: str) -> bool:
        header, known = parse_header(name), self.sample[name].known
        if header.key not in ("x", "p", "value"):
            return False
        is_air = len(known) > 0 and 300 < known.max() < 1200 and header.key == "p"
        return bool(
            self.hint == "barometer" or is_air or unit_for("barometer", "pressure", header.unit)
        )

    def _assign_channel(self, name: str, kind: str, channel: str) -> None:
        written, units = parse_header(name).unit, units_of(kind, channel)
        unit = unit_for(kind, channel, written) or ""
        if units and written and not unit and "°" not in units:
            self.doubts.append(f"{name}: {written!r} is not a unit of {channel}.")
            return
        if kind == "barometer":
            unit = self._infer(kind, unit, [name]).unit
        self.found[name] = ColumnMapping(name, kind, channel, unit or next(iter(units), ""))

    def _readings(self, names: Sequence[str]) -> Array:
        return np.column_stack([self.sample[name].values for name in names])

    def _infer(self, kind: str, unit: str, names: Sequence[str]) -> InferredSensor:
        inferred = _infer_sensor(kind, unit, self._readings(names))
        if inferred.reason:
            remarks = self.doubts if inferred.is_doubtful else self.notes
            remarks.append(f"{', '.join(names)}: {inferred.reason}.")
        return inferred

    def result(self) -> TableMapping:
        kinds = {column.use for column in self.found.values()} - {LABEL}
        # What else a scan records belongs to the same sighting.
        is_scan = len(kinds) == 1 and kinds <= set(SIGHTING_KINDS)
        use = kinds.pop() if is_scan else "other"
        channels = {c.channel for c in self.found.values() if c.use == use}
        for name in self.open:
            header = parse_header(name)
            channel = name if header.title in channels else header.title
            channels.add(channel)
            cells = self.sample[name].filled if self.sample[name].is_text else []
            if cells and headers.is_familiar(name) and re.fullmatch(r"-?[\d.,]+ ?\D+2?", cells[0]):
                self.doubts.append(f"{name}: kept as text, as {cells[0]!r} is not a plain number.")
            self.found[name] = ColumnMapping(name, use, channel, header.unit)
        columns = [self.found[name] for name in self.names]
        return TableMapping(tuple(columns), notes=tuple(self.notes), doubts=tuple(self.doubts))


_ENOUGH_ROWS = 20
# Phone gyroscopes saturate at 2000 deg/s, which is 35 rad/s, and a carried one stays far below.
_FASTEST_RADIANS = 25.0
# The ranges of the Earth's field in µT and of the air's pressure in hPa.
_EARTH = {"magnetometer": (10.0, 900.0), "barometer": (300.0, 1200.0)}
_LIKELY_UNITS = {"magnetometer": ("µT", "gauss", "nT", "T"), "barometer": ("hPa", "kPa", "Pa")}


@dataclass(frozen=True)
class InferredSensor:
    """A sensor's kind and unit, as inferred. `reason` is empty where the header is believed."""

    kind: str
    unit: str
    reason: str = ""
    is_doubtful: bool = False


def _infer_sensor(kind: str, unit: str, readings: Array) -> InferredSensor:
    """Infer kind and unit from (rows, channels) of readings. `unit` is empty if none is stated."""
    readings = readings[np.isfinite(readings).all(axis=1)]
    readings = readings[readings.any(axis=1)]
    standard = next(iter(units_of(kind, "pressure" if kind == "barometer" else "x")))
    if not len(readings):
        return InferredSensor(kind, unit or standard)
    if kind == "accelerometer":
        return _infer_acceleration(unit, readings)
    if unit:
        return InferredSensor(kind, unit)
    size = float(np.median(np.linalg.norm(readings, axis=1)))
    if kind == "gravity" and (found := gravity_unit(readings)):
        return _by_size(kind, found, size)
    if kind == "gyroscope" and (peak := np.quantile(np.abs(readings), 0.99)) > _FASTEST_RADIANS:
        return InferredSensor(
            kind, "deg/s", f"no unit is stated; peaks of {peak:.3g} mean deg/s", True
        )
    for likely in _LIKELY_UNITS.get(kind, ()):
        factor = units_of(kind, "pressure" if kind == "barometer" else "x")[likely]
        if _EARTH[kind][0] <= size * factor <= _EARTH[kind][1]:
            return _by_size(kind, likely, size)
    return InferredSensor(
        kind, standard, f"no unit is stated; taken as {standard}", kind != "gyroscope"
    )


def gravity_unit(readings: Array) -> str | None:
    """The unit in which the readings hold a steady pull of 1 g, if there is one."""
    readings = readings[np.isfinite(readings).all(axis=1)]
    if not len(readings):
        return None
    low, size, high = np.quantile(np.linalg.norm(readings, axis=1), (0.25, 0.5, 0.75))
    pull = _steady_pull(readings)
    if high - low < 0.15 * size:
        pull = size
    units = units_of("accelerometer", "x")
    fitting = (u for u in ("m/s²", "g", "mg") if 0.55 < pull * units[u] / STANDARD_GRAVITY < 1.6)
    return next(fitting, None) if pull > 0.45 * size else None


def _steady_pull(readings: Array) -> float:
    """The size of the mean over a few seconds: motion averages out, and gravity stays."""
    stretches = np.array_split(readings, max(len(readings) // 200, 1))
    return float(np.median([np.linalg.norm(stretch.mean(axis=0)) for stretch in stretches]))


def _infer_acceleration(unit: str, readings: Array) -> InferredSensor:
    found, pull = gravity_unit(readings), _steady_pull(readings)
    size = float(np.median(np.linalg.norm(readings, axis=1)))
    is_whole = readings.shape[1] == 3 and len(readings) >= _ENOUGH_ROWS
    if found and not unit:
        return _by_size("accelerometer", found, size)
    if found and found != unit and is_whole:
        reason = f"the header says {unit}, but a steady size of {size:.3g} suggests {found}"
        return InferredSensor("accelerometer", unit, reason, True)
    if not unit and size > 5 * STANDARD_GRAVITY:
        reason = f"no unit is stated, and a size of {size:.3g} fits none; kept as written"
        return InferredSensor("other", "", reason, True)
    assumed = "" if unit else "no unit is stated; taken as m/s²"
    factor = units_of("accelerometer", "x")[unit or "m/s²"]
    if is_whole and not found and pull * factor < 0.3 * STANDARD_GRAVITY:
        reason = f"{assumed}; it holds no gravity, so it is linear acceleration".lstrip("; ")
        return InferredSensor("linear_acceleration", unit or "m/s²", reason, not unit)
    return InferredSensor("accelerometer", unit or "m/s²", assumed, True)


def _by_size(kind: str, unit: str, size: float) -> InferredSensor:
    return InferredSensor(kind, unit, f"no unit is stated; a size of {size:.4g} means {unit}")
