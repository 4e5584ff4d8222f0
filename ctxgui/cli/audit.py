"""The `audit` command."""

from __future__ import annotations

from typing import Annotated

import typer

from ctxgui.cli.console import (
    AsJson,
    Jobs,
    ProjectPath,
    Scheduler,
    open_project,
    print_json,
    print_table,
    text_option,
    working,
)
from ctxgui.core.wording import counted

app = typer.Typer()


@app.command()
def audit(
    project: ProjectPath,
    tier: Annotated[
        str | None, text_option("T", "Only this tier. By default, every tier that has labels.")
    ] = None,
    as_json: AsJson = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Find what in the data would make a score untrue.

    Looks for recordings that share samples, classes that few subjects have, sensors, rates or
    devices that go with a class, faulty streams and unusual subjects.
    """
    from ctxgui.workflows.evaluation.audit import audit_trial

    opened = open_project(project)
    with working(opened.root, jobs, scheduler) as progress:
        result = audit_trial(opened, tier, progress)
    if as_json:
        print_json(result.to_json())
        return
    print(f"{counted(len(result.findings), 'finding')} in {counted(result.sessions, 'session')}.")
    for number, finding in enumerate(result.findings, 1):
        on_tier = f"[{finding.tier}] " if finding.tier and len(result.coverage) > 1 else ""
        print(f"\n{number}. {on_tier}{finding.text}\n   {finding.advice}")
    for table in result.coverage:
        print(f"\nMinutes of {table.tier}")
        rows = [
            [subject, *(_minutes_text(minutes) for minutes in row)]
            for subject, row in zip(table.subjects, table.minutes, strict=True)
        ]
        print_table([["subject", *table.classes], *rows], indent="  ")
        print(table.advice)


def _minutes_text(minutes: float) -> str:
    return "-" if not minutes else "<0.1" if minutes < 0.05 else f"{minutes:.1f}"
