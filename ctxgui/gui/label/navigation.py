"""The commands that move the view, the playhead and the selection along a tier."""

from __future__ import annotations

from functools import partial

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.gui.commands import Command
from ctxgui.gui.prompts import Say
from ctxgui.gui.state.assist import Assist
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.editor import Editor
from ctxgui.gui.state.labels import LabelBook


class _Navigator:
    def __init__(
        self, cursor: Cursor, labels: LabelBook, say: Say, editor: Editor, assist: Assist
    ) -> None:
        self._cursor, self._labels, self._say = cursor, labels, say
        self._editor, self._assist = editor, assist

    def to_edge(self, direction: int) -> None:
        self._jump(self._editor.segments.edges, direction, "edge")

    def to_change(self, direction: int) -> None:
        self._jump(self._assist.change_points, direction, "change in the signals")

    def to_gap(self, direction: int) -> None:
        gaps = dict(self._editor.segments.gaps(0.0, self._cursor.duration))
        if self._jump(np.array(list(gaps)), direction, "unlabelled stretch"):
            self._cursor.select_range(self._cursor.time, gaps[self._cursor.time])

    def to_tier(self, direction: int) -> None:
        ids = [tier.id for tier in self._labels.tiers]
        self._cursor.set_tier(ids[(ids.index(self._cursor.tier_id) + direction) % len(ids)])

    def choose_here(self) -> None:
        cursor, segments = self._cursor, self._editor.segments
        if cursor.range:
            cursor.choose(
                [*segments.overlapping(*cursor.range), *segments.instants_in(*cursor.range)]
            )
            return
        cursor.clear_selection()
        if targets := self._editor.targets():
            cursor.choose(targets)
        elif gap := segments.gap_at(cursor.time, cursor.duration):
            cursor.select_range(*gap)

    def choose_further(self, direction: int) -> None:
        """Add the next or previous segment to those chosen."""
        cursor, ordered = self._cursor, list(self._editor.segments)
        if not cursor.chosen:
            cursor.choose(self._editor.targets())
            return
        index = ordered.index(cursor.chosen[-1 if direction > 0 else 0]) + direction
        if 0 <= index < len(ordered):
            cursor.choose([*cursor.chosen, ordered[index]])
            cursor.seek(ordered[index].start)

    def _jump(self, times: Array, direction: int, what: str) -> bool:
        times = times[(times >= 0) & (times <= self._cursor.duration)]
        ahead = times[(times - self._cursor.time) * direction > 0][::direction]
        if len(ahead):
            self._cursor.seek(float(ahead[0]))
        else:
            self._say(f"There is no {'later' if direction > 0 else 'earlier'} {what}.")
        return bool(len(ahead))


def navigation_commands(
    catalogue: Catalogue,
    cursor: Cursor,
    labels: LabelBook,
    say: Say,
    editor: Editor,
    assist: Assist,
) -> list[Command]:
    go = _Navigator(cursor, labels, say, editor, assist)
    command = partial(Command, enabled=lambda: catalogue.entry and cursor.tier)
    jumps = (
        ("edge", "edge", go.to_edge, "Ctrl+Right", "Ctrl+Left"),
        ("gap", "unlabelled stretch", go.to_gap, "G", "Shift+G"),
        ("change", "change in the signals", go.to_change, "C", "Shift+C"),
        ("tier", "tier", go.to_tier, "Down", "Up"),
    )
    selections = (
        ("here", "Select the segment or gap here", go.choose_here, "E"),
        ("next", "Select the next too", partial(go.choose_further, 1), "Ctrl+Shift+Right"),
        ("previous", "Select the previous too", partial(go.choose_further, -1), "Ctrl+Shift+Left"),
        ("all", "Select the whole tier", lambda: cursor.choose(editor.segments), "Ctrl+A"),
        ("in", "Mark in", cursor.set_mark_in, "I"),
        ("out", "Mark out", editor.mark_out, "O"),
    )
    return [
        *(
            command(
                f"go.{way}_{name}",
                f"{way.capitalize()} {noun}",
                "Go",
                partial(move, direction),
                (key,),
                group="jump",
            )
            for name, noun, move, *keys in jumps
            for way, direction, key in zip(("next", "previous"), (1, -1), keys, strict=True)
        ),
        *(
            command(f"select.{name}", title, "Edit", run, (key,), group="select")
            for name, title, run, key in selections
        ),
    ]
