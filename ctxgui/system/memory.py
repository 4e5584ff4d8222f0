"""Handing freed memory back to the system."""

from __future__ import annotations

import ctypes
import sys

_M_ARENA_MAX = -8
_MOST_HEAPS = 2


def limit_heaps() -> None:
    """Limit the heaps that glibc gives to threads, since each holds on to some freed memory.

    Call this before threads start.
    """
    _call_glibc("mallopt", _M_ARENA_MAX, _MOST_HEAPS)


def release_freed_memory() -> None:
    """Return what glibc keeps of freed memory, or a long day's process would only ever grow."""
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
