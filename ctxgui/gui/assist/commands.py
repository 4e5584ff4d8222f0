"""The commands of model-assisted labelling."""

from __future__ import annotations

from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QWidget

from ctxgui.gui.assist.accept_all import AcceptAllDialog
from ctxgui.gui.commands import Command
from ctxgui.gui.state.assist import Assist
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor


def assist_commands(
    assist: Assist, catalogue: Catalogue, cursor: Cursor, settings: QSettings, parent: QWidget
) -> list[Command]:
    def can_propose() -> bool:
        return bool(catalogue.entries and cursor.tier)

    def has_proposals() -> bool:
        return bool(assist.proposals(cursor.tier_id))

    return [
        Command(
            "assist.toggle",
            "Propose labels",
            "Model",
            assist.toggle,
            ("A",),
            lambda: assist.on or can_propose(),
            checked=lambda: assist.on,
            icon="auto-fix",
            group="assist",
        ),
        *(
            Command(f"assist.{name}", title, "Model", run, keys, has_proposals, group="assist")
            for name, title, run, keys in (
                ("accept", "Accept the proposal", assist.accept, ("Return", "Enter")),
                ("skip", "Skip the proposal", assist.skip, ("X",)),
                (
                    "accept_all",
                    "Accept all above a confidence…",
                    lambda: AcceptAllDialog(assist, cursor, settings, parent).open(),
                    ("Ctrl+Return", "Ctrl+Enter"),
                ),
            )
        ),
        Command(
            "assist.next",
            "Go to the most useful unlabelled stretch",
            "Model",
            assist.go_to_most_useful,
            ("Q",),
            can_propose,
            group="assist",
        ),
    ]
