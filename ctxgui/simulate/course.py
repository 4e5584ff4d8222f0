"""The plan of the day, and the body's true movement, from which every sensor's readings derive."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from ctxgui.core.columns import Array
from ctxgui.core.recording import Label
from ctxgui.simulate.person import Gait, Person, Place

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
    """Plan the whole day, squeezed or stretched to `duration`. Stairs stay a few floors high."""
    lengths = np.array([seconds for *_, seconds in _DAY]) * rng.lognormal(0, 0.15, len(_DAY))
    lengths *= duration / lengths.sum()
    stairs = np.array([activity in STAIRS for _, activity, *_ in _DAY])
    lengths[stairs] = np.minimum(lengths[stairs], _LONGEST_STAIRS)
    lengths[~stairs] *= (duration - lengths[stairs].sum()) / lengths[~stairs].sum()
    edges = [0.0, *np.round(np.cumsum(lengths[:-1]), 2).tolist(), duration]
    legs = []
    for (place, activity, positions, _), (start, end) in zip(_DAY, pairwise(edges), strict=True):
        side = "indoor" if person.places[place].indoor else "outdoor"
        legs.append(Leg(start, end, activity, place, side, positions[rng.integers(len(positions))]))
    return tuple(legs)


def segments(legs: tuple[Leg, ...], tier: str) -> list[Label]:
    """One tier's labels, with neighbouring legs of the same class joined."""
    runs = [(name, list(run)) for name, run in groupby(legs, lambda leg: getattr(leg, tier))]
    return [Label(run[0].start, run[-1].end, name, tier, origin="simulated") for name, run in runs]


RATE = 50.0


def smooth(values: Array, seconds: float) -> Array:
    """A triangular average, `seconds` wide, along the first axis of values sampled at RATE."""
    size = int(seconds * RATE / 2) | 1
    once = uniform_filter1d(np.asarray(values, dtype=np.float64), size, axis=0, mode="nearest")
    return uniform_filter1d(once, size, axis=0, mode="nearest")


def wander(rng: np.random.Generator, along: Array, scale: float, columns: int = 0) -> Array:
    """Smooth noise of about unit deviation that changes over `scale` units of `along` (≥ 0).

    The shape is (len(along),), or (len(along), columns).
    """
    knot, fraction = np.divmod(along / scale + rng.random(), 1.0)
    knot = knot.astype(np.intp)
    knots = rng.normal(0, 1.15, (int(knot.max(initial=0)) + 2, max(columns, 1)))
    fraction = (fraction * fraction * (3 - 2 * fraction))[:, None]
    noise = knots[knot] * (1 - fraction) + knots[knot + 1] * fraction
    return noise if columns else noise[:, 0]


def integrate(per_second: Array) -> Array:
    return np.cumsum(per_second, axis=0) / RATE


@dataclass(frozen=True, eq=False)
class Day:
    """A person's plan on a clock that ticks at RATE. Methods give a value per tick."""

    person: Person
    legs: tuple[Leg, ...]

    @cached_property
    def times(self) -> Array:
        return np.arange(round(self.legs[-1].end * RATE)) / RATE

    @cached_property
    def _leg_of_tick(self) -> Array:
        return np.searchsorted([leg.start for leg in self.legs], self.times, "right") - 1

    def ticks(self, every: float) -> Array:
        """The indices of the ticks that are `every` seconds apart."""
        return np.arange(0, len(self.times), round(every * RATE))

    def by_leg(self, value: Callable[[Leg], float | Array], blend: float = 1.5) -> Array:
        """Each leg's value, passing into the next over `blend` seconds."""
        return smooth(np.array([value(leg) for leg in self.legs])[self._leg_of_tick], blend)

    def by_gait(self, value: Callable[[Gait], float], blend: float = 1.5) -> Array:
        return self.by_leg(lambda leg: value(self.person.gaits[leg.activity]), blend)

    def by_place(self, value: Callable[[Place], float], blend: float = 6.0) -> Array:
        return self.by_leg(lambda leg: value(self.person.places[leg.environment]), blend)

    def doing(self, *activities: str) -> Array:
        """How far the person is in one of these activities at each tick, from 0 to 1."""
        return self.by_leg(lambda leg: leg.activity in activities)

    def carried(self, *positions: str) -> Array:
        return self.by_leg(lambda leg: leg.phone_position in positions)


@dataclass(frozen=True, eq=False)
class Course:
    """The body's movement.

    It has, per tick, `speed` over the ground (m/s), `heading` (rad, anticlockwise from east),
    `climb` (m/s), `strides` taken so far, and how far the person is `on_landing` between two
    flights.
    """

    day: Day
    speed: Array
    heading: Array
    climb: Array
    strides: Array
    on_landing: Array

    @cached_property
    def distance(self) -> Array:
        return np.maximum(integrate(self.speed), 0.0)

    @cached_property
    def position(self) -> Array:
        """The metres east, north and up from the start, with shape (ticks, 3)."""
        east, north = self.speed * np.cos(self.heading), self.speed * np.sin(self.heading)
        return integrate(np.column_stack([east, north, self.climb]))


def follow(day: Day, rng: np.random.Generator) -> Course:
    times = day.times
    haste = 1 + 0.035 * wander(rng, times, 9.0)
    cadence = day.by_gait(lambda gait: gait.steps_per_second) * haste
    strides = integrate(cadence * (1 + 0.025 * wander(rng, times, 0.6))) / 2
    # A flight has twelve steps; a landing takes three more, and turns the person round.
    on_landing = smooth((2 * strides) % 15 > 12, 0.6) * day.doing(*STAIRS)
    speed = haste * _speed(day, rng)

    indoors = day.by_place(lambda place: place.indoor, 1.5)
    distance = np.maximum(integrate(speed), 0.0)
    bends = 0.006 * wander(rng, distance, 90.0) + 0.004 * wander(rng, distance, 15.0)
    bends += indoors * (1 - day.doing(*STAIRS)) * 0.15 * wander(rng, distance, 3.0)
    turning = speed * bends + indoors * on_landing * cadence * np.pi / 3
    heading = rng.uniform(0, 2 * np.pi) + integrate(turning)

    climb = day.by_gait(lambda gait: gait.rise_per_step) * cadence * (1 - on_landing)
    climb += (1 - indoors) * speed * 0.012 * wander(rng, distance, 120.0)
    return Course(day, speed, heading, climb, strides, on_landing)


def _speed(day: Day, rng: np.random.Generator) -> Array:
    """The speed at each tick. Vehicles gather it gradually, and the bus stops about each minute."""
    speed = day.by_gait(lambda gait: gait.speed) * (1 - day.doing("bus", "cycling")) ** 4
    since_stop = (day.times + rng.uniform(0, 55)) % 55
    to_stop = np.maximum(np.minimum(since_stop - 6, 55 - since_stop), 0.0)
    for activity, limit in (("bus", 1.1 * to_stop), ("cycling", np.inf)):
        ride = [leg for leg in day.legs if leg.activity == activity]
        to_end = np.minimum(day.times - ride[0].start, ride[-1].end - day.times)
        cruise = day.person.gaits[activity].speed * (1 + 0.1 * wander(rng, day.times, 12.0))
        speed += smooth(np.minimum(cruise, np.minimum(np.maximum(to_end, 0.0), limit)), 2.0)
    return np.maximum(speed, 0.0)
