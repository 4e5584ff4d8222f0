"""Accelerometer, gyroscope and magnetometer, all from one movement of the phone."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from ctxgui.core.columns import Array
from ctxgui.core.kinds import STANDARD_GRAVITY
from ctxgui.core.stream import Stream
from ctxgui.simulate.course import RATE, Course, Day, Leg, smooth, wander

_EARTH_FIELD = np.array([1.2, 18.8, -45.9])

# Forward, left and up: the size of each harmonic of the step, relative to the vertical bounce.
_HARMONICS = np.array([[0.55, 0.7, 0.5, 0.3], [0.12, 0.3, 0.25, 0.15], [1.0, 1.0, 0.6, 0.3]])
_PHASES = np.array([[1.4, 2.2, 2.9, 3.5], [0.5, 1.0, 2.0, 2.5], [0.0, 0.4, 0.9, 1.5]])

# How much of the steps' impact, the thigh's swing and small movements reaches the phone.
_COUPLING = {
    "pocket": (1.25, 1.0, 0.35),
    "hand": (0.7, 0.12, 1.0),
    "bag": (0.9, 0.22, 0.3),
    "table": (0.0, 0.0, 0.0),
}
_SEATED_THIGH = {"sitting": -1.25, "bus": -1.2, "cycling": -0.75, "upstairs": -0.3}


def motion_streams(course: Course, rng: np.random.Generator) -> list[Stream]:
    """Simulate the motion sensors, each with its bias and noise.

    With R from phone to world axes, the accelerometer reads Rᵀ(a + g), the gyroscope the rate of R
    in phone axes, and the magnetometer Rᵀ times the field.
    """
    day = course.day
    times, person = day.times, day.person
    impact, swing, loose = day.by_leg(lambda leg: np.array(_COUPLING[leg.phone_position])).T
    swing *= 1 - day.carried("pocket") * (1 - person.pocket_on_thigh)
    fidget = loose * person.restlessness * _restlessness(day, rng)

    heading = Rotation.from_rotvec(np.outer(course.heading, [0, 0, 1]))
    attitude = heading * _attitude_on_body(course, swing, fidget, rng)
    on_body = _steps(course, impact, rng) + _ride(course, rng)
    on_body += fidget[:, None] * 0.07 * wander(rng, times, 0.14, 3)
    steel = day.by_place(lambda place: place.steel)[:, None]
    field = _EARTH_FIELD + steel * wander(rng, course.distance + 0.03 * times, 4.0, 3) / 2

    def measured(true: Array, bias: float, noise: float) -> Array:
        biased = true + rng.normal(0, bias, 3)
        return biased + rng.normal(0, noise * person.sensor_noise, true.shape)

    gravity = attitude.apply([0, 0, STANDARD_GRAVITY], inverse=True)
    linear = measured(attitude.apply(heading.apply(on_body), inverse=True), 0.025, 0.014)
    turns = (attitude[:-1].inv() * attitude[1:]).as_rotvec() * RATE
    rotation = (np.vstack([turns[:1], turns]) + np.vstack([turns, turns[-1:]])) / 2
    readings = {
        "accelerometer": (gravity + linear, 1),
        "linear_acceleration": (linear, 1),
        "gravity": (gravity, 1),
        "gyroscope": (measured(rotation, 0.001, 0.002), 1),
        "magnetometer": (measured(attitude.apply(field, inverse=True), 0.8, 0.35), 5),
    }
    return [
        Stream.of(kind, times[::step], dict(zip("xyz", values[::step].T, strict=True)))
        for kind, (values, step) in readings.items()
    ]


def _restlessness(day: Day, rng: np.random.Generator) -> Array:
    """The size of small movements, which come in bouts and are larger on foot than in a chair."""
    bouts = np.exp(0.55 * wander(rng, day.times, 3.5))
    return bouts * (1 - 0.45 * day.doing("sitting"))


def _attitude_on_body(
    course: Course, swing: Array, fidget: Array, rng: np.random.Generator
) -> Rotation:
    """The rotation from phone axes to the body's forward, left and up."""
    day = course.day

    def resting(leg: Leg) -> Array:
        thigh = _SEATED_THIGH.get(leg.activity, 0.0) * (leg.phone_position == "pocket")
        return day.person.tilt[leg.phone_position] + [thigh * day.person.pocket_on_thigh, 0.0, 0.0]

    angles = day.by_leg(resting, 2.5)
    stride = 2 * np.pi * course.strides
    reach = swing * day.by_gait(lambda gait: gait.swing) * (1 + 0.1 * wander(rng, day.times, 2.0))
    # The leg comes forward faster than it goes back, and more so on the way up.
    lopsided = 0.2 + 0.2 * day.doing("upstairs") - 0.18 * day.doing("cycling")
    angles[:, 0] += reach * (np.sin(stride) + lopsided * np.sin(2 * stride + 0.8))
    angles[:, 1] += reach * 0.2 * (np.sin(stride + 1.2) + 0.4 * np.sin(3 * stride))
    angles[:, 2] += reach * 0.15 * np.sin(2 * stride + 2.0)
    tremor = 0.03 * wander(rng, day.times, 1.8, 3) + 0.003 * wander(rng, day.times, 0.16, 3)
    angles += fidget[:, None] * tremor
    sway = 0.012 * day.doing("standing") * (1 - day.carried("table"))
    angles[:, :2] += sway[:, None] * wander(rng, day.times, 1.1, 2)
    return Rotation.from_euler("YXZ", angles)


def _steps(course: Course, coupling: Array, rng: np.random.Generator) -> Array:
    """The forward, left and up acceleration from footfalls, (ticks, 3), as the step's harmonics."""
    day, person = course.day, course.day.person
    level = person.gaits["walking"]
    landing = course.on_landing
    bounce = day.by_gait(lambda gait: gait.bounce) * (1 - landing) + level.bounce * landing
    impact = day.by_gait(lambda gait: gait.impact) * (1 - landing) + level.impact * landing
    lag = day.by_gait(lambda gait: gait.lag) * (1 - landing) + level.lag * landing
    step = 4 * np.pi * course.strides
    result = np.zeros((len(step), 3))
    for order in range(4):
        size = impact * coupling if order else np.ones(len(step))
        phase = ((order + 1) * step + order * lag)[:, None] + _PHASES[:, order]
        phase += person.overtone_phases[:, order]
        result += size[:, None] * _HARMONICS[:, order] * np.cos(phase)
    result *= (1 + person.limp * coupling * np.sin(step / 2))[:, None]
    result[:, 1] += 0.3 * np.sin(step / 2 + 0.4)
    result += 0.12 * wander(rng, day.times, 0.07, 3)
    vigour = 1 + 0.1 * wander(rng, day.times, 0.7) + 0.08 * wander(rng, day.times, 8.0)
    return result * (bounce * vigour * np.minimum(coupling, 1.0))[:, None]


def _ride(course: Course, rng: np.random.Generator) -> Array:
    """The acceleration, (ticks, 3), from speeding up, cornering, climbing, road and engine."""
    day, times = course.day, course.day.times
    left = course.speed * np.gradient(course.heading)
    result = RATE * np.column_stack([np.gradient(course.speed), left, np.gradient(course.climb)])
    roughness = np.exp(0.4 * wander(rng, course.distance, 25.0))
    road = roughness * course.speed * (0.035 * day.doing("bus") + 0.16 * day.doing("cycling"))
    shaking = wander(rng, times, 0.04, 3) + day.doing("bus")[:, None] * wander(rng, times, 0.3, 3)
    result += road[:, None] * shaking * [0.4, 0.5, 1.0]
    result[:, 2] += 0.05 * day.doing("bus") * np.sin(2 * np.pi * 11.3 * times)
    knocks = smooth(rng.normal(0, 3, len(times)) * (rng.random(len(times)) < 0.004), 0.1)
    result[:, 2] += 0.3 * day.carried("table") * knocks
    return result
