"""The commands for sound, video and alignment."""

from __future__ import annotations

from functools import cache

from PySide6.QtWidgets import QWidget

from ctxgui.gui.commands import Command
from ctxgui.gui.evidence.align import AlignDialog
from ctxgui.gui.evidence.linking import choose_video, unlink_video
from ctxgui.gui.evidence.sound import Sound
from ctxgui.gui.state.workbench import Workbench


def evidence_commands(bench: Workbench, sound: Sound, parent: QWidget) -> list[Command]:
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
