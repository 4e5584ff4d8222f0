"""The recognizers by name. Each is imported on first use."""

from __future__ import annotations

from importlib import import_module
from typing import cast

from ctxgui.core.errors import CtxguiError
from ctxgui.recognizers.base import Recognizer

DEFAULT = "bayes"

_MODULES = {
    "bayes": "ctxgui.recognizers.bayes",
    "parviainen": "ctxgui.recognizers.parviainen",
    "tree": "ctxgui.recognizers.tree",
    "svm": "ctxgui.recognizers.svm",
    "forest": "ctxgui.recognizers.forest",
}


def names() -> tuple[str, ...]:
    return tuple(_MODULES)


def get(name: str) -> Recognizer:
    if name not in _MODULES:
        raise CtxguiError(name, "no such recognizer", f"Choose one of: {', '.join(_MODULES)}.")
    return cast(Recognizer, import_module(_MODULES[name]))
