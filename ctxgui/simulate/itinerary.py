"""The plan of the day, and the labels that follow from it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ctxgui.core.recording import Label
from ctxgui.simulate.person import Person

STAIRS = ("upstairs", "downstairs")
_LONGEST_STAIRS = 45.0

# Environment, activity, where the phone may be, and seconds in a journey of ten minutes.
_DAY = (
    ("home", "sitting", ("table",), 24),
    ("home", "standing", ("hand",), 20),
    ("home", "walking", ("hand",), 16),
    ("home", "downstairs", ("pocket",), 26),
    ("street", "walking", ("pocket",), 38),
    ("street", "standing", ("hand", "pocket"), 20),
    ("bus", "bus", ("bag", "pocket"), 44),
    ("bus", "bus", ("hand",), 38),
    ("street", "walking", ("bag",), 30),
    ("office", "upstairs", ("bag", "pocket"), 30),
    ("office", "walking", ("bag", "hand"), 16),
    ("office", "sitting", ("table",), 24),
    ("office", "sitting", ("pocket",), 22),
    ("office", "downstairs", ("pocket", "hand"), 26),
    ("street", "cycling", ("pocket",), 50),
    ("cafe", "standing", ("pocket",), 22),
    ("cafe", "sitting", ("hand", "table"), 38),
    ("nature", "walking", ("pocket", "hand"), 30),
    ("nature", "upstairs", ("pocket",), 22),
    ("nature", "running", ("pocket",), 48),
    ("nature", "standing", ("hand",), 16),
)


@dataclass(frozen=True)
class Leg:
    """A stretch [start, end) in which no label changes."""

    start: float
    end: float
    activity: str
    environment: str
    indoor_outdoor: str
    phone_position: str


def plan_day(person: Person, duration: float, rng: np.random.Generator) -> tuple[Leg, ...]:
    """The whole day, squeezed or stretched to `duration`. Stairs stay a few floors high."""
    lengths = np.array([seconds for *_, seconds in _DAY]) * rng.lognormal(0, 0.15, len(_DAY))
    lengths *= duration / lengths.sum()
    stairs = np.array([activity in STAIRS for _, activity, *_ in _DAY])
    lengths[stairs] = np.minimum(lengths[stairs], _LONGEST_STAIRS)
    lengths[~stairs] *= (duration - lengths[stairs].sum()) / lengths[~stairs].sum()
    edges = [0.0, *np.round(np.cumsum(lengths[:-1]), 2).tolist(), duration]
    return tuple(
        Leg(
            start,
            end,
            activity,
            environment,
            "indoor" if person.places[environment].indoor else "outdoor",
            positions[rng.integers(len(positions))],
        )
        for (environment, activity, positions, _), start, end in zip(
            _DAY, edges, edges[1:], strict=False
        )
    )


def segments(legs: tuple[Leg, ...], tier: str) -> list[Label]:
    """One tier's labels, with neighbouring legs of the same class joined."""
    runs = [(name, list(run)) for name, run in groupby(legs, lambda leg: getattr(leg, tier))]
    return [Label(run[0].start, run[-1].end, name, tier, origin="simulated") for name, run in runs]
