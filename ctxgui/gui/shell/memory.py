"""Where the user left off in a project. It is kept in their settings, not in the project."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSettings

from ctxgui.gui.state.workbench import Workbench
from ctxgui.store.project import is_project

_RECENT = "recent_projects"
_MOST_RECENT = 8


def recent_projects(settings: QSettings) -> list[Path]:
    paths = map(Path, json.loads(str(settings.value(_RECENT, "[]"))))
    return [path for path in paths if is_project(path)]


def note_recent(settings: QSettings, root: Path) -> None:
    paths = dict.fromkeys([root.resolve(), *recent_projects(settings)])
    settings.setValue(_RECENT, json.dumps([str(path) for path in paths][:_MOST_RECENT]))


def remember_place(bench: Workbench) -> None:
    if entry := bench.catalogue.entry:
        place = {
            "session": entry.id,
            "tier": bench.cursor.tier_id,
            "time": bench.cursor.time,
            "view": bench.cursor.view,
            "models": [model.name for model in bench.recognition.models.values()],
        }
        bench.settings.setValue(_key(bench), json.dumps(place))
        note_recent(bench.settings, bench.project.root)


def return_to_place(bench: Workbench) -> None:
    """Or else open the first session, with the newest model of each tier."""
    place: dict[str, Any] = json.loads(str(bench.settings.value(_key(bench), "{}")))
    catalogue, cursor = bench.catalogue, bench.cursor
    if annotator := str(bench.settings.value("annotator", "")):
        bench.labels.set_annotator(annotator)
    if bench.labels.tier(place.get("tier", "")):
        cursor.set_tier(place["tier"])
    if entry := catalogue.entries.get(place.get("session", "")):
        catalogue.open(entry)
        cursor.seek(place["time"])
        cursor.show_range(*place["view"])
    else:
        catalogue.open(next(iter(catalogue.entries.values()), None))
    bench.use_models([name for name in place.get("models", ()) if name in catalogue.model_names])


def _key(bench: Workbench) -> str:
    root = str(bench.project.root.resolve()).encode(errors="replace")
    return f"places/{hashlib.sha256(root).hexdigest()[:16]}"
