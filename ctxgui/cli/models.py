"""`train`, `predict`, `evaluate` and `adapt`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ctxgui.cli.console import (
    AsJson,
    Jobs,
    Model,
    OnlySession,
    OptionalModel,
    Output,
    ProjectPath,
    Scheduler,
    comma_list,
    open_project,
    print_json,
    print_table,
    reporting,
    working,
)
from ctxgui.core.errors import CtxguiError
from ctxgui.core.wording import counted, listed

if TYPE_CHECKING:
    from ctxgui.workflows.training.fitting import TrainingPlan

app = typer.Typer()

Tier = Annotated[str, typer.Option(metavar="T", help="The tier to recognise.")]
Name = Annotated[str, typer.Option("--name", metavar="NAME", help="The new model's name.")]
Recognizer = Annotated[
    str | None,
    typer.Option(
        metavar="R",
        help="bayes (the default), parviainen, kantola, gao, han, actiserv, tree, svm or forest.",
    ),
]
Pairs = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="One of the recognizer's settings."),
]
SettingsFile = Annotated[
    Path | None,
    typer.Option("--settings", metavar="FILE", help="Settings as `ctxgui settings` prints them."),
]
Classes = Annotated[str | None, typer.Option(metavar="A,B", help="Only these classes.")]
Subjects = Annotated[str | None, typer.Option(metavar="A,B", help="Only these subjects.")]
Sensors = Annotated[str | None, typer.Option(metavar="A,B", help="Only these stream kinds.")]
Orientation = Annotated[
    Literal["any", "fixed"] | None,
    typer.Option(
        help="Whether the phone is always carried one way. By default, training finds out."
    ),
]
Seed = Annotated[
    int, typer.Option(min=0, metavar="N", help="Seed for recognizers that draw at random.")
]
Smoothing = Annotated[
    Literal["none", "live", "offline"],
    typer.Option(help="live uses earlier windows; offline uses later ones too."),
]
Adapted = Annotated[bool, typer.Option("--adapted", help="Use each subject's adaptation.")]
HeldOut = Annotated[
    bool,
    typer.Option("--held-out", help="Predict each training subject by a refit without them."),
]


@app.command()
def train(
    project: ProjectPath,
    tier: Tier,
    name: Name,
    recognizer: Recognizer = None,
    classes: Classes = None,
    orientation: Orientation = None,
    subjects: Subjects = None,
    sensors: Sensors = None,
    seed: Seed = 0,
    pairs: Pairs = None,
    settings: SettingsFile = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Train a model on the project's labels."""
    from ctxgui.workflows.training import fitting

    opened = open_project(project)
    plan = _plan(tier, recognizer, classes, orientation, subjects, sensors, seed, settings, pairs)
    verb = "Retrained" if opened.model_path(name).exists() else "Trained"
    with working(opened.root, jobs, scheduler) as progress:
        model = fitting.train(opened, plan, name, progress)
    provenance = model.record.provenance
    people = counted(
        len(provenance.subjects), "simulated subject" if provenance.simulated else "subject"
    )
    windows = counted(sum(provenance.windows), "window")
    print(f"{verb} {model.name} on {windows} of {people}: {listed(model.classes, 20)}.")
    for note in model.notes:
        print(note)


@app.command()
def predict(
    project: ProjectPath,
    model: Model,
    output: Output,
    smoothing: Smoothing = "live",
    adapted: Adapted = False,
    held_out: HeldOut = False,
    session: OnlySession = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Write each window's class and probabilities to a table.

    The file is .csv or .parquet. With --held-out it has what Review shows.
    """
    from ctxgui.workflows.exporting.predictions import write_predictions
    from ctxgui.workflows.prediction.sources import load_source

    opened = open_project(project)
    loaded = load_source(opened, model)
    with working(opened.root, jobs, scheduler) as progress:
        entries = [opened.session(session)] if session else opened.sessions(progress)
        count = write_predictions(
            opened, loaded, output, entries, smoothing, adapted, progress, held_out=held_out
        )
    print(f"Wrote {counted(count, 'window')} to {output}.")


@app.command()
def evaluate(
    project: ProjectPath,
    tier: Tier,
    recognizer: Recognizer = None,
    model: OptionalModel = None,
    smoothing: Smoothing = "live",
    as_json: AsJson = False,
    classes: Classes = None,
    orientation: Orientation = None,
    subjects: Subjects = None,
    sensors: Sensors = None,
    seed: Seed = 0,
    pairs: Pairs = None,
    settings: SettingsFile = None,
    hold_out: Annotated[
        Literal["subject", "session"], typer.Option(help="What each fold leaves out.")
    ] = "subject",
    folds: Annotated[
        int | None,
        typer.Option(min=2, metavar="K", help="Fit K models, each without a Kth of the subjects."),
    ] = None,
    adapted: Adapted = False,
    held_out: HeldOut = False,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT", help="Also score by session, device, sensor or a tier's name."
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Score a recognizer or a stored model.

    A recognizer is fitted with each subject left out in turn. A model is scored as it is, or
    with --held-out as Review and the report score it.
    """
    from ctxgui.workflows.evaluation import validation
    from ctxgui.workflows.evaluation.caveats import warn_of_caveats
    from ctxgui.workflows.prediction.sources import load_source

    opened = open_project(project)
    plan = _plan(tier, recognizer, classes, orientation, subjects, sensors, seed, settings, pairs)
    if model and (recognizer or orientation or sensors or pairs or settings):
        cause = "a stored model is already trained"
        remedy = "Leave out --recognizer, --orientation, --sensors and any settings."
        raise CtxguiError(model, cause, remedy)
    if model and folds:
        raise CtxguiError(model, "a stored model is scored as it is", "Leave out --folds.")
    if adapted and not model:
        raise CtxguiError("--adapted", "only a stored model can be adapted", "Add --model.")
    with working(opened.root, jobs, scheduler) as progress:
        if model:
            loaded = load_source(opened, model, tier)
            result = validation.evaluate_model(
                opened,
                loaded,
                smoothing,
                progress,
                held_out=held_out,
                adapted=adapted,
                subjects=plan.subjects or (),
                classes=plan.classes or (),
            )
            warn_of_caveats(result, progress)
        else:
            result = validation.cross_validate(opened, plan, smoothing, hold_out, progress, folds)
        if result.simulated:
            progress.warn("The data is simulated, so these figures say nothing of real accuracy.")
        document = validation.evaluation_json(result, by, progress.part(1.0, 1.0))
    (print_json if as_json else _print_scores)(document)


@app.command()
def adapt(
    project: ProjectPath,
    model: Model,
    name: Name,
    method: Annotated[Literal["em", "simplex"], typer.Option(help="How classes move.")] = "em",
) -> None:
    """Store a copy of a model, adapted to each subject's answers."""
    from ctxgui.workflows.adaptation import answers
    from ctxgui.workflows.training.models import load_model

    opened = open_project(project)
    with reporting() as progress:
        adapted = answers.adapt(opened, load_model(opened, model), name, method, progress)
    adaptations = adapted.record.adaptations.items()
    subjects = (f"{subject} ({answers.basis(own)})" for subject, own in adaptations)
    print(
        f"Stored {adapted.name}, adapted to {listed(subjects)}. Predict with --adapted to use it."
    )


def _plan(
    tier: str,
    recognizer: str | None,
    classes: str | None,
    orientation: Orientation,
    subjects: str | None,
    sensors: str | None,
    seed: int,
    settings: Path | None,
    pairs: list[str] | None,
) -> TrainingPlan:
    from ctxgui.recognizers.base import TrainOptions
    from ctxgui.recognizers.registry import DEFAULT
    from ctxgui.workflows.training.fitting import TrainingPlan
    from ctxgui.workflows.training.settings import read_settings

    values = read_settings(recognizer or DEFAULT, settings, pairs or ())
    options = TrainOptions(orientation, comma_list(sensors), seed, values)
    return TrainingPlan(
        tier, recognizer or DEFAULT, comma_list(classes), comma_list(subjects), options
    )


def _print_scores(scores: Any) -> None:
    protocol = scores["protocol"]
    print(f"{protocol[:1].upper()}{protocol[1:]}, smoothing {scores['smoothing']}\n")
    rows = zip(scores["classes"], scores["confusion"], strict=True)
    matrix = [(name, *(f"{count:,}" for count in counts)) for name, counts in rows]
    print_table([("true \\ predicted", *scores["classes"]), *matrix])
    _print_figures("subject", [*scores["per_subject"].items(), ("all", scores)])
    if "slices" in scores:
        _print_figures("slice, worst first", scores["slices"].items())
    if scores["interval"]:
        low, high = scores["interval"]
        print(f"\n95% interval of balanced accuracy, over subjects: {low:.1%} to {high:.1%}.")
    segments = scores["segments"]
    counts = ", ".join(f"{segments[key]:,} {key}" for key in ("found", "missed", "invented"))
    print(f"Segments: {counts}.")
    if edges := segments["edges"]:
        print(f"Mean edge error: {segments['edge_error']:.1f} s at {counted(edges, 'change')}.")
    if scores["accepted_share"]:
        print(f"\n{scores['accepted_share']:.1%} of this truth was accepted from a model.")


def _print_figures(title: str, rows: Iterable[tuple[str, Any]]) -> None:
    keys = ("accuracy", "balanced_accuracy", "macro_f1")
    table = [(name, f"{own['windows']:,}", *(f"{own[k]:.1%}" for k in keys)) for name, own in rows]
    print()
    print_table([(title, "windows", "accuracy", "balanced accuracy", "macro F1"), *table])
