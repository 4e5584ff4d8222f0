"""Where the user left off in a project. It is kept in their settings, not in the project."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSettings

from ctxgui.gui.preferences import stored_json
from ctxgui.gui.state.workbench import Workbench
from ctxgui.store.project import is_project

_RECENT = "recent_projects"
_MOST_RECENT = 8


def recent_projects(settings: QSettings) -> list[Path]:
    """The folders of recent projects, newest first, whether or not they are still there."""
    stored: list[object] = stored_json(settings, _RECENT, [])
    return [Path(path) for path in stored if isinstance(path, str)]


def is_in_place(root: Path) -> bool:
    try:
        return is_project(root)
    except OSError:
        return False


def forget_recent(settings: QSettings, root: Path) -> None:
    _store_recent(settings, [path for path in recent_projects(settings) if path != root])


def note_move(settings: QSettings, old: Path, new: Path) -> None:
    if (place := settings.value(_key(old))) and not settings.contains(_key(new)):
        settings.setValue(_key(new), place)
    forget_recent(settings, old)


def remember_place(bench: Workbench) -> None:
    if entry := bench.catalogue.entry:
        place = {
            "session": entry.id,
            "tier": bench.cursor.tier_id,
            "time": bench.cursor.time,
            "view": bench.cursor.view,
            "models": [model.name for model in bench.recognition.sources.values()],
            "annotator": bench.labels.annotator,
        }
        bench.settings.setValue(_key(bench.project.root), json.dumps(place))
    _note_recent(bench)


def return_to_place(bench: Workbench) -> None:
    """Go to where the user left off, or else to the first session and each tier's newest model."""
    place: dict[str, Any] = stored_json(bench.settings, _key(bench.project.root), {})
    catalogue, cursor = bench.catalogue, bench.cursor
    # At once, and after a first import, so that the project is found again after a crash.
    _note_recent(bench)
    catalogue.listed.connect(lambda: _note_recent(bench))
    if annotator := str(place.get("annotator") or bench.settings.value("annotator", "")):
        bench.labels.set_annotator(annotator)
    if bench.labels.tier(place.get("tier", "")):
        cursor.set_tier(place["tier"])
    if entry := catalogue.entries.get(place.get("session", "")):
        catalogue.open(entry)
        cursor.seek(place["time"])
        cursor.show_range(*place["view"])
    else:
        catalogue.open(next(iter(catalogue.entries.values()), None))
    bench.use_models([name for name in place.get("models", ()) if name in catalogue.source_names])


def _note_recent(bench: Workbench) -> None:
    if is_in_place(root := bench.project.root):
        _store_recent(bench.settings, [root.resolve(), *recent_projects(bench.settings)])


def _store_recent(settings: QSettings, roots: list[Path]) -> None:
    settings.setValue(_RECENT, json.dumps(list(dict.fromkeys(map(str, roots)))[:_MOST_RECENT]))


def _key(root: Path) -> str:
    digest = hashlib.sha256(str(root.resolve()).encode(errors="replace"))
    return f"places/{digest.hexdigest()[:16]}"
