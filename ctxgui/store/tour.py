"""tour.toml: the bookmarks that a presentation steps through."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ctxgui.core.errors import CtxguiError
from ctxgui.store.files import damaged, read_toml, write_toml
from ctxgui.store.project import Project

USUAL_SPAN = 60.0


@dataclass(frozen=True)
class Bookmark:
    """A tour's stop: playhead at `time`, `span` seconds in view.

    `session` and `tier` are ids. `model` names the model to show. If it is empty, any will do.
    """

    caption: str
    session: str
    time: float
    span: float = USUAL_SPAN
    tier: str = ""
    model: str = ""


Tour = tuple[Bookmark, ...]


def tour_path(project: Project) -> Path:
    return project.root / "tour.toml"


def read_tour(project: Project) -> Tour:
    """The project's tour, which is empty if it has none."""
    if not (path := tour_path(project)).exists():
        return ()
    try:
        return tuple(_bookmark(table) for table in read_toml(path).get("bookmarks", ()))
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise damaged(path, f"missing or wrong: {error}") from error


def replace_tour(project: Project, before: Tour, after: Tour) -> None:
    """Store `after`, unless someone else has changed the tour since it was read as `before`."""
    with project.locked():
        if read_tour(project) != before:
            cause = "the tour has been changed elsewhere, so this change was not made"
            raise CtxguiError(tour_path(project), cause, "Make the change again.")
        write_toml(tour_path(project), {"bookmarks": [asdict(bookmark) for bookmark in after]})


def _bookmark(table: Mapping[str, Any]) -> Bookmark:
    time, span = float(table["time"]), float(table.get("span", USUAL_SPAN))
    if not 0 <= time < math.inf:
        raise ValueError(f"the time {time} is not a number of seconds from the session's start")
    if not 0 < span < math.inf:
        raise ValueError(f"the span {span} is not a number of seconds above zero")
    caption, tier, model = (str(table.get(key, "")) for key in ("caption", "tier", "model"))
    return Bookmark(caption, str(table["session"]), time, span, tier, model)
