"""The demo project: the simulated samples, imported and trained on like any trial."""

from __future__ import annotations

from pathlib import Path

from platformdirs import user_data_path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.recognizers.base import TrainOptions
from ctxgui.store.project import Project
from ctxgui.store.tour import replace_tour, tour_path
from ctxgui.workflows.demo.tour import find_tour
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.project.bundled import bundled
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import load_model

TIERS = ("activity", "environment", "indoor_outdoor")
UNSEEN_SUBJECT = "sim04"


def default_folder() -> Path:
    return user_data_path("ctxgui", appauthor=False) / "demo"


def build_demo(folder: Path, progress: Progress = SILENT) -> Project:
    """Add whatever is missing, so that an interrupted build carries on and edits are kept."""
    project = Project(folder)
    entries = project.sessions()
    if entries and not any(e.subject == UNSEEN_SUBJECT and e.header.simulated for e in entries):
        cause = "this folder holds another project"
        raise CtxguiError(folder, cause, "Give the demo a new folder with --dir.")
    if not entries:
        samples = [bundled("sample_sessions")]
        outcome = import_recordings(project, samples, ImportOptions(), progress.part(0.0, 0.4))
        if outcome.failures:
            raise outcome.failures[0][1]
    subjects = dict.fromkeys(e.subject for e in project.sessions() if e.header.simulated)
    seen = tuple(subject for subject in subjects if subject != UNSEEN_SUBJECT)
    missing = [tier for tier in TIERS if tier not in project.model_names()]
    for tier, step in progress.part(0.4, 0.9).each(missing):
        train(project, TrainingPlan(tier, subjects=seen, options=TrainOptions("any")), tier, step)
    if not tour_path(project).exists():
        entry = project.session(unseen_session(project))
        models = [load_model(project, name) for name in TIERS]
        replace_tour(project, (), find_tour(project, entry, models, progress.part(0.9, 1.0)))
    return project


def unseen_session(project: Project) -> str:
    return next(entry.name for entry in project.sessions() if entry.subject == UNSEEN_SUBJECT)
