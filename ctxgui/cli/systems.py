"""`settings` and `explain`: what a recognizer leaves to its user, and how a model decides."""

from __future__ import annotations

import math
import textwrap

import typer

from ctxgui.cli.console import (
    AsJson,
    Model,
    ProjectPath,
    open_project,
    print_json,
    print_table,
    reporting,
)
from ctxgui.cli.models import Recognizer, Tier

app = typer.Typer()


@app.command()
def settings(
    project: ProjectPath, tier: Tier, recognizer: Recognizer = None, as_json: AsJson = False
) -> None:
    """Print a recognizer's settings for a tier.

    They are TOML, to edit and give to `train --settings`.
    """
    from ctxgui.recognizers import registry
    from ctxgui.workflows.training.settings import settings_file

    name = recognizer or registry.DEFAULT
    known = registry.settings(name, [c.name for c in open_project(project).tier(tier).classes])
    values = {setting.key: setting.default for setting in known}
    if as_json:
        print_json(values)
    else:
        print(settings_file(known, values) or f"# {name} has no settings.\n", end="")


@app.command()
def explain(project: ProjectPath, model: Model, as_json: AsJson = False) -> None:
    """Print the findings of a kantola, gao, han or actiserv model."""
    from ctxgui.workflows import systems
    from ctxgui.workflows.training.models import load_model

    opened = open_project(project)
    with reporting() as progress:
        exhibits = systems.explain(opened, load_model(opened, model), progress)
    if as_json:
        tables = [
            {
                "title": exhibit.title,
                "caption": exhibit.caption,
                "columns": exhibit.columns,
                "rows": [[_plain(cell) for cell in row] for row in exhibit.rows],
            }
            for exhibit in exhibits
        ]
        print_json({"tables": tables})
        return
    for exhibit in exhibits:
        print(f"{exhibit.title}\n{textwrap.fill(exhibit.caption, 96)}\n")
        print_table([exhibit.columns, *exhibit.texts()], exhibit.text_columns, "  ")
        print()


def _plain(cell: object) -> object:
    cell = cell.item() if hasattr(cell, "item") else cell
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
