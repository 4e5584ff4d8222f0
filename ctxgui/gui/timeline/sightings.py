"""The lane for Wi-Fi, Bluetooth, cells and satellites: a row per emitter, under their count."""

from __future__ import annotations

import numpy as np
from PySide6.QtGui import QColor

from ctxgui.core.columns import locate
from ctxgui.core.progress import Progress
from ctxgui.core.stream import Stream
from ctxgui.core.summary import longest_step
from ctxgui.core.wording import listed
from ctxgui.features.sighting_map import sighting_channels, sighting_map
from ctxgui.gui import theme
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.timeline.frame import Frame, nice_ticks, number_text
from ctxgui.gui.timeline.heat import Heat, HeatLane
from ctxgui.gui.timeline.raster import step_line

_STRENGTHS = {"satellites": (10.0, 50.0), "cell": (-120.0, -50.0)}
_USUAL_STRENGTHS = (-95.0, -35.0)
_HEADROOM = 1.15


class SightingLane(HeatLane):
    colours, caption, height = "viridis", "line: how many", 72

    def __init__(self, stream: Stream, jobs: Jobs) -> None:
        super().__init__(f"sightings {stream.name}", stream.name, jobs)
        self.stream = stream
        self._identity, self._strength = sighting_channels(stream)
        self.unit = self._strength.unit if self._strength else ""

    def options(self) -> str:
        return theme.current().text

    def compute(self, frame: Frame, progress: Progress) -> Heat:
        most_rows = max(frame.height // 2, 1)
        heard = sighting_map(
            self.stream, frame.start, frame.end, frame.columns, most_rows, progress
        )
        values = heard.strength[np.arange(frame.rows) * len(heard.strength) // frame.rows]
        low, high = _STRENGTHS.get(self.stream.kind, _USUAL_STRENGTHS)
        pixels = self.coloured(values, low, high)
        top = max(int(heard.counts.max()), 1) * _HEADROOM
        y = np.where(heard.counts > 0, (1 - heard.counts / top) * frame.rows, np.nan)
        pixels[step_line(y, frame.rows, round(2 * frame.ratio))] = QColor(self.options()).rgba()
        counts = [n for n in nice_ticks(0, top, max(frame.height // 24, 2)) if n == round(n)]
        return Heat(
            frame, values, pixels, low, high, tuple((1 - n / top, number_text(n)) for n in counts)
        )

    def readout(self, time: float, y: float, frame: Frame) -> str:
        stream = self.stream
        stop = locate(stream.times, time, "right")
        if not stop or time - (last := float(stream.times[stop - 1 : stop][0])) > longest_step(
            stream
        ):
            return f"{self.title}: nothing heard"
        scan = stream.take(slice(locate(stream.times, last), stop))
        text = f"{self.title}: {len(scan)} heard"
        if self._identity and self._strength:
            name = scan.channel("ssid") or scan.channel(self._identity.name)
            strengths = scan.matrix([self._strength.name])[:, 0]
            names = name.read() if name else [""] * len(scan)
            order = np.argsort(-strengths)
            text += ", " + listed((f"{names[i]} {strengths[i]:.0f} {self.unit}" for i in order), 3)
        return text
