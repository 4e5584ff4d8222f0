"""What each published system reports of its own workings: a module per recognizer."""

from __future__ import annotations

from importlib import import_module

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.store.project import Project
from ctxgui.workflows.systems.exhibit import ResultTable
from ctxgui.workflows.training.models import TrainedModel

SYSTEMS = ("kantola", "gao", "han", "actiserv")


def explain(project: Project, model: TrainedModel, progress: Progress) -> list[ResultTable]:
    if (name := model.record.recognizer) not in SYSTEMS:
        cause = f"only {', '.join(SYSTEMS)} have findings of their own, and this is a {name} model"
        raise CtxguiError(model.name, cause, "Use `ctxgui report` for its errors and features.")
    return import_module(f"{__name__}.{name}").exhibits(project, model, progress)
