"""The lanes of a session's streams, in the layout that the user last chose, and their menu."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from PySide6.QtCore import QObject, QSettings, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFormLayout,
    QMenu,
    QWidget,
)

from ctxgui.core.kinds import MOTION_KINDS, SIGHTING_KINDS
from ctxgui.core.stream import Stream
from ctxgui.core.summary import StreamSummary
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.preferences import stored_json
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.timeline.heat import SightingLane, SpectrogramLane, SpectrogramOptions
from ctxgui.gui.timeline.lane import Lane
from ctxgui.gui.timeline.traces import MOST_CHANNELS, TraceLane
from ctxgui.gui.widgets import popup_menu, set_choices
from ctxgui.store.session_file import StoredSession

LOWEST_LANE = 24
_SETTING = "timeline/lanes"
_KIND_ORDER = (
    *("accelerometer", "audio", "gyroscope", "location", "satellites", "wifi", "bluetooth"),
    *("cell", "barometer", "magnetometer", "linear_acceleration", "gravity", "other"),
)
_SLOWEST_SPECTROGRAM = 5.0


class SignalLanes(QObject):
    """The streams' lanes. The user's choices are kept by lane, for every session that has it.

    `lanes` has the hidden ones too, in the user's order. `by_stream` has them in the usual one.
    """

    changed = Signal()

    def __init__(
        self, catalogue: Catalogue, jobs: Jobs, settings: QSettings, parent: QObject
    ) -> None:
        super().__init__(parent)
        self._catalogue, self._jobs, self._settings = catalogue, jobs, settings
        self.lanes: list[Lane] = []
        self.by_stream: dict[str, list[Lane]] = {}
        self._choices: dict[str, dict[str, Any]] = {}
        catalogue.opened.connect(self.rebuild)
        catalogue.grew.connect(self._grow)
        self.rebuild()

    @property
    def shown(self) -> list[Lane]:
        return [lane for lane in self.lanes if self.is_shown(lane)]

    def is_shown(self, lane: Lane) -> bool:
        return bool(self._choices.get(lane.key, {}).get("shown", lane.shown_by_default))

    def can_resize(self, lane: Lane) -> bool:
        return lane.resizable or lane in self.lanes

    def chosen_height(self, lane: Lane) -> int | None:
        """The height that the user gave a lane, which need not be a stream's."""
        return self._choices.get(lane.key, {}).get("height")

    def rebuild(self) -> None:
        for lane in self.lanes:
            lane.close()
        stored = self._catalogue.stored
        self._choices = stored_json(self._settings, _SETTING, {})
        found = list(_session_lanes(stored, self._jobs)) if stored else []
        self.lanes, self.by_stream = list(found), {}
        for each in found:
            self.by_stream.setdefault(each.stream.name, []).append(each)
        places = {
            lane: self._choices.get(lane.key, {}).get("place", i)
            for i, lane in enumerate(self.lanes)
        }
        self.lanes.sort(key=lambda lane: places[lane])
        for lane in self.lanes:
            _restore(lane, self._choices.get(lane.key, {}))
        self.changed.emit()

    def show(self, lane: Lane, shown: bool) -> None:
        self._choose(lane, shown=shown)

    def resize(self, lane: Lane, height: int) -> None:
        self._choose(lane, height=min(max(height, LOWEST_LANE), 600))

    def move(self, lane: Lane, to: Lane) -> None:
        """Put a lane in the place of another."""
        place = self.lanes.index(to)
        self.lanes.remove(lane)
        self.lanes.insert(place, lane)
        for index, each in enumerate(self.lanes):
            self._choices.setdefault(each.key, {})["place"] = index
        self._choose(lane)

    def lock(self, lane: TraceLane, locked: bool) -> None:
        self._choose(lane, scale=lane.scale if locked else None)

    def set_spectrogram(self, lane: SpectrogramLane, options: SpectrogramOptions) -> None:
        self._choose(lane, spectrogram=asdict(options))

    def reset(self) -> None:
        self._settings.remove(_SETTING)
        self.rebuild()

    def _grow(self) -> None:
        stored = self._catalogue.stored
        newer: dict[str, Lane] = (
            {lane.key: lane for lane in _session_lanes(stored, self._jobs)} if stored else {}
        )
        if newer.keys() != {lane.key for lane in self.lanes}:
            self.rebuild()
            return
        for lane in self.lanes:
            lane.grow(newer[lane.key])

    def _choose(self, lane: Lane, **choices: object) -> None:
        self._choices.setdefault(lane.key, {}).update(choices)
        self._settings.setValue(_SETTING, json.dumps(self._choices))
        _restore(lane, self._choices[lane.key])
        self.changed.emit()


def _restore(lane: Lane, choices: dict[str, Any]) -> None:
    if "height" in choices:
        lane.height, lane.stretches = choices["height"], False
    if isinstance(lane, TraceLane):
        lane.locked = tuple(scale) if (scale := choices.get("scale")) else None
    elif isinstance(lane, SpectrogramLane):
        lane.chosen = SpectrogramOptions(**choices.get("spectrogram", {}))


def _session_lanes(
    stored: StoredSession, jobs: Jobs
) -> Iterator[TraceLane | SpectrogramLane | SightingLane]:
    session = stored.session
    has_known = any(stream.kind != "other" for stream in session.streams)
    has_total = session.stream_of_kind("accelerometer") is not None
    motion = next(filter(None, map(session.stream_of_kind, MOTION_KINDS)), None)
    for stream in sorted(
        session.streams, key=lambda s: (_KIND_ORDER.index(s.kind), s.name != s.kind)
    ):
        minor = (
            has_known
            if stream.kind == "other"
            else stream is not session.stream_of_kind(stream.kind)
        ) or (has_total and stream.kind in ("linear_acceleration", "gravity"))
        if stream.kind in SIGHTING_KINDS:
            yield SightingLane(stream, jobs)
            continue
        summary = stored.summaries[stream.name]
        for index, (title, picked) in enumerate(_channel_groups(stream, summary)):
            trace = TraceLane(title, stored.pyramids[stream.name], summary, picked)
            is_main = index == 0 or stream.kind == "other"
            trace.shown_by_default = not minor and is_main and stream.kind != "audio"
            trace.height = 96 if len(picked) > 1 else 60
            yield trace
        if summary.rate >= _SLOWEST_SPECTROGRAM and stream.numeric_channels and len(stream) >= 16:
            lane = SpectrogramLane(stream.name, stream, summary, jobs)
            lane.shown_by_default = stream is motion or (stream.kind == "audio" and not minor)
            yield lane


def _channel_groups(stream: Stream, summary: StreamSummary) -> list[tuple[str, list[int]]]:
    """Titled groups of numeric channels that can share a scale, the most telling first."""
    channels = stream.numeric_channels
    if stream.kind == "location":
        ranges = dict(zip(stream.channels, summary.channels, strict=True))
        keys = [
            (math.isnan(ranges[c].max), c.name != "speed", c.name != "altitude") for c in channels
        ]
        order = sorted(range(len(channels)), key=keys.__getitem__)
        return [(channels[index].name, [index]) for index in order]
    by_unit: dict[str, list[int]] = {}
    for index, channel in enumerate(channels):
        by_unit.setdefault(channel.unit, []).append(index)
    groups = [
        group[first : first + MOST_CHANNELS]
        for group in by_unit.values()
        for first in range(0, len(group), MOST_CHANNELS)
    ]
    return [
        (channels[group[0]].name if len(group) == 1 and len(groups) > 1 else stream.name, group)
        for group in groups
    ]


def lane_menu(lanes: SignalLanes, lane: Lane, parent: QWidget) -> QMenu:
    menu, shown = popup_menu(parent), lanes.shown
    if isinstance(lane, TraceLane):
        lock = menu.addAction("Lock the scale", lambda: lanes.lock(lane, not lane.locked))
        lock.setCheckable(True)
        lock.setChecked(bool(lane.locked))
    elif isinstance(lane, SpectrogramLane):
        menu.addAction(
            "Spectrogram options…", lambda: SpectrogramDialog(lanes, lane, parent).open()
        )
    if lane in shown:
        place = shown.index(lane)
        menu.addAction("Move up", lambda: lanes.move(lane, shown[place - 1])).setEnabled(place > 0)
        down = menu.addAction("Move down", lambda: lanes.move(lane, shown[place + 1]))
        down.setEnabled(lane is not shown[-1])
    if lane in shown or lane.resizable:
        menu.addAction("Taller", lambda: lanes.resize(lane, lane.height * 3 // 2))
        menu.addAction("Shorter", lambda: lanes.resize(lane, lane.height * 2 // 3))
    if lane in lanes.lanes:
        title = "Hide" if lane in shown else "Show"
        menu.addAction(title, lambda: lanes.show(lane, lane not in shown))
    menu.addSeparator()
    menu.addAction("Reset all lanes", lanes.reset)
    return menu


class SpectrogramDialog(QDialog):
    """The dialog of a spectrogram's options. Each change shows at once."""

    def __init__(self, lanes: SignalLanes, lane: SpectrogramLane, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Spectrogram")
        self.finished.connect(self.deleteLater)
        self._lanes, self._lane = lanes, lane
        chosen, nyquist = lane.chosen, lane.rate / 2
        names = [channel.name for channel in lane.stream.numeric_channels]
        self.channel = QComboBox()
        together = [(f"{', '.join(names[:3])} together", "")] if len(names) > 1 else []
        set_choices(self.channel, [*together, *((name, name) for name in names)], chosen.channel)
        self.window_length = _number(
            8 / lane.rate, 8192 / lane.rate, lane.size / lane.rate, " s", 3
        )
        self.low = _number(0, nyquist, chosen.low, " Hz", 1)
        self.high = _number(0.1, nyquist, chosen.high or nyquist, " Hz", 1)
        self.decibels = _number(10, 160, chosen.decibels, " dB", 0)
        self.logarithmic = QCheckBox("Logarithmic frequency axis")
        self.logarithmic.setChecked(chosen.logarithmic)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.reject)
        form = QFormLayout(self)
        form.addRow("&Channel", self.channel)
        form.addRow("&Window", self.window_length)
        form.addRow("&Lowest frequency", self.low)
        form.addRow("&Highest frequency", self.high)
        form.addRow("Colour &range", self.decibels)
        form.addRow(self.logarithmic)
        form.addRow(buttons)
        for box in (self.window_length, self.low, self.high, self.decibels):
            box.valueChanged.connect(self._apply)
        self.channel.currentIndexChanged.connect(self._apply)
        self.logarithmic.toggled.connect(self._apply)

    def _apply(self) -> None:
        options = SpectrogramOptions(
            self.channel.currentData(),
            self.window_length.value(),
            self.low.value(),
            0.0 if self.high.value() == self.high.maximum() else self.high.value(),
            self.logarithmic.isChecked(),
            self.decibels.value(),
        )
        self._lanes.set_spectrogram(self._lane, options)


def _number(least: float, most: float, value: float, unit: str, decimals: int) -> QDoubleSpinBox:
    box = QDoubleSpinBox(decimals=decimals, minimum=least, maximum=most, suffix=unit)
    box.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
    box.setValue(value)
    return box
