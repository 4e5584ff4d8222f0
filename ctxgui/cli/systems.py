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
    """Print a model's result tables, if its recognizer has any."""
    from ctxgui.workflows.evaluation.study import result_tables
    from ctxgui.workflows.training.models import load_model

    opened = open_project(project)
    with reporting() as progress:
        found = result_tables(opened, load_model(opened, model), progress)
    if as_json:
        tables = [
            {
                "title": table.title,
                "caption": table.caption,
                "columns": table.columns,
                "rows": [[_plain(cell) for cell in row] for row in table.rows],
            }
            for table in found
        ]
        print_json({"tables": tables})
        return
    for table in found:
        print(f"{table.title}\n{textwrap.fill(table.caption, 96)}\n")
        texts = next((i for i, spec in enumerate(table.formats) if spec), len(table.formats))
        print_table([table.columns, *table.texts()], texts, "  ")
        print()


def _plain(cell: object) -> object:
    cell = cell.item() if hasattr(cell, "item") else cell
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
