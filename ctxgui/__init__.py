"""A workbench for phone-sensor trials. `__all__` and `extend` are its API; all else is internal."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ctxgui.core.errors import CtxguiError
from ctxgui.core.version import __version__

if TYPE_CHECKING:
    from ctxgui.api import Trial, create_project, open_project

__all__ = ["CtxguiError", "Trial", "__version__", "create_project", "open_project"]


def __getattr__(name: str) -> Any:
    """The API loads on first use, which keeps it off the path to `ctxgui --help`."""
    if name not in __all__:
        raise AttributeError(f"module 'ctxgui' has no attribute {name!r}")
    from ctxgui import api

    return getattr(api, name)
