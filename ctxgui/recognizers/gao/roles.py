"""The settings of `gao`, and which of its halves a tier gets."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ctxgui.recognizers.coupling import (
    COMPANION,
    COMPANION_STATIONARY,
    COMPANION_VEHICLES,
    connectivity_setting,
)
from ctxgui.recognizers.settings import Setting, named_like, stationary, vehicles

HALF = Setting(
    "half",
    "choice",
    "Half of the system",
    "Behaviour is told from motion, and environment from the satellites. With both at hand, auto "
    "takes environment if the classes are named like places.",
    "auto",
    choices=("auto", "behaviour", "environment"),
)

_INTERMEDIATE = "intermediate|semi|between|transition|porch|doorway|covered|sheltered"
_PLACES = (
    f"{_INTERMEDIATE}|(in|out)(doors?|side)?|open|sky|urban|canyon|city|street|road|trees|forest"
    "|nature|park|building|home|office|work|cafe|restaurant|shop|mall|station|tunnel|garage"
)


def settings(classes: Sequence[str]) -> tuple[Setting, ...]:
    between = named_like(classes, _INTERMEDIATE)
    return (
        HALF,
        Setting(
            "vehicles",
            "classes",
            "Behaviour: vehicles",
            "The classes in a motor vehicle, which a tree tells from the human activities.",
            vehicles(classes),
        ),
        Setting(
            "stationary",
            "classes",
            "Behaviour: stationary",
            "The classes that stay put. One that is also a vehicle connects to every class.",
            stationary(classes),
        ),
        Setting(
            "gain",
            "number",
            "Behaviour: filter gain",
            "The weight of the newest window against the estimate before it (α in eq. 8).",
            0.5,
            low=0.01,
        ),
        connectivity_setting(classes, vehicles(classes), stationary(classes)),
        Setting(
            "intermediate",
            "classes",
            "Environment: intermediate",
            "The classes between indoors and outdoors, such as a porch. The others change by way "
            "of them, and vehicles are never in them.",
            between,
        ),
        transitions_setting(classes, between),
        Setting(
            "variant",
            "choice",
            "Environment: variant",
            "The vehicle variant has no intermediate class and two features. Auto blends the two "
            "as the behaviour model says, and without one takes pedestrian.",
            "auto",
            choices=("auto", "pedestrian", "vehicle"),
        ),
        COMPANION,
        COMPANION_STATIONARY,
        COMPANION_VEHICLES,
    )


def transitions_setting(classes: Sequence[str], intermediate: Collection[str]) -> Setting:
    """The transitions of Table 6. With no intermediate class, each can follow any other."""
    between = [name for name in classes if name in intermediate]

    def row(start: str) -> dict[str, float]:
        if start in between:
            return dict.fromkeys(classes, 1 / len(classes))
        exits = between or [name for name in classes if name != start]
        return dict.fromkeys(classes, 0.0) | {e: 1 / 3 / len(exits) for e in exits} | {start: 2 / 3}

    return Setting(
        "transitions",
        "matrix",
        "Environment: transitions",
        "The chance of each class a second later, while the person moves (A₀). Each row is "
        "scaled to add up to 1.",
        {start: row(start) for start in classes},
    )


def suitable_half(classes: Sequence[str], sensors: Collection[str]) -> tuple[str, str]:
    """The half for those classes and the sensors that vary, with the reason."""
    if "satellites" not in sensors:
        return "behaviour", "there are no satellite signals"
    if not {"accelerometer", "linear_acceleration", "gyroscope"} & set(sensors):
        return "environment", "there are satellite signals and no motion"
    if 2 * len(named_like(classes, _PLACES)) >= len(classes):
        return "environment", "the classes are named like places"
    return "behaviour", "the classes are not named like places"
