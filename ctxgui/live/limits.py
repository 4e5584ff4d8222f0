"""What the receiver refuses, and how long it waits."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """`rate` is a phone's messages a second, and `burst` how many it may catch up with at once.

    A recording that is silent for `silence` seconds becomes a session, and gives up its place.
    """

    body_bytes: int = 8 * 2**20
    rate: float = 50.0
    burst: int = 1000
    phones: int = 64
    days: int = 31
    silence: float = 120.0

    def __str__(self) -> str:
        return (
            f"{self.phones} phones at a time, {self.body_bytes / 2**20:g} MiB a message, and "
            f"{self.rate:g} messages a second from each (after a burst of {self.burst:,})"
        )
