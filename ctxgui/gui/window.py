"""The main window: a start screen, or one project."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QEvent, QSettings, Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QComboBox,
    QMainWindow,
)

from ctxgui.core.errors import CtxguiError
from ctxgui.core.version import __version__
from ctxgui.gui import theme
from ctxgui.gui.commands import Command, Commands, fill_menus
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.maintenance.keeper import Keeper
from ctxgui.gui.project_view import ProjectView
from ctxgui.gui.prompts import ask_files, ask_folder, show_dialog, tell
from ctxgui.gui.shell import memory
from ctxgui.gui.shell.command_lists import CommandPalette, ShortcutSheet
from ctxgui.gui.shell.faults import report_fault, show_log
from ctxgui.gui.shell.start import StartScreen, application_icon, ask_new_project
from ctxgui.gui.state.catalogue import when_listed
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import Interceptor
from ctxgui.store.project import Project, is_project
from ctxgui.workflows.demo import trial as demo
from ctxgui.workflows.project.creating import project_for

_Key = Qt.Key
_LIST_KEYS = (
    *(_Key.Key_Up, _Key.Key_Down, _Key.Key_PageUp, _Key.Key_PageDown, _Key.Key_Home, _Key.Key_End),
    *(_Key.Key_Return, _Key.Key_Enter, _Key.Key_F2),
)
_COMMAND_MODIFIERS = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier


class MainWindow(QMainWindow):
    def __init__(self, settings: QSettings) -> None:
        super().__init__()
        self.settings = settings
        self.view: ProjectView | None = None
        self._jobs = Jobs(self)
        self._jobs.failed.connect(self.report)
        theme.apply(str(settings.value("theme", theme.of_system())))
        self.setWindowIcon(application_icon())
        self.setAcceptDrops(True)
        available = self.screen().availableGeometry()
        # The title bar and borders need room too.
        self.resize(min(1600, available.width() - 8), min(900, available.height() - 40))
        if isinstance(geometry := settings.value("window/geometry"), QByteArray):
            self.restoreGeometry(geometry)
        Interceptor(self, QEvent.Type.ShortcutOverride, self._focus_needs)
        self.commands = Commands(self)
        self.commands.add(self._commands())
        self.close_project()

    def open_paths(self, paths: Sequence[Path]) -> None:
        """Open a project, or import recordings: into the open project, or else into a new one."""
        found = [path for path in paths if is_project(path)]
        sources = [path for path in paths if path not in found]
        if found:
            (self.open_project if sources else self._open_when_listed)(Project.open(found[0]))
        if sources:
            view = self.view or self.open_project(project_for(sources[0]))
            view.importer.files(sources)

    def open_project(
        self, project: Project, *, resume: bool = True, maintenance: bool = True
    ) -> ProjectView:
        """Open a project in this window. Without `maintenance`, nothing is backed up or swept."""
        bench = Workbench(project, self.settings)
        self._leave()
        self.view = view = ProjectView(bench)
        bench.jobs.failed.connect(self.report)
        bench.command_wanted.connect(self.run)
        bench.catalogue.opened.connect(self._show_title)
        view.tables_changed.connect(self._fill_menus)
        self.setCentralWidget(view)
        view.show()
        self._show_title()
        self._fill_menus()
        view.setFocus()
        for fault in bench.watcher.faults():
            bench.warned.emit(str(fault))
        if maintenance:
            Keeper(bench.project, bench.watcher, bench.jobs, bench.warned.emit).start()
        if resume:
            memory.return_to_place(bench)
        return view

    def open_demo(self, project: Project) -> ProjectView:
        """Open the demo on the subject whom its models have not seen, far enough in for bands."""
        view = self.open_project(project, resume=False)
        bench = view.bench
        bench.catalogue.open(bench.catalogue.named(demo.unseen_session(project)))
        bench.cursor.seek(0.66 * bench.cursor.duration)
        bench.use_models(demo.TIERS)
        bench.said.emit(
            "The models have not seen this subject. Space plays; Y and N answer; F1 lists the keys."
        )
        return view

    def close_project(self) -> None:
        self._leave()
        start = StartScreen(self.settings, self._jobs, self.run, self._open_folder)
        self.setCentralWidget(start)
        start.setFocus()
        self._show_title()
        self._fill_menus()

    def run(self, command_id: str) -> None:
        """Run a command of the window or of its project. An unknown id raises LookupError."""
        if self.view and command_id not in self.commands:
            self.view.run(command_id)
        else:
            self.commands.run(command_id)

    def report(self, error: BaseException) -> None:
        # Behind a full-screen presentation, a message would block it unseen.
        shown = self.view.presenter.window if self.view else None
        report_fault(shown if shown and shown.isVisible() else self, error)

    def set_theme(self, name: str) -> None:
        theme.apply(name)
        self.settings.setValue("theme", name)
        if self.view:
            self.view.repaint_icons()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        urls = event.mimeData().urls()
        self.open_paths([Path(url.toLocalFile()) for url in urls if url.isLocalFile()])

    def closeEvent(self, event: QCloseEvent) -> None:
        self.settings.setValue("window/geometry", self.saveGeometry())
        self._jobs.close()
        self._leave()

    def _focus_needs(self, event: QKeyEvent) -> bool:
        """Before a key is matched: bring commands up to date, and leave widgets their own keys."""
        for table in self._tables():
            table.refresh()
        focus, key = self.focusWidget(), event.key()
        if event.modifiers() & _COMMAND_MODIFIERS:
            return False
        if isinstance(focus, QAbstractSlider):
            return key in (*_LIST_KEYS, _Key.Key_Left, _Key.Key_Right)
        if key == _Key.Key_Space:
            by_keyboard = self.testAttribute(Qt.WidgetAttribute.WA_KeyboardFocusChange)
            has_checks = bool(focus and focus.property("has_checks"))
            return by_keyboard and (isinstance(focus, QAbstractButton) or has_checks)
        return isinstance(focus, QAbstractItemView | QComboBox) and key in _LIST_KEYS

    def _tables(self) -> list[Commands]:
        return [self.commands, *(self.view.tables() if self.view else ())]

    def _fill_menus(self) -> None:
        fill_menus(self.menuBar(), self._tables())

    def _leave(self) -> None:
        view, self.view = self.view, None
        if view:
            memory.remember_place(view.bench)
            try:
                view.finish()
            except CtxguiError as error:
                self.report(error)

    def _show_title(self) -> None:
        bench = self.view.bench if self.view else None
        entry = bench.catalogue.entry if bench else None
        session = f"{entry.name}{' (simulated)' if entry.header.simulated else ''}" if entry else ""
        parts = (session, str(bench.project.root.absolute()) if bench else "", "ctxgui")
        self.setWindowTitle(" – ".join(filter(None, parts)).replace("[*]", "[*][*]"))

    def _commands(self) -> list[Command]:
        def known() -> list[Command]:
            return [command for table in self._tables() for command in table]

        def open_demo() -> None:
            build = partial(demo.build_demo, demo.default_folder())
            self._shown_jobs().start("Building the demo", build, self.open_demo)

        def new() -> None:
            ask_new_project(self, self.open_project)

        def open_existing() -> None:
            ask_folder(self, "Open a project", self._open_folder)

        def start_import() -> None:
            title = "Import into a new project"
            ask_files(self, title, "All files (*)", self._import_into_new, several=True)

        def is_dark() -> bool:
            return theme.current().name == "dark"

        def toggle_theme() -> None:
            self.set_theme("light" if is_dark() else "dark")

        def find_command() -> None:
            show_dialog(CommandPalette(known(), self))

        def show_keys() -> None:
            show_dialog(ShortcutSheet(known(), self))

        def show_example() -> None:
            from ctxgui.gui.adapt.example import ExampleDialog

            show_dialog(ExampleDialog(self))

        about = f"ctxgui {__version__}\n\nA workbench for phone-sensor trials."
        last = partial(Command, group="last")
        return [
            Command("file.new", "New project…", "File", new, ("Ctrl+N",)),
            Command("file.start_import", "New project from recordings…", "File", start_import),
            Command("file.open", "Open a project…", "File", open_existing, ("Ctrl+O",)),
            Command("file.demo", "Open the demo", "File", open_demo),
            last(
                "file.close",
                "Close the project",
                "File",
                self.close_project,
                enabled=lambda: self.view,
            ),
            last("file.quit", "Quit", "File", self.close, ("Ctrl+Q",)),
            last("view.dark", "Dark theme", "View", toggle_theme, checked=is_dark),
            Command(
                "help.palette", "Find a command…", "Help", find_command, ("Ctrl+K", "Ctrl+Shift+P")
            ),
            Command("help.keys", "Keys and gestures", "Help", show_keys, ("F1",)),
            Command("help.example", "How adaptation works…", "Help", show_example),
            last("help.log", "Show the log…", "Help", partial(show_log, self)),
            last(
                "help.about",
                "About ctxgui",
                "Help",
                partial(tell, self, "ctxgui", about, warning=False),
            ),
        ]

    def _open_folder(self, path: Path) -> None:
        self._open_when_listed(Project.open(path))

    def _open_when_listed(self, project: Project) -> None:
        when_listed(project, self._shown_jobs(), partial(self.open_project, project))

    def _shown_jobs(self) -> Jobs:
        """The jobs whose progress is on screen."""
        return self.view.bench.jobs if self.view else self._jobs

    def _import_into_new(self, paths: Sequence[Path]) -> None:
        self._leave()
        self.open_paths(paths)
