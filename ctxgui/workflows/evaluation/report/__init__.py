"""One self-contained HTML file about a model, for people who will not open the window."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.version import __version__
from ctxgui.core.wording import clock_text, counted, length_text, listed, percent_text
from ctxgui.evaluation.episodes import KINDS
from ctxgui.formats.export.output import writing
from ctxgui.recognizers.base import AdaptMethod, Smoothing
from ctxgui.store.project import Project
from ctxgui.workflows.adaptation.answers import stored_method
from ctxgui.workflows.evaluation.audit import audit_trial
from ctxgui.workflows.evaluation.caveats import (
    accepted_text,
    caveats,
    training_text,
    warn_of_caveats,
)
from ctxgui.workflows.evaluation.comparison import caveats_of_second, contrast
from ctxgui.workflows.evaluation.errors import Review
from ctxgui.workflows.evaluation.report import sections
from ctxgui.workflows.evaluation.report.summary import conclusions, next_steps
from ctxgui.workflows.evaluation.slices import SUBJECT, groupings, slices
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.prediction.sources import ImportedPredictions, PredictionSource, load_source
from ctxgui.workflows.project.bundled import bundled


@dataclass(frozen=True)
class ReportOptions:
    """What a report holds. `positions` and `networks` say where the `episodes` happened.

    `method` is by default that of the model's stored adaptations. `comments` are the author's, as
    plain text, and `other` names a second model to compare with.
    """

    smoothing: Smoothing = "live"
    method: AdaptMethod | None = None
    positions: bool = False
    networks: bool = False
    episodes: int = 6
    comments: str = ""
    other: str = ""


def write_report(
    project: Project,
    model: PredictionSource,
    path: Path,
    options: ReportOptions,
    progress: Progress = SILENT,
) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise CtxguiError(path, "a report is an HTML file", "Give it a name that ends in .html.")
    with writing(path) as temporary:
        page = _render(_content(project, model, options, progress))
        temporary.write_bytes(page.encode(errors="replace"))


def _content(
    project: Project, model: PredictionSource, options: ReportOptions, progress: Progress
) -> dict[str, object]:
    other = load_source(project, options.other) if options.other else None
    evaluation = evaluate_model(project, model, options.smoothing, progress.part(0.0, 0.5))
    warn_of_caveats(evaluation, progress)
    compared = None
    if other:
        second = evaluate_model(project, other, options.smoothing, progress.part(0.5, 0.65))
        compared = contrast(evaluation, second)
    review, truth = Review.of(evaluation), Truth.of(project, progress)
    audit = audit_trial(project, evaluation.tier.name, progress.part(0.65, 0.75))
    titles = groupings(evaluation, truth)
    parts = {by: slices(evaluation, by, truth) for by in titles}
    found = conclusions(review, audit, parts, compared)
    worst = sections.worst(review.errors)[: options.episodes]
    episodes = [
        sections.episode(error, options.positions, options.networks, step)
        for error, step in progress.part(0.75, 0.9).each(worst)
    ]
    content = {
        "project": project.root.resolve().name,
        "options": options,
        "comments": [
            part.strip() for part in re.split(r"\n\s*\n", options.comments) if part.strip()
        ],
        "evaluation": evaluation,
        "interval": evaluation.interval(),
        "warnings": [*filter(None, [training_text(evaluation)]), *caveats(evaluation)],
        "conclusions": found,
        "steps": next_steps(found, audit),
        "compared": compared,
        "compared_caveats": compared and caveats_of_second(compared),
        "audit": audit,
        "review": review,
        "data": sections.data(evaluation),
        "matrix": sections.matrix(evaluation),
        "segments": evaluation.segment_scores(),
        "subjects": parts.pop(SUBJECT),
        "slices": {titles[by]: own for by, own in parts.items() if len(own) > 1},
        "kinds": KINDS,
        "episodes": episodes,
        "calibration": None if evaluation.classes_only else sections.calibration(evaluation),
        "accepted": accepted_text(evaluation),
        "today": date.today().isoformat(),
        "version": __version__,
    }
    if isinstance(model, ImportedPredictions):
        return content | {"model": None, "imported": model.description}
    stored = {adaptation.method for adaptation in model.record.adaptations.values()}
    method = options.method or ("simplex" if "simplex" in stored else "em")
    adaptation = sections.adaptation(evaluation, method, progress.part(0.9, 1.0))
    return content | {
        "model": model,
        "adaptation": adaptation,
        "method": stored_method(model, method),
        "ellipses": sections.ellipses(evaluation, adaptation),
    }


def _render(content: dict[str, object]) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(bundled("resources") / "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        percent=percent_text,
        length_text=length_text,
        counted=counted,
        listed=listed,
        clock=lambda seconds: clock_text(seconds, 0, False),
        thousands="{:,}".format,
    )
    return environment.get_template("report.html").render(content)
