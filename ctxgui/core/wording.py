"""Small pieces of messages: counts, lists and times."""

from __future__ import annotations

import math
from collections.abc import Iterable


def counted(count: int, noun: str, plural: str = "") -> str:
    """A count with its noun, such as "1 session" or "1,200 sessions"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    items = list(names)
    text = ", ".join(items[:most]) or "none"
    return f"{text} and {len(items) - most:,} more" if len(items) > most else text


def clock_text(seconds: float, decimals: int = 1, hours: bool = True) -> str:
    """Seconds as a clock, such as 01:02:03.4. Unless `hours`, zero hours are left out."""
    ticks = round(abs(seconds) * 10**decimals)
    whole, fraction = divmod(ticks, 10**decimals)
    text = f"{whole // 60 % 60:02d}:{whole % 60:02d}"
    if hours or whole >= 3600:
        text = f"{whole // 3600:02d}:{text}"
    sign = "-" if seconds < 0 and ticks else ""
    return sign + (f"{text}.{fraction:0{decimals}d}" if decimals else text)


def length_text(seconds: float) -> str:
    """A length of time as text, such as 12.4 s, 3 min 20 s or 2 h 05 min."""
    if seconds < 59.95:
        return f"{seconds:.1f} s" if seconds >= 1 or seconds == 0 else f"{seconds * 1000:.0f} ms"
    if (whole := round(seconds)) < 3600:
        return f"{whole // 60} min {whole % 60:02d} s"
    return f"{whole // 3600} h {whole // 60 % 60:02d} min"


def percent_text(fraction: float) -> str:
    """A fraction as a percentage to a tenth, never rounded to none or to all."""
    if 0 < fraction < 0.0005:
        return "<0.1%"
    return f"{min(fraction, 0.999) if fraction < 1 else fraction:.1%}"


def number_text(value: float, resolution: float = 0.0) -> str:
    """A number to three digits, or to as many as show a difference of `resolution`."""
    if not math.isfinite(value) or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.3g}"
    finest = min(abs(value) / 100, resolution / 10 or math.inf)
    text = f"{value:.{min(max(-math.floor(math.log10(finest)), 0), 9)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
