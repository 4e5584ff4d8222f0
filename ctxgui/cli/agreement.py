"""`labels agreement`."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from ctxgui.cli.console import (
    AsJson,
    OnlySession,
    ProjectPath,
    open_project,
    print_json,
    print_table,
    reporting,
)
from ctxgui.core.errors import CtxguiError
from ctxgui.core.wording import listed

if TYPE_CHECKING:
    from ctxgui.evaluation.agreement import Agreement


def agreement(
    project: ProjectPath,
    tier: Annotated[str | None, typer.Option(metavar="T", help="Only this tier.")] = None,
    session: OnlySession = None,
    as_json: AsJson = False,
) -> None:
    """Print how well the annotators agree.

    It gives kappa, alpha and the distances between their edges.
    """
    from ctxgui.core.edit import Track
    from ctxgui.workflows.labelling.teams import TeamLabels

    opened, results = open_project(project), {}
    with reporting() as progress:
        entries = [opened.session(session)] if session else opened.sessions(progress)
        team = TeamLabels.of(opened)
        for each in [opened.tier(tier)] if tier else opened.tiers():
            tracks = [Track(entry.id, each.id) for entry in entries]
            if len(team.annotators(tracks)) > 1:
                unsettled = (d for t in tracks for d in team.disagreements(t) if d.settled is None)
                results[each.name] = team.agreement(tracks), sum((d.length for d in unsettled), 0.0)
        if results and (simulated := [e.name for e in entries if e.header.simulated]):
            progress.warn(f"These sessions are simulated: {listed(simulated)}.")
    if not results:
        where = (f"tier {tier}" if tier else "any tier") + (f" of {session}" if session else "")
        remedy = (
            "Copy a colleague's NAME.sqlite into its labels folder, or run"
            " `ctxgui labels import PROJECT FILE --annotator NAME`."
        )
        raise CtxguiError(project, f"fewer than two annotators have labelled {where}", remedy)
    if as_json:
        tiers = [{"tier": t, **asdict(a), "unsettled": left} for t, (a, left) in results.items()]
        print_json({"tiers": tiers})
        return
    for name, (measured, left) in results.items():
        _print_tier(name, measured, left)


def _print_tier(name: str, measured: Agreement, unsettled: float) -> None:
    from ctxgui.core.wording import length_text
    from ctxgui.workflows.labelling import teams as text

    print(f"{name}: Krippendorff's alpha {text.coefficient(measured.alpha)}")
    print(f"  {text.overview(measured)} Not settled: {length_text(unsettled)}.")
    header = (
        "annotators",
        "both labelled",
        "alike",
        "kappa",
        "edge median",
        "edge 90%",
        "unmatched",
    )
    rows = [
        (
            ", ".join(pair.annotators),
            length_text(pair.shared),
            text.percent(pair.agreement),
            text.coefficient(pair.kappa),
            text.distance(pair.edge_median),
            text.distance(pair.edge_p90),
            f"{pair.unmatched:,}",
        )
        for pair in measured.pairs
    ]
    print_table([header, *rows], indent="  ")
    for caution in filter(None, map(text.caution, measured.pairs)):
        print(f"  {caution}")
