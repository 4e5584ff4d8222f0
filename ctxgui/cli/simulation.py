"""The command `answers simulate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from ctxgui.cli.console import (
    AsJson,
    Jobs,
    Model,
    ProjectPath,
    Scheduler,
    comma_list,
    open_project,
    print_json,
    print_table,
    working,
)
from ctxgui.cli.models import Subjects
from ctxgui.core.errors import CtxguiError
from ctxgui.core.wording import counted

if TYPE_CHECKING:
    from ctxgui.workflows.adaptation.simulation import Simulation


def simulate_answers(
    project: ProjectPath,
    model: Model,
    counts: Annotated[
        str | None, typer.Option(metavar="N,N", help="The numbers of answers. By default, 3 to 60.")
    ] = None,
    draws: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Draws to average. By default, 3.")
    ] = None,
    subjects: Subjects = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the questions.")] = 0,
    as_json: AsJson = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Show what answers would do, with the labels answering.

    Each subject is held out, and scored after each number of answers. Nothing is stored.
    """
    from ctxgui.workflows.adaptation import simulation
    from ctxgui.workflows.training.models import load_model

    try:
        numbers = [int(text) for text in comma_list(counts) or ()] or simulation.COUNTS
    except ValueError as error:
        cause = f"{counts!r} is not a list of whole numbers"
        raise CtxguiError("--counts", cause, "Write it like --counts 5,20,60.") from error
    options = simulation.SimulationOptions(
        numbers, draws or simulation.DRAWS, seed, comma_list(subjects) or ()
    )
    opened = open_project(project)
    with working(opened.root, jobs, scheduler) as progress:
        found = simulation.simulate_answers(opened, load_model(opened, model), options, progress)
        for caveat in found.caveats:
            progress.warn(caveat)
        if found.simulated:
            progress.warn("The data is simulated, so these figures say nothing of real accuracy.")
    if as_json:
        print_json(found.to_json())
    else:
        _print(found)


def _print(found: Simulation) -> None:
    print(found.protocol)
    for method in found.methods:
        print(f"\nBalanced accuracy by the number of answers, with {method}")
        rows = [
            ("all" if name is None else name, *(f"{x:.1%}" for x in found.curve(method, name)))
            for name in (*found.subjects, None)
        ]
        print_table([("subject", *map(str, found.counts)), *rows])
    names, most = [c.name for c in found.tier.classes], found.counts[-1]
    matrices = {"Windows before any answer": found.confusion(found.methods[0], 0)}
    for method in found.methods:
        title = f"Windows after {counted(most, 'answer')}, with {method}"
        matrices[title] = found.confusion(method, most)
    for title, matrix in matrices.items():
        print(f"\n{title}")
        rows = [
            (name, *(f"{n:,.0f}" for n in own)) for name, own in zip(names, matrix, strict=True)
        ]
        print_table([("true \\ predicted", *names), *rows])
