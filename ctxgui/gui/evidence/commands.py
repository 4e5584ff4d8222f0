"""The commands for sound, for linking a video, and for alignment."""

from __future__ import annotations

from functools import cache, partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from ctxgui.formats.media import VIDEO_SUFFIXES, Video
from ctxgui.gui.commands import Command
from ctxgui.gui.evidence.align import AlignDialog
from ctxgui.gui.evidence.sound import SoundPlayer
from ctxgui.gui.evidence.video import linked_video
from ctxgui.gui.prompts import ask_files
from ctxgui.gui.state.workbench import Workbench
from ctxgui.workflows.project.aligning import with_video


def choose_video(bench: Workbench, parent: QWidget) -> None:
    patterns = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in VIDEO_SUFFIXES)
    kinds = f"Videos ({patterns});;All files (*)"
    ask_files(parent, "Link a video", kinds, lambda paths: link_video(bench, paths[0]))


def link_video(bench: Workbench, path: Path) -> None:
    """Link a video to the open session, once the file has shown a picture."""
    if entry := bench.catalogue.entry:
        message = f"Linked {path.name}. If it is out of step, use Edit > Align streams and video."
        bench.jobs.start(
            "Opening the video",
            lambda _: Video(path).close(),
            lambda _: _store(bench, entry.id, path, message),
        )


def unlink_video(bench: Workbench) -> None:
    if (entry := bench.catalogue.entry) and (path := linked_video(bench.catalogue)):
        _store(bench, entry.id, None, f"Unlinked {path.name}. The file itself is untouched.")


def _store(bench: Workbench, session_id: str, path: Path | None, message: str) -> None:
    bench.refresh()
    if entry := bench.catalogue.entries.get(session_id):
        title = "Link a video" if path else "Unlink the video"
        settings = with_video(entry.settings, bench.project.root, path)
        bench.session_editor.change_settings(title, entry, settings)
        bench.said.emit(message)


def evidence_commands(bench: Workbench, sound: SoundPlayer, parent: QWidget) -> list[Command]:
    catalogue = bench.catalogue

    @cache
    def dialog() -> AlignDialog:
        return AlignDialog(catalogue, bench.cursor, bench.session_editor, bench.watcher, parent)

    def align() -> None:
        dialog().show()
        dialog().raise_()
        dialog().activateWindow()

    def has_video() -> bool:
        return bool(catalogue.entry and catalogue.entry.settings.video)

    def mute() -> None:
        sound.set_muted(not sound.muted)

    view = partial(Command, menu="View", group="sound", checked=lambda: sound.muted)
    edit = partial(Command, menu="Edit", group="last", enabled=lambda: catalogue.entry)
    return [
        view("sound.mute", "Mute the sound", run=mute, keys=("Ctrl+Shift+M",)),
        edit("video.link", "Link a video…", run=lambda: choose_video(bench, parent)),
        edit(
            "video.unlink", "Unlink the video", run=lambda: unlink_video(bench), enabled=has_video
        ),
        edit("session.align", "Align streams and video…", run=align),
    ]
