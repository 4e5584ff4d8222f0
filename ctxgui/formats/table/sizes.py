"""Judge units, and whether acceleration includes gravity, by the size of the readings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.kinds import STANDARD_GRAVITY
from ctxgui.formats.table.units import units_of

_ENOUGH_ROWS = 20
# Phone gyroscopes saturate at 2000 deg/s, which is 35 rad/s, and a carried one stays far below.
_FASTEST_RADIANS = 25.0
# The ranges of the Earth's field in µT and of the air's pressure in hPa.
_EARTH = {"magnetometer": (10.0, 900.0), "barometer": (300.0, 1200.0)}
_LIKELY_UNITS = {"magnetometer": ("µT", "gauss", "nT", "T"), "barometer": ("hPa", "kPa", "Pa")}


@dataclass(frozen=True)
class Judgement:
    """`reason` is empty where the header is simply believed."""

    kind: str
    unit: str
    reason: str = ""
    is_doubtful: bool = False


def judge(kind: str, unit: str, readings: Array) -> Judgement:
    """Settle a sensor from (rows, channels) of readings. `unit` is empty where none is stated."""
    readings = readings[np.isfinite(readings).all(axis=1)]
    readings = readings[readings.any(axis=1)]
    standard = next(iter(units_of(kind, "pressure" if kind == "barometer" else "x")))
    if not len(readings):
        return Judgement(kind, unit or standard)
    if kind == "accelerometer":
        return _judge_acceleration(unit, readings)
    if unit:
        return Judgement(kind, unit)
    size = float(np.median(np.linalg.norm(readings, axis=1)))
    if kind == "gravity" and (found := gravity_unit(readings)):
        return _by_size(kind, found, size)
    if kind == "gyroscope" and (peak := np.quantile(np.abs(readings), 0.99)) > _FASTEST_RADIANS:
        return Judgement(kind, "deg/s", f"no unit is stated; peaks of {peak:.3g} mean deg/s", True)
    for likely in _LIKELY_UNITS.get(kind, ()):
        factor = units_of(kind, "pressure" if kind == "barometer" else "x")[likely]
        if _EARTH[kind][0] <= size * factor <= _EARTH[kind][1]:
            return _by_size(kind, likely, size)
    return Judgement(kind, standard, f"no unit is stated; taken as {standard}", kind != "gyroscope")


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


def _judge_acceleration(unit: str, readings: Array) -> Judgement:
    found, pull = gravity_unit(readings), _steady_pull(readings)
    size = float(np.median(np.linalg.norm(readings, axis=1)))
    is_whole = readings.shape[1] == 3 and len(readings) >= _ENOUGH_ROWS
    if found and not unit:
        return _by_size("accelerometer", found, size)
    if found and found != unit and is_whole:
        reason = f"the header says {unit}, but a steady size of {size:.3g} suggests {found}"
        return Judgement("accelerometer", unit, reason, True)
    if not unit and size > 5 * STANDARD_GRAVITY:
        reason = f"no unit is stated, and a size of {size:.3g} fits none; kept as written"
        return Judgement("other", "", reason, True)
    assumed = "" if unit else "no unit is stated; taken as m/s²"
    factor = units_of("accelerometer", "x")[unit or "m/s²"]
    if is_whole and not found and pull * factor < 0.3 * STANDARD_GRAVITY:
        reason = f"{assumed}; it holds no gravity, so it is linear acceleration".lstrip("; ")
        return Judgement("linear_acceleration", unit or "m/s²", reason, not unit)
    return Judgement("accelerometer", unit or "m/s²", assumed, True)


def _by_size(kind: str, unit: str, size: float) -> Judgement:
    return Judgement(kind, unit, f"no unit is stated; a size of {size:.4g} means {unit}")
