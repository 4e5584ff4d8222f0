"""The commands `labels` and `answers`."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ctxgui.cli.console import (
    AsJson,
    Clock,
    Decimal,
    Encoding,
    OnlySession,
    OptionalModel,
    Output,
    ProjectPath,
    Rate,
    TimeUnit,
    Zone,
    open_project,
    print_json,
    print_table,
    reporting,
    text_option,
)
from ctxgui.cli.simulation import simulate_answers
from ctxgui.core.errors import CtxguiError
from ctxgui.core.wording import counted, listed

if TYPE_CHECKING:
    from ctxgui.evaluation.agreement import Agreement


OnlyTier = Annotated[str | None, text_option("T", "Only this tier.")]
_MOST_LISTED = 20


def agreement(
    project: ProjectPath,
    tier: OnlyTier = None,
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
    measures = (
        "compared",
        "alike",
        "kappa",
        "edge median",
        "edge 90%",
        "unmatched",
        "against none",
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
            length_text(pair.against_none),
        )
        for pair in measured.pairs
    ]
    print_table([("annotators", *measures), *rows], indent="  ")
    for caution in filter(None, map(text.caution, measured.pairs)):
        print(f"  {caution}")


answers = typer.Typer(help="Import, export and simulate yes/no answers.")
labels = typer.Typer(help="Import, export, compare, finish and propose labels.")

File = Annotated[Path, typer.Argument(metavar="FILE", help="The file to read.")]
Format = Annotated[
    str | None,
    typer.Option(metavar="F", help="csv, audacity, elan or label-studio; else the suffix decides."),
]


@labels.command("import")
def import_labels(
    project: ProjectPath,
    file: File,
    session: Annotated[str | None, text_option("NAME", "The session that they are for.")] = None,
    annotator: Annotated[str | None, text_option("NAME", "Whose labels they become.")] = None,
    tier: Annotated[str | None, typer.Option(metavar="T", help="The tier that they go on.")] = None,
    format: Format = None,
    rate: Rate = None,
    tz: Zone = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    time_unit: TimeUnit = None,
) -> None:
    """Add a file's labels. Overlaps in it go to further tiers."""
    from ctxgui.formats.reader import ReadOptions
    from ctxgui.workflows.importing import label_files

    read = ReadOptions(rate=rate, tz=tz, encoding=encoding, decimal=decimal, time_unit=time_unit)
    choice = label_files.LabelChoice(session, tier, annotator, format, read=read)
    with reporting() as progress:
        count, edits = label_files.import_labels(open_project(project), file, choice, progress)
    _report_import(count, "label", bool(edits))


@labels.command("export")
def export_labels(
    project: ProjectPath,
    # The export itself keeps off the sources, since it may be asked for what one already holds.
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")
    ],
    format: Format = None,
    session: OnlySession = None,
    tier: OnlyTier = None,
    annotator: Annotated[str | None, text_option("NAME", "Only this annotator.")] = None,
    final: Annotated[
        bool, typer.Option("--final", help="Write one merged set, and say what is unsettled.")
    ] = False,
    clock: Clock = False,
) -> None:
    """Write the labels as CSV, or for Audacity, ELAN or Label Studio."""
    from ctxgui.workflows.exporting import labels as exporting
    from ctxgui.workflows.importing.label_files import LabelChoice

    opened, choice = open_project(project), LabelChoice(session, tier, annotator, format)
    with reporting() as progress:
        result = exporting.export_labels(opened, output, choice, progress, final=final, clock=clock)
        for caveat in result.caveats():
            progress.warn(caveat)
    print(f"Wrote {counted(result.count, 'label')} to {output}.")
    if result.unsettled:
        print(f"Still unsettled: {counted(len(result.unsettled), 'disagreement')}.")
        rows = [
            (d.session, d.tier, d.opinions, f"{d.start:.2f}", f"{d.end:.2f}")
            for d in result.unsettled
        ]
        print_table(
            [("session", "tier", "opinions", "start", "end"), *rows[:_MOST_LISTED]], 3, "  "
        )
        if len(rows) > _MOST_LISTED:
            print(f"  and {len(rows) - _MOST_LISTED:,} more")
    elif final:
        print("The annotators have no disagreement left.")


@labels.command()
def settle(
    project: ProjectPath,
    tier: Annotated[str, text_option("T", "The tier.")],
    session: OnlySession = None,
    within: Annotated[float, text_option("SECONDS", "The most that edges may be apart.")] = 1.0,
) -> None:
    """Settle near edges, each halfway between the annotators'."""
    from ctxgui.workflows.labelling.teams import settle_near_edges

    with reporting() as progress:
        count = settle_near_edges(open_project(project), tier, session, within, progress)
    print(f"Settled {counted(count, 'near edge')}.")


labels.command()(agreement)

TheTier = Annotated[str, text_option("T", "The tier.")]
Sessions = Annotated[
    list[str] | None,
    typer.Option("--session", metavar="NAME", help="Only this session. It may be repeated."),
]


@labels.command()
def finish(
    project: ProjectPath,
    tier: TheTier,
    sessions: Sessions = None,
    annotator: Annotated[str | None, text_option("NAME", "Whose time it is.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Make them unfinished again.")] = False,
) -> None:
    """Finish sessions on a tier.

    Their time without a label is then none.
    """
    from ctxgui.workflows.labelling.finishing import finish_sessions

    with reporting() as progress:
        opened = open_project(project)
        names = finish_sessions(opened, tier, sessions or (), annotator, progress, undo=undo)
    if names:
        verb = "Reopened" if undo else "Finished"
        print(f"{verb} {counted(len(names), 'session')}: {listed(names)}.")
    else:
        print(f"Nothing changed: {'none of it was' if undo else 'all of it was already'} finished.")


@labels.command()
def propose(
    project: ProjectPath,
    tier: TheTier,
    output: Output,
    sessions: Sessions = None,
    model: OptionalModel = None,
    annotator: Annotated[
        str | None, text_option("NAME", "For the time that this annotator has left.")
    ] = None,
) -> None:
    """Write proposed labels to a file.

    They are for the time that is neither labelled nor finished, and are learnt from the tier's
    labels unless --model is given. Nothing is stored.
    """
    from ctxgui.formats.export.tables import write_table
    from ctxgui.workflows.labelling.finishing import proposals_table

    with reporting() as progress:
        opened = open_project(project)
        table = proposals_table(opened, tier, sessions or (), model, annotator, progress)
        write_table(output, [table])
    print(f"Wrote {counted(len(table['label']), 'proposal')} to {output}.")


@answers.command("import")
def import_answers(
    project: ProjectPath,
    file: File,
    annotator: Annotated[str, text_option("NAME", "Whose answers they become.")] = "default",
    rate: Rate = None,
    tz: Zone = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    time_unit: TimeUnit = None,
) -> None:
    """Add a CSV file's answers.

    Its columns are session, tier, start, end, label and answer.
    """
    from ctxgui.formats.reader import ReadOptions
    from ctxgui.workflows.importing import label_files

    read = ReadOptions(rate=rate, tz=tz, encoding=encoding, decimal=decimal, time_unit=time_unit)
    with reporting() as progress:
        opened = open_project(project)
        count, edit = label_files.import_answers(opened, file, annotator, progress, read)
    _report_import(count, "answer", bool(edit))


@answers.command("export")
def export_answers(project: ProjectPath, output: Output) -> None:
    """Write every answer as CSV."""
    from ctxgui.workflows.importing import label_files

    count = label_files.export_answers(open_project(project), output)
    print(f"Wrote {counted(count, 'answer')} to {output}.")


answers.command("simulate")(simulate_answers)


def _report_import(count: int, noun: str, changed: bool) -> None:
    if changed or not count:
        print(f"Imported {counted(count, noun)}.")
    else:
        print(f"Already imported, so left unchanged: {counted(count, noun)}.")
