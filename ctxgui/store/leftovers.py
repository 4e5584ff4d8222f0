"""What a killed process leaves in a project. None of it was ever reported as saved."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.store import sqlite
from ctxgui.store.files import visible_files
from ctxgui.store.project import Project
from ctxgui.system import temporary

# The shorter names of earlier versions say nothing of their owner.
_NAMES = (temporary.UNIQUE, "[0-9a-f]" * 32)
_PLACES = (
    *(f"{folder}.{{}}.part" for folder in ("", "sessions/", "labels/", "models/", "backups/")),
    *("backups/.{}.part-journal", ".incoming-{}", ".cache/.{}.part", ".cache/arrays/.{}.npz"),
)


def temporaries(project: Project) -> list[Path]:
    """Abandoned or not."""
    patterns = (place.format(name) for place in _PLACES for name in _NAMES)
    return [path for pattern in patterns for path in project.root.glob(pattern)]


def tidy(project: Project) -> None:
    """Remove abandoned temporary files and half edits, where the folder can be written."""
    temporary.sweep(temporaries(project))
    for path in visible_files(project.root / "labels", ".sqlite"):
        with suppress(CtxguiError):
            sqlite.roll_back(path)
