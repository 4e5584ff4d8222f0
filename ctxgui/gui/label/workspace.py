"""The Label workspace."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QByteArray, QPoint, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QSplitter, QStackedWidget, QWidget

from ctxgui.core.wording import counted
from ctxgui.gui import theme
from ctxgui.gui.answering import offer_classes
from ctxgui.gui.commands import Command
from ctxgui.gui.editors.segment_table import SegmentTable
from ctxgui.gui.evidence.commands import choose_video
from ctxgui.gui.evidence.panel import EvidencePanel
from ctxgui.gui.label.commands import editing_commands, navigation_commands
from ctxgui.gui.label.finishing import finishing_commands
from ctxgui.gui.label.gallery import Gallery
from ctxgui.gui.label.lists import ClassList, SessionList, StreamList
from ctxgui.gui.label.panels import NowPanel, ToolStrip
from ctxgui.gui.label.proposals import AssistBar, assist_commands
from ctxgui.gui.shell.importing import IMPORTING
from ctxgui.gui.state.assist import Assist
from ctxgui.gui.state.editor import LabelEditor
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.team.commands import choose_colleague_file, team_commands
from ctxgui.gui.team.disputes import Disputes
from ctxgui.gui.team.panel import TeamPanel
from ctxgui.gui.timeline.view import TimelineView
from ctxgui.gui.widgets import (
    STRETCH,
    EmptyView,
    IconButton,
    column,
    framed,
    label,
    literal,
    pages,
    popup_menu,
    row,
)
from ctxgui.gui.workspace import Workspace

_TIME_OF_DAY, _OTHERS = "timeline/time_of_day", "timeline/other_annotators"
_TINT, _EMPTY_TIERS, _SNAP = "timeline/tint", "timeline/empty_tiers", "timeline/snap"
_SEGMENTS, _TEAM = 0, 1
_WHAT_TO_DROP = (
    "Drop files, folders or zips on this window: Sensor Logger, phyphox, GnssLogger, "
    "GPX, audio, or any table of samples."
)


class LabelWorkspace(Workspace):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        catalogue, cursor, labels = bench.catalogue, bench.cursor, bench.labels
        playback, recognition, jobs = bench.playback, bench.recognition, bench.jobs
        say, run = bench.said.emit, bench.command_wanted.emit
        self.assist = Assist(catalogue, cursor, labels, playback, recognition, jobs, say)
        self.editor = LabelEditor(catalogue, cursor, labels, playback, say, self.assist)
        self.timeline = TimelineView(bench.timeline_state, self.assist)
        self.timeline.show_time_of_day(bool(bench.settings.value(_TIME_OF_DAY, False, bool)))
        self.timeline.show_others(bool(bench.settings.value(_OTHERS, True, bool)))
        self._switches: dict[str, Callable[[bool], object]] = {
            _TINT: self.timeline.show_tint,
            _EMPTY_TIERS: self.timeline.show_empty_tiers,
            _SNAP: partial(setattr, self.timeline.snapping, "on"),
        }
        for key, apply in self._switches.items():
            apply(self._is_on(key))
        self.gallery: Gallery | None = None
        self.sessions = SessionList(catalogue, cursor, labels)
        self.streams = StreamList(self.timeline.signal_lanes)
        offer = partial(offer_classes, bench)
        self.now = NowPanel(cursor, labels, recognition, run, bench.answer_now, offer)
        self.classes = ClassList(catalogue, cursor, labels, run, self.editor)
        self.proposals = AssistBar(self.assist, catalogue, cursor, labels, jobs, bench.settings)
        self.disputes = Disputes(catalogue, cursor, labels, playback, say)
        self.team = TeamPanel(self.disputes, catalogue, cursor, labels, jobs)
        self.evidence_panel, self.tables = EvidencePanel(bench.timeline_state), QStackedWidget()
        self.evidence, self.video = self.evidence_panel.tabs, self.evidence_panel.video
        self.tables.addWidget(SegmentTable(catalogue, cursor, labels, bench.warned.emit))
        self.tables.addWidget(self.team)
        self._lower = framed(column(self.tables))
        self._lower.hide()
        self.tools, self.empty = ToolStrip(catalogue), EmptyView()
        self._pages = pages(self, self.empty, self._arrange())
        self.setFocusProxy(self.timeline)
        self.sessions.picked.connect(self.timeline.setFocus)
        self.sessions.menu_wanted.connect(self._open_session_menu)
        self.streams.lane_wanted.connect(self.timeline.streams.reveal)
        self.timeline.tier_menu_wanted.connect(self._open_tier_menu)
        self.timeline.note_wanted.connect(self._ask_note)
        self.timeline.readout.connect(bench.pointed_at)
        self.team.colleague_wanted.connect(self._add_colleague)
        self.video.link_wanted.connect(self._link_video)
        self.disputes.stepped.connect(self._show_disputes)
        catalogue.opened.connect(self._show_page)
        for signal in (catalogue.opened, catalogue.listed, jobs.changed):
            signal.connect(self._explain_emptiness)
        self.evidence_panel.follow_session()
        self._explain_emptiness()
        self._show_page()

    def commands(self) -> list[Command]:
        bench, ruler, say = self.bench, self.timeline.ruler, self.bench.said.emit
        catalogue, cursor, labels = bench.catalogue, bench.cursor, bench.labels
        view = partial(Command, menu="View", group="panels")

        def table(index: int, name: str, title: str, key: str, icon: str) -> Command:
            toggle, shows = partial(self._toggle_table, index), partial(self._shows_table, index)
            return view(name, title, run=toggle, keys=(key,), checked=shows, icon=icon)

        def switch(key: str, name: str, title: str, *keys: str, icon: str = "") -> Command:
            toggle, is_on = partial(self._toggle_switch, key), partial(self._is_on, key)
            return view(name, title, run=toggle, keys=keys, checked=is_on, icon=icon)

        def loop() -> None:
            if not cursor.selected:
                say("Select a stretch or a segment to loop.")
            bench.playback.toggle_loop()

        in_session = partial(Command, enabled=lambda: catalogue.entry)
        looping = partial(in_session, checked=lambda: bench.playback.looping, icon="repeat")
        finding = partial(in_session, icon="magnify-scan", group="label")
        return [
            looping("go.loop", "Loop the selection", "Go", loop, ("Ctrl+L",), group="play"),
            *navigation_commands(catalogue, cursor, labels, say, self.editor, self.assist),
            *editing_commands(catalogue, cursor, labels, say, self.editor, self),
            finding("labels.similar", "Find more like this…", "Labels", self._find, ("Ctrl+F",)),
            *finishing_commands(catalogue, cursor, labels, say),
            *assist_commands(self.assist, catalogue, cursor, bench.settings, self),
            *team_commands(self.disputes, bench, self),
            table(_SEGMENTS, "view.segments", "Table of segments", "T", "table"),
            table(_TEAM, "view.team", "Team and agreement", "Shift+T", "account-multiple-outline"),
            view(
                "view.others",
                "Other annotators' labels",
                run=lambda: self._show_others(not self.timeline.shows_others),
                checked=lambda: self.timeline.shows_others,
            ),
            view(
                "view.time_of_day",
                "Clock time on the axis",
                run=self._toggle_time_of_day,
                enabled=lambda: catalogue.entry and catalogue.entry.header.start,
                checked=lambda: ruler.time_of_day,
            ),
            switch(_SNAP, "view.snap", "Snap to edges and changes", "Shift+S", icon="magnet"),
            switch(_TINT, "view.tint", "Tint the signals with labels"),
            switch(_EMPTY_TIERS, "view.empty_tiers", "Empty tiers"),
            view(
                "view.evidence",
                "Track and video",
                run=self.evidence_panel.toggle,
                checked=lambda: not self.evidence_panel.isHidden(),
            ),
            view("view.reset_lanes", "Reset all lanes", run=self.timeline.signal_lanes.reset),
        ]

    def prepare_snapshot(self) -> None:
        self.bench.recognition.configure(whole_session=True)

    def showEvent(self, event: QShowEvent) -> None:
        self.timeline.setFocus()

    def _arrange(self) -> QWidget:
        vertical, horizontal = Qt.Orientation.Vertical, Qt.Orientation.Horizontal
        add = IconButton("plus", "Import recordings", partial(self._run, "file.import"))
        edit_tiers = partial(self._run, "labels.tiers")
        edit = IconButton("pencil-outline", "Edit the tiers and classes", edit_tiers)
        sessions = _titled("Sessions", self.sessions.filter, self.sessions, tool=add)
        streams = _titled("Streams", self.streams)
        left = self._splitter("left", vertical, {sessions: 400, streams: 320})
        upper = framed(column(self.timeline, self.proposals, self.tools, spacing=0))
        middle = self._splitter("middle", vertical, {upper: 600, self._lower: 230})
        classes = _titled("Classes", self.classes, self.classes.definition, tool=edit)
        evidence = self.evidence_panel
        lists = self._splitter("right", vertical, {classes: 240, evidence: 260})
        right = framed(column(_titled("Now", self.now), lists, evidence.opener, spacing=0))
        lists.setSizePolicy(middle.sizePolicy())
        whole = self._splitter("columns", horizontal, {left: 210, middle: 900, right: 228})
        for index in range(3):
            whole.setStretchFactor(index, int(index == 1))
        whole.setCollapsible(1, False)
        middle.setChildrenCollapsible(False)
        return whole

    def _splitter(
        self, name: str, orientation: Qt.Orientation, sizes: dict[QWidget, int]
    ) -> QSplitter:
        """A splitter of those widgets and sizes, which remembers where the user leaves it."""
        splitter, key, settings = QSplitter(orientation), f"label/{name}", self.bench.settings
        for widget in sizes:
            splitter.addWidget(widget)
        splitter.setSizes(list(sizes.values()))
        if isinstance(state := settings.value(key), QByteArray):
            splitter.restoreState(state)
        splitter.setHandleWidth(1)
        splitter.splitterMoved.connect(lambda: settings.setValue(key, splitter.saveState()))
        return splitter

    def _explain_emptiness(self) -> None:
        catalogue = self.bench.catalogue
        if catalogue.entry:
            return
        if any(job.title == IMPORTING for job in self.bench.jobs.running):
            self.empty.say("Importing…", "The bar at the foot of the window shows how far it is.")
        elif first := next(iter(catalogue.entries.values()), None):
            text = f"The project has {counted(len(catalogue.entries), 'session')}."
            start = partial(catalogue.open, first)
            self.empty.say("No session is open", text, "Open the first", start)
        else:
            ask = partial(self._run, "file.import")
            self.empty.say("No recordings yet", _WHAT_TO_DROP, "Import recordings…", ask)

    def _show_page(self) -> None:
        was_empty = self._pages.currentWidget() is self.empty
        self._pages.setCurrentIndex(int(self.bench.catalogue.entry is not None))
        if was_empty:
            self.timeline.setFocus()

    def _shows_table(self, index: int) -> bool:
        return not self._lower.isHidden() and self.tables.currentIndex() == index

    def _toggle_table(self, index: int) -> None:
        self._lower.setVisible(not self._shows_table(index))
        self.tables.setCurrentIndex(index)
        self.timeline.setFocus()

    def _show_disputes(self) -> None:
        self.tables.setCurrentIndex(_TEAM)
        self._lower.show()
        self._show_others(True)

    def _show_others(self, wanted: bool) -> None:
        self.timeline.show_others(wanted)
        self.bench.settings.setValue(_OTHERS, wanted)

    def _is_on(self, key: str) -> bool:
        return bool(self.bench.settings.value(key, key != _EMPTY_TIERS, bool))

    def _toggle_switch(self, key: str) -> None:
        wanted = not self._is_on(key)
        self.bench.settings.setValue(key, wanted)
        self._switches[key](wanted)
        if key == _SNAP:
            self.bench.said.emit(f"Snapping is {'on' if wanted else 'off'}.")

    def _find(self) -> None:
        """Open the gallery on the selection, or else on what is at the playhead."""
        bench, cursor = self.bench, self.bench.cursor
        if cursor.tier is None:
            bench.said.emit("Add a tier first, with Labels > Tiers and classes.")
            return
        bench.playback.pause()
        self.gallery = self.gallery or Gallery(bench.timeline_state, bench.said.emit, self)
        self.gallery.find_like(*(cursor.selected or (cursor.time, cursor.time)))

    def _run(self, command_id: str) -> None:
        self.bench.command_wanted.emit(command_id)

    def _add_colleague(self) -> None:
        choose_colleague_file(self.bench, self)

    def _link_video(self) -> None:
        choose_video(self.bench, self)

    def _ask_note(self) -> None:
        self._run("edit.note")

    def _toggle_time_of_day(self) -> None:
        self.timeline.show_time_of_day(not self.timeline.ruler.time_of_day)
        self.bench.settings.setValue(_TIME_OF_DAY, self.timeline.ruler.time_of_day)

    def _open_session_menu(self, position: QPoint) -> None:
        menu = popup_menu(self)
        for title, name in (
            ("Session details…", "file.session"),
            ("Subjects of sessions…", "session.subjects"),
            ("Add recordings to it…", "file.add_to"),
            ("Remove it", "session.remove"),
        ):
            menu.addAction(title, partial(self._run, name))
        menu.popup(position)

    def _open_tier_menu(self, position: QPoint) -> None:
        menu, tier = popup_menu(self), self.bench.cursor.tier
        for each in tier.classes[:20] if tier else ():
            text = f"{literal(each.name)}\t{each.key}"
            menu.addAction(theme.swatch(each.colour), text, partial(self.editor.label, each))
        menu.addAction("Another class…\tL", partial(self._run, "label.by_name"))
        commands = [command for command in self.commands() if command.enabled()]
        for section in (
            [command for command in commands if command.id in ("labels.similar", "go.loop")],
            [command for command in commands if command.group == "segments"],
        ):
            menu.addSeparator()
            for command in section:
                text = f"{command.title}\t{command.keys[0]}"
                menu.addAction(text, partial(self._run, command.id))
        menu.addSeparator()
        menu.addAction("Tiers and classes…", partial(self._run, "labels.tiers"))
        menu.popup(position)


def _titled(title: str, *widgets: QWidget, tool: QWidget | None = None) -> QFrame:
    heading = row(label(title, "heading"), STRETCH, *([tool] if tool else []))
    return framed(column(heading, *widgets, margin=8, spacing=4))
