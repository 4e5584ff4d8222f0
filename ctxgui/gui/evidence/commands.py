"""The commands for sound, for linking a video, and for alignment."""

from __future__ import annotations

from functools import cache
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
        bench.session_editor.change_settings(
            title, entry, with_video(entry.settings, bench.project.root, path)
        )
        bench.said.emit(message)


def evidence_commands(bench: Workbench, sound: SoundPlayer, parent: QWidget) -> list[Command]:
    catalogue = bench.catalogue

    @cache
    def dialog() -> AlignDialog:
        return AlignDialog(
            bench.catalogue, bench.cursor, bench.session_editor, bench.watcher, parent
        )

    def align() -> None:
        dialog().show()
        dialog().raise_()
        dialog().activateWindow()

    return [
        Command(
            "sound.mute",
            "Mute the sound",
            "View",
            lambda: sound.set_muted(not sound.muted),
            ("Ctrl+Shift+M",),
            checked=lambda: sound.muted,
            group="sound",
        ),
        Command(
            "video.link",
            "Link a video…",
            "Edit",
            lambda: choose_video(bench, parent),
            enabled=lambda: catalogue.entry,
            group="last",
        ),
        Command(
            "video.unlink",
            "Unlink the video",
            "Edit",
            lambda: unlink_video(bench),
            enabled=lambda: catalogue.entry and catalogue.entry.settings.video,
            group="last",
        ),
        Command(
            "session.align",
            "Align streams and video…",
            "Edit",
            align,
            enabled=lambda: catalogue.entry,
            group="last",
        ),
    ]
