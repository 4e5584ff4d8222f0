"""A session's change points, cached."""

from __future__ import annotations

from ctxgui.core.progress import SILENT, Progress
from ctxgui.features.changes import VERSION, Changes, find_changes
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry


def session_changes(project: Project, entry: SessionEntry, progress: Progress = SILENT) -> Changes:
    key = f"changes {VERSION} {entry.data_key}"
    if (arrays := project.cache.get(key)) and arrays.keys() == {"times", "strengths"}:
        return Changes(**arrays)
    changes = find_changes(entry.open().session, progress)
    project.cache.put(key, vars(changes))
    return changes
