"""Pictures of the workspaces, drawn by the real window off screen."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import QEvent, QSettings
from PySide6.QtGui import QImageWriter
from PySide6.QtTest import QTest

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.formats.export.output import writing
from ctxgui.gui.launch import application
from ctxgui.gui.project_view import WORKSPACES, ProjectView
from ctxgui.gui.window import MainWindow
from ctxgui.store.project import Project
from ctxgui.system.temporary import scratch_folder
from ctxgui.workflows.prediction.sources import load_source

# Long enough for a view's own timers and animations to run out.
_SETTLE_MS = 250


def write_snapshot(
    project: Project,
    view_name: str,
    path: Path,
    session: str | None,
    model: str | None,
    theme_name: str,
    size: tuple[int, int],
    progress: Progress,
) -> None:
    entry = project.session(session) if session else None
    loaded = load_source(project, model) if model else None
    with private_window(theme_name, size) as window:
        _image_format(path)
        view = window.open_project(project, resume=False, maintenance=False)
        bench = view.bench
        bench.warned.connect(progress.warn)
        if entry is None:
            # The Adapt view has most to show for a subject who has answered.
            answered = (
                [a.track.session for a in bench.labels.answers] if view_name == "adapt" else []
            )
            entries = bench.catalogue.entries
            entry = next((entries[i] for i in (*answered, *entries) if i in entries), None)
        bench.catalogue.open(entry)
        if loaded:
            bench.focus_model(loaded)
        else:
            bench.use_models(())
        bench.cursor.seek(bench.cursor.duration / 2)
        _save(window, view, view_name, path)


def write_demo_pictures(project: Project, folder: Path) -> list[Path]:
    folder.mkdir(exist_ok=True)
    with private_window("light", (1600, 900)) as window:
        view = window.open_demo(project)
        # Review leaves for the session of its worst error, so it comes last.
        for name in sorted(WORKSPACES, key=lambda name: name == "review"):
            _save(window, view, name, folder / f"{name}.png")
    return [folder / f"{name}.png" for name in WORKSPACES]


def settle(window: MainWindow) -> None:
    """Wait until all work has ended and a drawing of the window starts no more."""
    while window.view:
        window.grab()
        QTest.qWait(_SETTLE_MS)
        if not window.view.bench.jobs.running:
            return
        window.view.bench.jobs.finish()


@contextmanager
def private_window(theme_name: str, size: tuple[int, int]) -> Iterator[MainWindow]:
    """A window with its own settings, so that a picture neither reads nor changes the user's."""
    running = application()
    with scratch_folder() as folder:
        settings = QSettings(str(Path(folder, "settings.ini")), QSettings.Format.IniFormat)
        settings.setValue("theme", theme_name)
        window = MainWindow(settings)
        window.resize(*size)
        window.show()
        try:
            yield window
        finally:
            window.close()
            window.deleteLater()
            running.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            settings.sync()


def _save(window: MainWindow, view: ProjectView, name: str, path: Path) -> None:
    errors: list[Exception] = []
    view.bench.jobs.failed.connect(errors.append)
    view.bench.jobs.finish()
    view.show_workspace(name)
    view.workspace.prepare_snapshot()
    settle(window)
    if errors:
        raise errors[0]
    with writing(path) as temporary:
        temporary.touch()
        if not window.grab().save(str(temporary), _image_format(path)):
            raise CtxguiError(path, "the picture could not be written", "Check the free space.")


def _image_format(path: Path) -> str:
    suffix = path.suffix[1:].lower()
    if suffix.encode() not in [name.data() for name in QImageWriter.supportedImageFormats()]:
        raise CtxguiError(
            path, "the name does not say which kind of picture to write", "End it in .png."
        )
    return suffix
