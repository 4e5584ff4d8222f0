"""The commands for working in a team."""

from __future__ import annotations

from functools import partial

from PySide6.QtWidgets import QWidget

from ctxgui.gui.commands import Command
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.team.annotators import choose_annotator, choose_colleague_file
from ctxgui.gui.team.disputes import SETTLE_KEYS, Disputes


def team_commands(disputes: Disputes, bench: Workbench, parent: QWidget) -> list[Command]:
    command = partial(Command, menu="Labels", group="team")
    return [
        command(
            "labels.annotator",
            "Choose the annotator…",
            run=lambda: choose_annotator(bench, parent),
            enabled=lambda: bench.project.exists,
        ),
        command(
            "labels.colleague",
            "Add a colleague's labels…",
            run=lambda: choose_colleague_file(bench, parent),
            enabled=lambda: bench.catalogue.entries,
        ),
        *(
            command(
                f"labels.{name}_disagreement",
                f"{name.capitalize()} disagreement",
                run=partial(disputes.step, direction),
                keys=(key,),
                enabled=lambda: bench.catalogue.entry,
            )
            for name, direction, key in (("next", 1, "D"), ("previous", -1, "Shift+D"))
        ),
        *(
            command(
                f"labels.settle_{ordinal}",
                f"Settle for the {ordinal} opinion",
                run=partial(disputes.side_with, index),
                keys=(SETTLE_KEYS[index],),
                enabled=disputes.current,
            )
            for index, ordinal in enumerate(("first", "second"))
        ),
    ]
