"""The lane for Wi-Fi, Bluetooth, cells and satellites: a stack of whatever each scan heard."""

from __future__ import annotations

from typing import Self

import numpy as np
from PySide6.QtGui import QColor

from ctxgui.core.progress import Progress
from ctxgui.core.stream import Stream
from ctxgui.core.tier import GREY
from ctxgui.core.wording import counted, listed
from ctxgui.features.sighting_map import heard_at, sighting_channels, sighting_map
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.timeline.frame import Frame, nice_ticks, number_text
from ctxgui.gui.timeline.heat import Heat, HeatLane

# Per kind, what is heard and the strengths at the ends of the colour bar.
_KINDS = {
    "satellites": ("satellite", 10.0, 50.0),
    "wifi": ("network", -95.0, -35.0),
    "bluetooth": ("device", -95.0, -35.0),
    "cell": ("cell", -120.0, -50.0),
}
_HEADROOM = 1.08
_LOWEST_AXIS = 3
_UNKNOWN_STRENGTH = QColor(GREY).rgba()


class SightingLane(HeatLane):
    """A stack's height is the count. Its layers, the strongest lowest, are coloured by strength."""

    # The darkest of these colours would vanish on the dark theme.
    colours, first_colour, height = "viridis", 0.14, 72

    def __init__(self, stream: Stream, jobs: Jobs) -> None:
        super().__init__(f"sightings {stream.name}", stream.name, jobs)
        self.stream = stream
        self._noun, self._low, self._high = _KINDS[stream.kind]
        self._identity, self._strength = sighting_channels(stream)
        self.caption = f"{self._noun}s heard"
        self.unit = self._strength.unit if self._strength else ""

    def grow(self, newer: Self) -> None:
        self.stream = newer.stream
        super().grow(newer)

    def compute(self, frame: Frame, progress: Progress) -> Heat:
        heard = sighting_map(self.stream, frame.start, frame.end, frame.columns, progress)
        top = max(len(heard.strength), _LOWEST_AXIS) * _HEADROOM
        # The lowest row of the picture is the lane's border.
        rank = (np.arange(frame.rows)[::-1] - frame.ratio).clip(0) * top // frame.rows
        rank = rank.astype(np.int64).clip(max=len(heard.strength))
        values = np.vstack([heard.strength, np.full(frame.columns, np.nan)])[rank]
        pixels = self.coloured(values, self._low, self._high)
        pixels[np.isnan(values) & (rank[:, None] < heard.counts)] = _UNKNOWN_STRENGTH
        counts = [n for n in nice_ticks(0, top, max(frame.height // 20, 2)) if n == round(n)]
        ticks = tuple((1 - n / top, number_text(n)) for n in counts)
        return Heat(frame, values, pixels, self._low, self._high, ticks)

    def readout(self, time: float, y: float, frame: Frame) -> str:
        if (scan := heard_at(self.stream, time)) is None:
            return f"{self.title}: nothing heard"
        names = [""] * len(scan)
        for channel in filter(None, (self._identity, self.stream.channel("ssid"))):
            if known := scan.channel(channel.name):
                names = [new or old for new, old in zip(known.read(), names, strict=True)]
        strengths = scan.matrix([self._strength.name if self._strength else ""])[:, 0]
        parts = (
            f"{name or 'unnamed'}{'' if np.isnan(value) else f' {value:.0f} {self.unit}'}"
            for name, value in zip(names, strengths, strict=True)
        )
        return f"{self.title}: {counted(len(scan), self._noun)}: {listed(parts, 3)}"
