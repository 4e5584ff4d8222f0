"""The commands and the menu for "no, it is X" and "none of these", wherever a person answers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QWidget

from ctxgui.core.tier import CLASS_KEYS
from ctxgui.gui import theme
from ctxgui.gui.commands import Command
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import literal, popup_menu

NONE_KEY = "U"


def offer_classes(bench: Workbench, widget: QWidget) -> None:
    """Open a menu of the classes, under a button or in the middle of a window.

    It answers the question that was up when it opened, even if the playhead moves on.
    """
    if (asked := bench.question()) is None:
        return
    model, menu = asked[0], popup_menu(widget)
    for known in bench.tier_of(model).classes:
        key = f"&{known.key}   " if known.key else ""
        action = menu.addAction(theme.swatch(known.colour), key + literal(known.name))
        action.triggered.connect(lambda _=False, own=known.id: bench.name_class(own, asked))
    menu.addSeparator()
    action = menu.addAction(f"&{NONE_KEY}   None of these")
    action.triggered.connect(lambda: bench.name_class(None, asked))
    size, box = menu.sizeHint(), widget.rect()
    middle = box.center() - QPoint(size.width() // 2, size.height() // 2)
    menu.popup(widget.mapToGlobal(middle if widget.isWindow() else box.bottomLeft()))


def correcting_commands(
    bench: Workbench, parent: QWidget, enabled: Callable[[], object]
) -> list[Command]:
    """The commands whose keys are free in every workspace."""
    command = partial(Command, menu="Model", enabled=enabled, group="answer")
    return [
        command(
            "model.no_choose",
            "No, it is…",
            run=lambda: offer_classes(bench, parent.window()),
            keys=("Shift+N",),
        ),
        command(
            "model.no_class",
            "None of these classes",
            run=partial(bench.name_class, None),
            keys=(NONE_KEY,),
        ),
    ]


def digit_commands(bench: Workbench) -> list[Command]:
    """A command for each class key, for the views in which digits do not label."""

    def name_by_key(key: str) -> None:
        model = bench.recognition.model
        classes = bench.tier_of(model).classes if model else ()
        if known := next((c for c in classes if c.key == key), None):
            bench.name_class(known.id)
        else:
            bench.said.emit(f"No class has the key {key}.")

    command = partial(Command, menu="Model/Answer by key", group="answer")
    return [
        command(f"model.no_{k}", f"It is class {k}", run=partial(name_by_key, k), keys=(k,))
        for k in CLASS_KEYS
    ]
