"""Times that the user types."""

from __future__ import annotations

import re

_TIME = re.compile(r"([-+−]?)((?:\d{1,6}:){0,2})(\d{1,9}(?:[.,]\d*)?|[.,]\d+)\s*s?", re.ASCII)

TIME_HINT = "Type seconds, such as 83.5, or a time, such as 1:23.5."


def typed_seconds(text: str) -> float | None:
    """The seconds in a text such as 83.5, 83,5 s, 1:23.5 or -0:01:23.5, or else None."""
    if not (match := _TIME.fullmatch(text.strip())):
        return None
    parts = [float(part) for part in (*match[2].split(":")[:-1], match[3].replace(",", "."))]
    if any(part >= 60 for part in parts[1:]):
        return None
    seconds = sum(part * 60**power for power, part in enumerate(reversed(parts)))
    return -seconds if match[1] in ("-", "−") else seconds
