"""The satellites of an epoch, each once however many of its signals are listed."""

from __future__ import annotations

import math

from ctxgui.formats.logs.log import Log


def satellite_name(system: str, number: int) -> str:
    """As RINEX names them: G05, R12, E30, C07, J02, I03, and S31 for SBAS PRN 131."""
    offsets = {"J": (192,), "S": (100,), "R": (64,), "E": (300, 100), "C": (400, 200, 100)}
    offset = next((offset for offset in offsets.get(system, ()) if number > offset), 0)
    return f"{system}{number - offset:02}"


class Sky:
    """A satellite has the C/N0 of its strongest signal, and is used if any signal is."""

    def __init__(self, log: Log, name: str = "satellites") -> None:
        self._log, self._name = log, name
        self._seen: dict[str, dict[str, float]] = {}

    def see(self, satellite: str, values: dict[str, float]) -> None:
        # Receivers write 0 for a satellite that is in view but not tracked.
        if not values["cn0"] > 0:
            values["cn0"] = math.nan
        known = self._seen.setdefault(satellite, values)
        if known is not values:
            self._log.report.count(self._name, "merged: another signal of a satellite", 1)
            for key, value in values.items():
                if math.isnan(known[key]) or (key in ("cn0", "used") and value > known[key]):
                    known[key] = value

    def write(self, time: float, used: set[str] | None = None) -> None:
        """End the epoch. `used` names the satellites in the fix, where rows do not say."""
        for satellite, values in self._seen.items():
            if used is not None:
                values["used"] = float(satellite in used)
            self._log.add("satellites", time, {"satellite": satellite, **values}, self._name)
        self._seen = {}
