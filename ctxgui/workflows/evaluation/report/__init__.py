"""One self-contained HTML file about a model, for people who will not open the window."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.version import __version__
from ctxgui.core.wording import clock_text, counted, length_text, listed
from ctxgui.evaluation.episodes import KINDS
from ctxgui.formats.export.output import writing
from ctxgui.recognizers.base import AdaptMethod, Smoothing
from ctxgui.store.project import Project
from ctxgui.workflows.adaptation.answers import stored_method
from ctxgui.workflows.evaluation.errors import (
    Review,
    accepted_text,
    caveats,
    percent_text,
    subject_scores,
)
from ctxgui.workflows.evaluation.report import sections
from ctxgui.workflows.evaluation.validation import evaluate_model, warn_of_limits
from ctxgui.workflows.project.bundled import bundled
from ctxgui.workflows.training.fitting import labels_have_changed
from ctxgui.workflows.training.models import TrainedModel


@dataclass(frozen=True)
class ReportOptions:
    """What a report holds. `positions` and `networks` say where the `episodes` happened."""

    smoothing: Smoothing = "live"
    method: AdaptMethod = "em"
    positions: bool = False
    networks: bool = False
    episodes: int = 6


def write_report(
    project: Project,
    model: TrainedModel,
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
    project: Project, model: TrainedModel, options: ReportOptions, progress: Progress
) -> dict[str, object]:
    evaluation = evaluate_model(project, model, options.smoothing, progress.part(0.0, 0.7))
    warn_of_limits(evaluation, progress)
    review = Review.of(evaluation)
    worst = sections.worst(review.errors)[: options.episodes]
    episodes = [
        sections.episode(error, options.positions, options.networks, step)
        for error, step in progress.part(0.7, 0.9).each(worst)
    ]
    adaptation = sections.adaptation(evaluation, options.method, progress.part(0.9, 1.0))
    return {
        "project": project.root.resolve().name,
        "model": model,
        "labels_have_changed": bool(evaluation.require_models().training)
        and labels_have_changed(project, model),
        "options": options,
        "evaluation": evaluation,
        "review": review,
        "data": sections.data(evaluation),
        "matrix": sections.matrix(evaluation),
        "subjects": subject_scores(evaluation),
        "kinds": KINDS,
        "episodes": episodes,
        "adaptation": adaptation,
        "method": stored_method(model, options.method),
        "ellipses": sections.ellipses(evaluation, adaptation),
        "calibration": sections.calibration(evaluation),
        "accepted": accepted_text(evaluation),
        "caveats": caveats(evaluation),
        "today": date.today().isoformat(),
        "version": __version__,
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
