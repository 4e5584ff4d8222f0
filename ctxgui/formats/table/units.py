"""Units as headers spell them, and their factors to the units after import."""

from __future__ import annotations

import math
import re
import unicodedata

from ctxgui.core.kinds import KINDS, STANDARD_GRAVITY

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": 86400.0}

# The unit after import, then each unit that converts to it with its factor.
_FACTORS: dict[str, dict[str, float]] = {
    "m/s²": {"m/s²": 1.0, "g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000, "ft/s²": 0.3048},
    "rad/s": {"rad/s": 1.0, "deg/s": math.pi / 180, "mdeg/s": math.pi / 18e4, "rpm": math.pi / 30},
    "µT": {"µT": 1.0, "nT": 1e-3, "mT": 1e3, "T": 1e6, "gauss": 100.0, "milligauss": 0.1},
    "hPa": {"hPa": 1.0, "Pa": 0.01, "kPa": 10.0, "bar": 1e3, "mmHg": 1.333224, "inHg": 33.86389},
    "m": {"m": 1.0, "km": 1e3, "ft": 0.3048},
    "m/s": {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600},
    "°": {"°": 1.0, "rad": 180 / math.pi},
}
_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis millisec millisecond milliseconds",
    "us": "μs usec μsec micros microsecond microseconds",
    "ns": "nsec nanos nanosecond nanoseconds",
    "min": "mins minute minutes",
    "h": "hr hour hours",
    "days": "day",
    "m/s²": "ms2 ms-2 m/s/s mps2 mss m/sec2",
    "g": "gs gforce g-force",
    "rad/s": "rads radps rads-1 rad/sec radians/s radians/sec radpers",
    "deg/s": "°/s o/s dps degs degps deg/sec degrees/s degree/s degrees/sec °/sec degpers",
    "mdeg/s": "mdps",
    "µT": "ut microtesla microt",
    "T": "tesla",
    "milligauss": "mgauss",
    "hPa": "mbar mb millibar millibars hectopascal",
    "Pa": "pascal",
    "m": "meter meters metre metres",
    "ft": "feet",
    "m/s": "mps m/sec ms-1 mpers",
    "km/h": "kmh kph kmph km/hr",
    "kn": "knots knot kt kts",
    "°": "deg degree degrees o",
    "rad": "radians",
    "dBm": "",
    "dB-Hz": "dbhz db",
}
# Spellings that mean something else beside another quantity.
_MEANT = {
    ("µT", "g"): "gauss",
    ("µT", "mg"): "milligauss",
    ("m/s", "ms"): "m/s",
    ("rad/s", "°"): "deg/s",
    ("rad/s", "rad"): "rad/s",
}


def _folded(text: str) -> str:
    text = text.replace("Â", "").replace("â", "").replace("Î¼", "μ")
    return re.sub(r"[\s^*·_]", "", unicodedata.normalize("NFKC", text).casefold()).replace("−", "-")


_BY_SPELLING = {_folded(unit): unit for units in _FACTORS.values() for unit in units} | {
    _folded(spelling): unit
    for unit, spellings in _SPELLINGS.items()
    for spelling in (unit, *spellings.split())
}


def known_unit(text: str) -> str | None:
    """The standard spelling of a unit, or None if it is not known."""
    return _BY_SPELLING.get(_folded(text))


def units_of(kind: str, channel: str) -> dict[str, float]:
    """The units that a channel can arrive in, with their factors; empty where none converts."""
    return _FACTORS.get(KINDS[kind].get(channel, ""), {})


def unit_for(kind: str, channel: str, text: str) -> str | None:
    """The standard spelling of a unit, or None if the channel cannot be converted from it."""
    unit = known_unit(text) or ""
    unit = _MEANT.get((KINDS[kind].get(channel, ""), unit), unit)
    return unit if unit in units_of(kind, channel) else None
