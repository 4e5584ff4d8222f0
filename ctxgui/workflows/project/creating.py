"""Making new projects."""

from __future__ import annotations

from pathlib import Path

from platformdirs import user_documents_path

from ctxgui.core.errors import CtxguiError
from ctxgui.store.files import file_stem
from ctxgui.store.project import Project
from ctxgui.workflows.project.bundled import default_tiers


def create_project(folder: Path) -> Project:
    project = Project(folder)
    if project.exists:
        cause = "this folder already holds a project"
        raise CtxguiError(folder, cause, "Open it, or choose another.")
    project.change_tiers(lambda _: default_tiers())
    return project


def project_for(source: Path) -> Project:
    """The project for a recording opened on its own. Nothing is written until it imports."""
    name = file_stem(source.resolve().stem[:48] or "trial")
    return Project(user_documents_path() / "ctxgui" / name)
