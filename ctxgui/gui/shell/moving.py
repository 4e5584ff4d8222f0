"""The commands for playback, the playhead, the zoom and the open session."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ctxgui.gui.commands import Command
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.playback import Playback


def moving_commands(catalogue: Catalogue, cursor: Cursor, playback: Playback) -> list[Command]:

    def step(seconds: float) -> Callable[[], None]:
        return lambda: cursor.seek(cursor.time + seconds)

    def play_selection() -> None:
        if selected := cursor.selected:
            cursor.seek(selected[0])
            playback.play(until=selected[1])

    def zoom(factor: float) -> None:
        in_view = cursor.view[0] <= cursor.time <= cursor.view[1]
        cursor.zoom(factor, cursor.time if in_view else sum(cursor.view) / 2)

    def zoom_to_selection() -> None:
        start, end = cursor.selected or (cursor.time, cursor.time)
        margin = 0.1 * (end - start) or 15.0
        cursor.show_range(start - margin, end + margin)

    def turn_session(direction: int) -> None:
        ids = list(catalogue.entries)
        if catalogue.entry and 0 <= (index := ids.index(catalogue.entry.id) + direction) < len(ids):
            catalogue.open(catalogue.entries[ids[index]])

    def rows(
        menu: str, group: str, *table: tuple[str, str, Callable[[], object], tuple[str, ...], str]
    ) -> list[Command]:
        return [
            Command(
                f"{menu.lower()}.{name}",
                title,
                menu,
                run,
                keys,
                lambda: catalogue.entry,
                icon=icon,
                group=group,
            )
            for name, title, run, keys, icon in table
        ]

    return [
        *rows(
            "Go",
            "play",
            ("play", "Play or pause", playback.toggle, ("Space",), "play"),
            ("play_selection", "Play the selection", play_selection, ("Shift+Space",), ""),
            ("faster", "Faster", partial(playback.step_speed, 1), (">",), ""),
            ("slower", "Slower", partial(playback.step_speed, -1), ("<",), ""),
        ),
        *rows(
            "Go",
            "step",
            ("forward", "Forward 1 s", step(1), ("Right",), ""),
            ("back", "Back 1 s", step(-1), ("Left",), ""),
            ("far_forward", "Forward 10 s", step(10), ("Shift+Right",), "fast-forward"),
            ("far_back", "Back 10 s", step(-10), ("Shift+Left",), "rewind"),
            ("near_forward", "Forward 0.1 s", step(0.1), (".",), ""),
            ("near_back", "Back 0.1 s", step(-0.1), (",",), ""),
            ("start", "To the start", partial(cursor.seek, 0.0), ("Home",), "skip-previous"),
            ("end", "To the end", lambda: cursor.seek(cursor.duration), ("End",), "skip-next"),
        ),
        *rows(
            "Go",
            "session",
            ("next_session", "Next session", partial(turn_session, 1), ("PgDown",), ""),
            ("previous_session", "Previous session", partial(turn_session, -1), ("PgUp",), ""),
        ),
        *rows(
            "View",
            "zoom",
            ("zoom_in", "Zoom in", partial(zoom, 0.5), ("+", "="), "magnify-plus-outline"),
            ("zoom_out", "Zoom out", partial(zoom, 2.0), ("-",), "magnify-minus-outline"),
            ("zoom_selection", "Zoom to the selection", zoom_to_selection, ("Z",), ""),
            (
                "zoom_all",
                "Show the whole session",
                lambda: cursor.show_range(0, cursor.duration),
                ("Ctrl+0",),
                "fit-to-screen-outline",
            ),
        ),
    ]
