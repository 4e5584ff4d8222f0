"""The choices that a recognizer leaves to its user. Values are JSON, and name classes by name."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

Kind = Literal[
    "number",  # between `low` and `high`; whole if the default is an int
    "switch",  # true or false
    "choice",  # one of `choices`
    "texts",  # a list of strings
    "classes",  # a list of class names
    "groups",  # {group name: [class names]}, each class in at most one
    "matrix",  # {from class: {to class: number}}, between `low` and `high`
    "places",  # a list of [name, latitude, longitude]
    "model",  # the name of a model of another tier, or ""
]


@dataclass(frozen=True)
class Setting:
    """A choice that a recognizer leaves to its user.

    Attributes:
        key: The name that `--set` takes and model files store, so it must never change.
        kind: "number", "switch", "choice", "texts", "classes", "groups", "matrix", "places" or
            "model". docs/extending.md gives the values of each.
        title: The label of its editor in the window.
        help: One or two sentences that explain it.
        default: Its value unless the user gives one, as JSON can hold it.
        unit: The unit of a number.
        low: The least value of a number, or of a matrix's cells.
        high: The greatest such value.
        choices: The values that a choice can take.
    """

    key: str
    kind: Kind
    title: str
    help: str
    default: Any
    unit: str = ""
    low: float = 0.0
    high: float = 1.0
    choices: tuple[str, ...] = ()


def chosen(settings: Iterable[Setting], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting's value. A matrix that is given in part keeps its other defaults.

    Values may name classes that this training lacks, as when their only subject is held out.
    """
    values = {}
    for setting in settings:
        value = given.get(setting.key, setting.default)
        if setting.kind == "matrix":
            value = {
                start: {end: value.get(start, {}).get(end, usual) for end, usual in row.items()}
                for start, row in setting.default.items()
            }
        values[setting.key] = value
    return values


def named_like(classes: Sequence[str], pattern: str) -> list[str]:
    """The classes with a word that matches the pattern, for a role's default."""
    word = re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")
    return [name for name in classes if word.search(name.casefold())]


def vehicles(classes: Sequence[str]) -> list[str]:
    return named_like(
        classes,
        "vehicles?|cars?|bus(es)?|coach|taxi|trucks?|vans?|trams?|trains?|rail|metro|subway"
        "|underground|tube|driv(e|ing)|motor(bike|cycle)|ferry|boat",
    )


def stationary(classes: Sequence[str]) -> list[str]:
    return named_like(
        classes,
        "stationary|static|still|stay(ing)?|idle|rest(ing)?|stop(ped)?|parked|table"
        "|stand(ing)?|sit(ting)?|lying|laying|sleep(ing)?",
    )
