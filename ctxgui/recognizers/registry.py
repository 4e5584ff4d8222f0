"""The recognizers by name, and their feature families by ID. Each is imported on first use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib import import_module
from itertools import chain
from typing import Any, cast

from ctxgui.core import plugins
from ctxgui.core.errors import CtxguiError
from ctxgui.features import catalogue
from ctxgui.features.windowed import STORED_KEYS, WindowedFeatures
from ctxgui.recognizers.base import Model, Recognizer, State
from ctxgui.recognizers.settings import Setting

DEFAULT = "bayes"
ENTRY_POINTS = "ctxgui.recognizers"
# The only key in the state of a model that has a feeder.
STACKED = "stacked_on_feeder"
REQUIRED = ("choose_features", "fit", "restore")

_MODULES = {
    "bayes": "ctxgui.recognizers.bayes",
    "parviainen": "ctxgui.recognizers.parviainen",
    "kantola": "ctxgui.recognizers.kantola",
    "gao": "ctxgui.recognizers.gao",
    "han": "ctxgui.recognizers.han",
    "actiserv": "ctxgui.recognizers.actiserv",
    "tree": "ctxgui.recognizers.tree",
    "svm": "ctxgui.recognizers.svm",
    "forest": "ctxgui.recognizers.forest",
}
SUMMARIES = {
    "bayes": "The default: every sensor, quick, and it learns from answers.",
    "parviainen": "Parviainen et al. 2014: a few features, Gaussians, adaptation.",
    "kantola": "Kantola et al. 2010: Gaussians, a Markov filter, road anomalies.",
    "gao": "Gao and Groves: behaviour by RVMs, surroundings by GNSS.",
    "han": "Han et al. 2012: a cascade of motion, speed, sound and Wi-Fi.",
    "actiserv": "Berchtold et al. 2010: fuzzy modules, personalised.",
    "tree": "A baseline: one decision tree.",
    "svm": "A baseline: a support vector machine.",
    "forest": "A baseline: a random forest.",
}


def names() -> tuple[str, ...]:
    return (*_MODULES, *plugins.added_names(ENTRY_POINTS, _MODULES))


def get(name: str) -> Recognizer:
    if name in _MODULES:
        return cast(Recognizer, import_module(_MODULES[name]))
    if name not in names():
        remedy = f"Choose one of: {', '.join(names())}; or install the package that adds it."
        raise CtxguiError(name, "no such recognizer", remedy)
    return plugins.load(ENTRY_POINTS, name, REQUIRED)


def restore(name: str, state: State) -> Model:
    """Rebuild a model of that recognizer, with its feeder if it has one."""
    if STACKED in state:
        from ctxgui.recognizers import stacking

        return stacking.restore(name, state[STACKED])
    return get(name).restore(state)


def settings(name: str, classes: Sequence[str]) -> tuple[Setting, ...]:
    """The recognizer's settings, with their defaults for those classes."""
    declare = getattr(get(name), "settings", None)
    return tuple(declare(tuple(classes))) if callable(declare) else ()


def restore_features(state: Mapping[str, Any]) -> WindowedFeatures:
    """Rebuild the features that a model stored.

    Args:
        state: What the `state()` of the features from `choose_features` returned.

    Returns:
        Features that compute the same values as the stored ones.

    Raises:
        CtxguiError: The features come from a newer version of ctxgui.
    """
    families, renamed = [], {key: name for name, key in STORED_KEYS.items()}
    for stored in state["families"]:
        fields = {
            renamed.get(k, k): tuple(v) if isinstance(v, list) else v for k, v in stored.items()
        }
        del fields["id"]
        families.append(_family(stored["id"])(**fields))
    return WindowedFeatures(tuple(families), state["window"], state["hop"], state["clips"])


def _family(family_id: str) -> Any:
    """The class with that ID, among the common families and each built-in's own `FAMILIES`."""
    # Most IDs start with their recognizer's name, which spares importing the others.
    likeliest_first = sorted(_MODULES, key=lambda name: not family_id.startswith(name))
    for home in chain([catalogue], map(get, likeliest_first)):
        for family in getattr(home, "FAMILIES", ()):
            if family_id == family.ID:
                return family
    cause = f"it uses the features {family_id}, which this version lacks"
    raise CtxguiError("model", cause, "Upgrade ctxgui.")
