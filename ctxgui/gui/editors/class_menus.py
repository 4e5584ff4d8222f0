"""The menus that choose a class's colour and key. Each choice shows the class that has it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QColorDialog, QMenu

from ctxgui.core.tier import CLASS_KEYS, PALETTE, LabelClass, Tier
from ctxgui.gui import theme
from ctxgui.gui.prompts import show_dialog
from ctxgui.gui.widgets import literal

_COLOUR_NAMES = (
    *("Blue", "Orange", "Green", "Pink", "Sky blue", "Vermilion", "Yellow"),
    *("Wine", "Olive", "Teal", "Violet", "Sand"),
)


def offer_colours(menu: QMenu, tier: Tier, own: LabelClass, then: Callable[[str], object]) -> None:
    users, parent = {c.colour: c.name for c in tier.classes}, menu.parentWidget()

    def pick() -> None:
        picker = QColorDialog(QColor(own.colour), parent)
        show_dialog(picker, lambda: then(picker.currentColor().name()))

    for colour, name in zip(PALETTE, _COLOUR_NAMES, strict=True):
        text = f"{name}\t{literal(users.get(colour, ''))}"
        menu.addAction(theme.swatch(colour), text, partial(then, QColor(colour).name()))
    menu.addSeparator()
    menu.addAction("Another colour…", pick)


def offer_keys(menu: QMenu, tier: Tier, then: Callable[[str], object]) -> None:
    users = {c.key: c.name for c in tier.classes}
    for key in CLASS_KEYS:
        menu.addAction(f"&{key}\t{literal(users.get(key, ''))}", partial(then, key))
    menu.addAction("&No key", partial(then, ""))
