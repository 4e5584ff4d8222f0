"""Small pieces of messages."""

from __future__ import annotations

from collections.abc import Iterable


def counted(count: int, noun: str, plural: str = "") -> str:
    """As "1 session" or "1,200 sessions"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    items = list(names)
    text = ", ".join(items[:most]) or "none"
    return f"{text} and {len(items) - most:,} more" if len(items) > most else text
