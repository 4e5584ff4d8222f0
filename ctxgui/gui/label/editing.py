"""The commands that edit the active tier."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QWidget

from ctxgui.core.tier import CLASS_KEYS, LabelClass, tier_named, with_tier
from ctxgui.gui.commands import Command
from ctxgui.gui.prompts import Say, ask_choice, ask_text
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.editor import Editor
from ctxgui.gui.state.labels import LabelBook

NUDGE = 0.1


def editing_commands(
    catalogue: Catalogue,
    cursor: Cursor,
    labels: LabelBook,
    say: Say,
    editor: Editor,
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
        ask_choice(
            parent, "Label", "Class, or a new one's name:", names, label_by_name, editable=True
        )

    def ask_note() -> None:
        targets = editor.targets()
        ask_text(
            parent,
            "Note",
            "Note on the segment:",
            targets[0].note,
            partial(editor.set_note, targets),
        )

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

    return [
        Command("select.none", "Select nothing", "Edit", deselect, ("Esc",), ready, group="select"),
        edit("delete", "Delete", editor.delete, "Del", "Backspace", enabled=has_target),
        edit("split", "Split at the playhead", editor.split, "S"),
        edit("merge", "Merge", editor.merge, "M", enabled=has_target),
        edit("fill", "Fill the gap", editor.fill_gap, "F"),
        edit(
            "start_here",
            "Move the start to the playhead",
            partial(editor.bring_edge, start=True),
            "[",
        ),
        edit(
            "end_here", "Move the end to the playhead", partial(editor.bring_edge, start=False), "]"
        ),
        edit("nudge_earlier", "Nudge earlier", partial(editor.nudge, -NUDGE), "Alt+Left"),
        edit("nudge_later", "Nudge later", partial(editor.nudge, NUDGE), "Alt+Right"),
        edit(
            "instant",
            "Add an instant",
            editor.add_instant,
            "P",
            enabled=lambda: ready() and cursor.tier and cursor.tier.classes,
        ),
        edit("note", "Note…", ask_note, "F2", enabled=lambda: ready() and editor.targets()),
        Command(
            "label.by_name", "Label by name…", "Labels", ask_class, ("L",), ready, group="label"
        ),
        *(
            Command(
                f"label.{key}",
                f"Label as class {key}",
                "Labels/Label by key",
                partial(label_by_key, key),
                (key,),
                ready,
                group="label",
            )
            for key in CLASS_KEYS
        ),
    ]
