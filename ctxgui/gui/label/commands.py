"""The commands that move along the active tier, select on it and edit it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtWidgets import QWidget

from ctxgui.core.columns import Array
from ctxgui.core.tier import CLASS_KEYS, LabelClass, tier_named, with_tier
from ctxgui.core.wording import listed
from ctxgui.gui.commands import Command
from ctxgui.gui.prompts import Say, ask_choice, ask_text
from ctxgui.gui.state.assist import Assist
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.editor import LabelEditor
from ctxgui.gui.state.labels import LabelBook


class _Navigator:
    def __init__(
        self, cursor: Cursor, labels: LabelBook, say: Say, editor: LabelEditor, assist: Assist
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
            start, end = cursor.range
            cursor.choose([*segments.overlapping(start, end), *segments.instants_in(start, end)])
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
    editor: LabelEditor,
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
    commands = []
    for name, noun, move, later, earlier in jumps:
        for way, direction, key in (("next", 1, later), ("previous", -1, earlier)):
            title, jump = f"{way.capitalize()} {noun}", partial(move, direction)
            commands.append(command(f"go.{way}_{name}", title, "Go", jump, (key,), group="jump"))
    return commands + [
        command(f"select.{name}", title, "Edit", run, (key,), group="select")
        for name, title, run, key in selections
    ]


NUDGE = 0.1


def editing_commands(
    catalogue: Catalogue,
    cursor: Cursor,
    labels: LabelBook,
    say: Say,
    editor: LabelEditor,
    parent: QWidget,
) -> list[Command]:

    def ready() -> bool:
        return bool(catalogue.entry and cursor.tier)

    def keyed(key: str) -> LabelClass | None:
        return next((c for c in cursor.tier.classes if c.key == key), None) if cursor.tier else None

    def label_by_key(key: str) -> None:
        if label := keyed(key):
            editor.label(label)
        else:
            say(f"No class of this tier has the key {key}. L labels by name.")

    def label_by_name(name: str) -> None:
        if not (name := name.strip()) or (tier := cursor.tier) is None:
            return
        if not tier.named(name):
            labels.change_tiers(
                f"Add class {name}",
                lambda tiers: with_tier(tiers, tier_named(tiers, tier.name).with_classes([name])),
            )
        if cursor.tier and (label := cursor.tier.named(name)):
            editor.label(label)

    def ask_class() -> None:
        names = [c.name for c in cursor.tier.classes] if cursor.tier else []
        question = "Class, or a new one's name:"
        ask_choice(parent, "Label", question, names, label_by_name, editable=True)

    def ask_note() -> None:
        targets = editor.targets()
        store = partial(editor.set_note, targets)
        ask_text(parent, "Note", "Note on the segment:", targets[0].note, store)

    def recolour() -> None:
        before = {(tier.id, c) for tier in labels.tiers for c in tier.classes}
        labels.change_tiers(
            "Recolour alike classes", lambda tiers: tuple(t.with_distinct_colours() for t in tiers)
        )
        names = [
            c.name for tier in labels.tiers for c in tier.classes if (tier.id, c) not in before
        ]
        say(f"Recoloured {listed(names)}." if names else "No two classes of a tier look alike.")

    def deselect() -> None:
        editor.end_running()
        cursor.clear_selection()

    def has_target() -> bool:
        return ready() and bool(cursor.range or editor.targets())

    def edit(
        name: str,
        title: str,
        run: Callable[[], object],
        *keys: str,
        enabled: Callable[[], object] = ready,
    ) -> Command:
        return Command(f"edit.{name}", title, "Edit", run, keys, enabled, group="segments")

    def has_classes() -> bool:
        return ready() and bool(cursor.tier and cursor.tier.classes)

    start_here, end_here = (partial(editor.bring_edge, start=start) for start in (True, False))
    labelling = partial(Command, enabled=ready, group="label")
    by_key = partial(labelling, menu="Labels/Label by key")
    return [
        Command("select.none", "Select nothing", "Edit", deselect, ("Esc",), ready, group="select"),
        edit("delete", "Delete", editor.delete, "Del", "Backspace", enabled=has_target),
        edit("split", "Split at the playhead", editor.split, "S"),
        edit("merge", "Merge", editor.merge, "M", enabled=has_target),
        edit("fill", "Fill the gap", editor.fill_gap, "F"),
        edit("start_here", "Move the start to the playhead", start_here, "["),
        edit("end_here", "Move the end to the playhead", end_here, "]"),
        edit("nudge_earlier", "Nudge earlier", partial(editor.nudge, -NUDGE), "Alt+Left"),
        edit("nudge_later", "Nudge later", partial(editor.nudge, NUDGE), "Alt+Right"),
        edit("instant", "Add an instant", editor.add_instant, "P", enabled=has_classes),
        edit("note", "Note…", ask_note, "F2", enabled=lambda: ready() and editor.targets()),
        labelling("label.by_name", "Label by name…", "Labels", ask_class, ("L",)),
        labelling("label.recolour", "Recolour classes that look alike", "Labels", recolour),
        *(
            by_key(f"label.{k}", f"Label as class {k}", run=partial(label_by_key, k), keys=(k,))
            for k in CLASS_KEYS
        ),
    ]
