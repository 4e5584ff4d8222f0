"""An open project: its workspaces between the top bar and the status bar."""

from __future__ import annotations

from functools import partial
from importlib import import_module

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QStackedWidget, QWidget

from ctxgui.gui import theme
from ctxgui.gui.capture.commands import capture_commands
from ctxgui.gui.commands import Command, Commands
from ctxgui.gui.editors.sessions import SessionDialog, SubjectsDialog
from ctxgui.gui.editors.tiers import TiersDialog
from ctxgui.gui.evidence.commands import evidence_commands
from ctxgui.gui.evidence.sound import SoundPlayer
from ctxgui.gui.label.workspace import LabelWorkspace
from ctxgui.gui.live.receiver import Receiver
from ctxgui.gui.maintenance.commands import maintenance_commands, unless_read_only
from ctxgui.gui.present.commands import Presenter
from ctxgui.gui.prompts import show_dialog
from ctxgui.gui.shell.bars import StatusBar, TopBar
from ctxgui.gui.shell.exporting import export_commands
from ctxgui.gui.shell.importing import Importer
from ctxgui.gui.shell.modelling import StarterOffer, model_commands
from ctxgui.gui.shell.moving import moving_commands
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.team.commands import become, rename_to
from ctxgui.gui.team.naming import NamePrompt
from ctxgui.gui.widgets import column, literal
from ctxgui.gui.workspace import Workspace
from ctxgui.workflows.labelling.history import UndoStep
from ctxgui.workflows.project.session_edits import REMOVED_FOLDER

# Each with its icon. Workspace NAME is class NameWorkspace of gui/NAME/workspace.py.
WORKSPACES = {
    "label": "tag-outline",
    "review": "magnify",
    "adapt": "chart-bubble",
    "models": "cube-outline",
}
# The last is in the top bar only while it is shown, or phones can send.
_TABS = {**WORKSPACES, "live": "access-point"}


class ProjectView(QWidget):
    """The view of an open project. `tables_changed` says that other commands apply."""

    tables_changed = Signal()

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.bench = bench
        bench.setParent(self)
        catalogue, cursor, playback = bench.catalogue, bench.cursor, bench.playback
        self.importer = Importer(bench, self)
        self.sound = SoundPlayer(catalogue, cursor, playback, bench.settings, bench.warned.emit)
        StarterOffer(bench)
        self.presenter = Presenter(bench, self.sound, self)
        self.receiver = Receiver(bench)
        self.label = LabelWorkspace(bench)
        self.current = "label"
        self._stack = QStackedWidget()
        self._workspaces: dict[str, tuple[Workspace, Commands]] = {}
        self._add("label", self.label)
        self.commands = Commands(self)
        self.commands.add(unless_read_only(bench, self._commands()))
        self.label.tools.fill(self._workspaces["label"][1], self.commands)
        self.top_bar = TopBar(
            catalogue, cursor, playback, bench.recognition, bench.use_model, self.commands, _TABS
        )
        self.status = StatusBar(
            catalogue, cursor, bench.labels, bench.watcher, bench.jobs, bench.command_wanted.emit
        )
        naming = partial(become, bench), partial(rename_to, bench)
        self.name_prompt = NamePrompt(bench.labels, playback, *naming)
        self.name_prompt.closed.connect(self.setFocus)
        self.setLayout(column(self.top_bar, self._stack, self.name_prompt, self.status, spacing=0))
        self.setFocusProxy(self.label)
        bench.said.connect(self.status.say)
        bench.warned.connect(self.status.warn)
        bench.pointed_at.connect(self.status.read_out)
        bench.workspace_wanted.connect(self.show_workspace)
        bench.playback.changed.connect(self._show_playing)
        self.sound.changed.connect(self._show_playing)
        for signal in (
            self.receiver.changed,
            playback.changed,
            self.label.assist.changed,
            self.label.editor.running_changed,
            bench.catalogue.opened,
            bench.catalogue.models_listed,
            bench.labels.history_changed,
            bench.recognition.models_changed,
            bench.recognition.options_changed,
            bench.recognition.adapted_changed,
        ):
            signal.connect(self._refresh)
        self.repaint_icons()
        self._refresh()

    @property
    def workspace(self) -> Workspace:
        return self._workspaces[self.current][0]

    def tables(self) -> list[Commands]:
        """The commands whose keys work at present."""
        return [self.commands, self._workspaces[self.current][1]]

    def show_workspace(self, name: str) -> None:
        if name not in self._workspaces:
            module = import_module(f"ctxgui.gui.{name}.workspace")
            shared = (self.bench, self.receiver) if name == "live" else (self.bench,)
            self._add(name, getattr(module, f"{name.capitalize()}Workspace")(*shared))
        if name != self.current:
            self.current = name
            self._stack.setCurrentWidget(self.workspace)
            self.tables_changed.emit()
        self._refresh()

    def run(self, command_id: str) -> None:
        """Run a command of any workspace that has been built. An unknown id raises LookupError."""
        owners = (table for _, table in self._workspaces.values() if command_id in table)
        next(owners, self.commands).run(command_id)

    def listen(self) -> None:
        self.show_workspace("live")
        self.receiver.start()

    def repaint_icons(self) -> None:
        for table in (self.commands, self._workspaces["label"][1]):
            table.repaint_icons()
        self._show_playing()

    def finish(self) -> None:
        """Store the label that is running, and stop all work."""
        try:
            self.label.editor.end_running()
        finally:
            self.sound.close()
            self.bench.close()
            self.receiver.close()

    def _add(self, name: str, workspace: Workspace) -> None:
        table = Commands(workspace)
        table.add(unless_read_only(self.bench, workspace.commands()))
        self._workspaces[name] = workspace, table
        self._stack.addWidget(workspace)

    def _commands(self) -> list[Command]:
        bench, labels, catalogue = self.bench, self.bench.labels, self.bench.catalogue
        editor, receiver = bench.session_editor, self.receiver

        def edit_session() -> None:
            if entry := catalogue.entry:
                show_dialog(SessionDialog(catalogue, labels, editor, bench.jobs, entry, self))

        def remove_session() -> None:
            if entry := catalogue.entry:
                editor.remove(entry)
                where = f"the project's folder {REMOVED_FOLDER!r}"
                bench.said.emit(f"Moved {entry.name} to {where}. Undo brings it back.")

        def edit_subjects() -> None:
            show_dialog(SubjectsDialog(catalogue, editor, self))

        def edit_tiers() -> None:
            show_dialog(TiersDialog(bench.cursor, labels, self))

        def switch(number: int, name: str) -> Command:
            title, show = f"{name.capitalize()} workspace", partial(self.show_workspace, name)
            view = partial(Command, checked=lambda: self.current == name, group="workspace")
            return view(f"view.{name}", title, "View", show, (f"Ctrl+{number}",), icon=_TABS[name])

        importing = partial(Command, group="import")
        listening = partial(importing, enabled=lambda: receiver.is_listening)
        of_open = partial(Command, group="session", enabled=lambda: catalogue.entry)
        of_all = partial(of_open, enabled=lambda: catalogue.entries)
        of_stored = partial(
            of_open, enabled=lambda: catalogue.entry and not catalogue.entry.is_live
        )
        undo = partial(
            Command, icon="undo", enabled=lambda: labels.done or self.label.editor.running
        )
        redo = partial(Command, icon="redo", enabled=lambda: labels.undone)
        of_project = partial(Command, enabled=lambda: bench.project.exists)
        return [
            *self.importer.commands(),
            importing("file.listen", "Listen", "File", self.listen),
            listening("file.stop_listening", "Stop listening", "File", receiver.stop),
            *export_commands(bench, self, lambda: self.current == "review"),
            *capture_commands(bench, self, lambda: (self.current, self.workspace)),
            of_open("file.session", "Session details…", "File", edit_session),
            of_all("session.subjects", "Subjects of sessions…", "File", edit_subjects),
            of_stored("session.remove", "Remove the session", "File", remove_session),
            *maintenance_commands(bench, self),
            undo("edit.undo", "Undo", "Edit", self._undo, ("Ctrl+Z",)),
            redo("edit.redo", "Redo", "Edit", self._redo, ("Ctrl+Y", "Ctrl+Shift+Z")),
            *(switch(number, name) for number, name in enumerate(_TABS, start=1)),
            *self.presenter.commands(),
            *moving_commands(catalogue, bench.cursor, bench.playback),
            of_project("labels.tiers", "Tiers and classes…", "Labels", edit_tiers),
            *model_commands(bench, self),
            *evidence_commands(bench, self.sound, self),
        ]

    def _undo(self) -> None:
        self.label.editor.end_running()
        if self.bench.labels.done:
            self._reveal("Undid", self.bench.labels.undo())

    def _redo(self) -> None:
        self._reveal("Redid", self.bench.labels.redo())

    def _reveal(self, verb: str, step: UndoStep) -> None:
        """Bring an undone or redone step into view, or it would look as if nothing had happened."""
        bench, cursor = self.bench, self.bench.cursor
        edited = (edit.changes or edit.finished for edit in step.edits.values())
        changes = [pair for own in edited for pair in own.items() if pair[1]]
        if len(changes) == 1 and self.current == "label" and not bench.playback.playing:
            track, change = changes[0]
            segments = (*change.added, *change.removed)
            start, end = min(s.start for s in segments), max(s.end for s in segments)
            if entry := bench.catalogue.entries.get(track.session):
                bench.catalogue.open(entry)
                if end < cursor.view[0] or start > cursor.view[1]:
                    cursor.seek(start)
        bench.said.emit(f"{verb}: {step.title}")

    def _refresh(self) -> None:
        labels = self.bench.labels
        for table in self.tables():
            table.refresh()
        self.top_bar.tabs["live"].setVisible(self.current == "live" or self.receiver.is_listening)
        for verb, steps in (("Undo", labels.done), ("Redo", labels.undone)):
            text = f"{verb}: {steps[-1].title[:40]}" if steps else verb
            self.commands.action(f"edit.{verb.lower()}").setText(literal(text))

    def _show_playing(self) -> None:
        icon = "pause" if self.bench.playback.playing else "play"
        self.commands.action("go.play").setIcon(theme.icon(icon, theme.current().accent))
        speaker = theme.icon("volume-off" if self.sound.muted else "volume-high")
        self.commands.action("sound.mute").setIcon(speaker)
