"""The import dialog's views of a table: a plot, its first rows, and what was understood."""

from __future__ import annotations

import html
import re
from collections import Counter

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTableWidget, QTableWidgetItem, QTextEdit, QWidget

from ctxgui.core.kinds import SIGHTING_KINDS
from ctxgui.core.recording import Recording
from ctxgui.core.stream import Channel, Stream
from ctxgui.core.summary import find_gaps, longest_step
from ctxgui.core.wording import counted
from ctxgui.formats.table.read import Preview
from ctxgui.gui import theme
from ctxgui.gui.plots import own_the_menu
from ctxgui.gui.table_dialog.columns import Choice
from ctxgui.gui.widgets import STRETCH, column, label, row

_MOST_TRACES = 6
_MOST_POINTS = 6000


class PlotView(QWidget):
    """A plot of one stream's channels that share a unit, after conversion."""

    def __init__(self) -> None:
        super().__init__()
        colours = theme.current()
        self._groups: dict[str, tuple[Stream, list[Channel]]] = {}
        self.choice, self._caption = Choice("Stream to plot"), label(role="muted")
        self.choice.setMinimumWidth(240)
        self.choice.chosen.connect(self._draw)
        self.plot = pg.PlotWidget(background=colours.plot, enableMenu=False)
        own_the_menu(self.plot)
        self.plot.setMouseEnabled(x=True, y=False)
        self._legend = label()
        self._legend.setTextFormat(Qt.TextFormat.RichText)
        for side in ("left", "bottom"):
            axis = self.plot.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(colours.border)
            axis.setTextPen(colours.muted)
        self.plot.setLabel("bottom", "time (s)")
        self.plot.setAccessibleName("Plot of the first rows")
        self._waiting = label("The plot appears once the table can be read.", "muted")
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        top = row(self.choice, self._legend, STRETCH, self._caption, spacing=12)
        self.setLayout(column(top, self.plot, self._waiting, margin=6, grow=self._waiting))

    def show_preview(self, preview: Preview) -> None:
        self._groups = {}
        for stream in preview.recording.session.streams if preview.recording else ():
            for channel in stream.numeric_channels:
                # Latitude and longitude share a unit, but no range.
                what = channel.name if stream.kind == "location" else ""
                unit = f" ({channel.unit})" if channel.unit else ""
                title = f"{stream.name} {what}".strip() + unit
                self._groups.setdefault(title, (stream, []))[1].append(channel)
        kept = self.choice.currentData()
        title = kept if kept in self._groups else next(iter(self._groups), "")
        self.choice.offer(((name, name) for name in self._groups), title)
        self.choice.setVisible(bool(self._groups))
        self._draw(title)

    def _draw(self, title: str) -> None:
        self.plot.clear()
        self.plot.setVisible(title in self._groups)
        self._waiting.setVisible(title not in self._groups)
        if title not in self._groups:
            self._legend.clear()
            self._caption.clear()
            return
        stream, channels = self._groups[title]
        times, traces = stream.times[:_MOST_POINTS], theme.current().traces
        is_joined = np.append(np.diff(times) <= longest_step(stream), False)
        entries = []
        for index, channel in enumerate(channels[:_MOST_TRACES]):
            values, colour = channel.values[:_MOST_POINTS], traces[index % len(traces)]
            is_known = np.isfinite(values)
            if not is_known.any():
                continue
            if stream.kind in SIGHTING_KINDS or len(times) < 10:
                dots = {"symbolSize": 4, "symbolPen": None, "symbolBrush": colour}
                self.plot.plot(times[is_known], values[is_known], pen=None, symbol="o", **dots)
            else:
                connect = is_joined & is_known & np.roll(is_known, -1)
                filled = np.where(is_known, values, values[is_known][0])
                self.plot.plot(times, filled, pen=pg.mkPen(colour), connect=connect)
            name = html.escape(channel.name[:18])
            entries.append(f"<span style='color:{colour}'>━</span> {name}")
        self._legend.setText(" &nbsp; ".join(entries))
        self._caption.setText(f"the first {counted(len(times), 'row')}")
        self.plot.setLabel("left", html.escape(channels[0].unit))
        self.plot.enableAutoRange()


class RowsView(QTableWidget):
    """A table of the file's first rows, as they are written."""

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("First rows")
        self._shown: object = None
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setTabKeyNavigation(False)
        self.setWordWrap(False)
        self.verticalHeader().setDefaultSectionSize(22)
        self.horizontalHeader().setResizeContentsPrecision(10)

    def show_preview(self, preview: Preview) -> None:
        if self._shown == (preview.names, preview.rows):
            return
        self._shown = (preview.names, preview.rows)
        width = max(map(len, preview.rows), default=0)
        rows = preview.rows[: max(5000 // max(width, 1), 3)]
        self.clear()
        self.setRowCount(len(rows))
        self.setColumnCount(width)
        self.setHorizontalHeaderLabels(list(preview.names))
        self.horizontalHeader().setVisible(bool(preview.names))
        # Line numbers help to find the header; numbers of data rows would only mislead.
        self.verticalHeader().setVisible(not preview.names)
        for index, cells in enumerate(rows):
            for place, cell in enumerate(cells):
                self.setItem(index, place, QTableWidgetItem(cell[:300]))
        self.resizeColumnsToContents()


class SummaryView(QTextEdit):
    """The streams and labels that the import will give, then warnings and conversions."""

    def __init__(self) -> None:
        super().__init__(readOnly=True, tabChangesFocus=True)
        self.setFrameShape(QTextEdit.Shape.NoFrame)
        self.setAccessibleName("What was understood")

    def show_preview(self, preview: Preview, where: str) -> None:
        colours, recording = theme.current(), preview.recording
        parts = [(colours.muted, "Nothing yet.")]
        if recording:
            warnings = (_for_dialog(text, where) for text in recording.report.warnings)
            parts = [(colours.text, line) for line in _outline(recording, preview.is_whole)]
            parts += [(colours.caution, f"⚠ {warning}") for warning in warnings]
            parts += [(colours.muted, note) for note in recording.report.conversions]
        line = "<p style='margin:0 0 4px; color:{}'>{}</p>"
        self.setHtml("".join(line.format(colour, html.escape(text)) for colour, text in parts))


def _outline(recording: Recording, is_whole: bool) -> list[str]:
    session = recording.session
    start = f"{session.start.to_datetime():%d %b %Y, %H:%M:%S %Z}" if session.start else ""
    length = f"{'Lasts' if is_whole else 'The part previewed lasts'} {session.duration:,.1f} s."
    lines = [f"Starts {start}." if start else "The start is unknown.", length]
    for stream in session.streams:
        line, rate = f"{stream.name}: {counted(len(stream), 'row')}", find_gaps(stream)[1]
        lines.append(f"{line}, {rate:.3g} Hz" if rate else line)
    for tier, count in Counter(segment.tier for segment in recording.labels).items():
        lines.append(f"{tier}: {counted(count, 'segment')}")
    return lines


def _for_dialog(warning: str, where: str) -> str:
    """A warning without the file's path, and with the dialog's settings in place of options."""
    warning = warning.removeprefix(f"{where}: ").replace("give --tz", "choose a zone")
    return re.sub(r"give --[a-z-]+( or --[a-z-]+)?", "correct it above", warning)
