"""The Review workspace."""

from __future__ import annotations

from ctxgui.gui.workspace import Workspace


class ReviewWorkspace(Workspace):
    """Where the active model is wrong, and why."""
