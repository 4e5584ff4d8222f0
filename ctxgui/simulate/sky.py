"""Satellites, the fixes that they allow, air pressure and light."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.stream import Stream
from ctxgui.simulate.course import Course, wander

_METRES_PER_DEGREE = 111_195.0
_SATELLITES = np.array([f"G{n:02}" for n in range(1, 17)] + [f"E{n:02}" for n in range(1, 13)])
_ORBIT_SECONDS = 43_080.0


def gnss_streams(course: Course, rng: np.random.Generator) -> list[Stream]:
    """An epoch a second. Walls and skyline weaken signals, and a fix needs four strong ones."""
    day, ticks = course.day, course.day.ticks(1.0)
    times, count = day.times[ticks], len(_SATELLITES)
    orbit = 2 * np.pi * (times[:, None] / _ORBIT_SECONDS + rng.permutation(count) / count)
    elevation = rng.uniform(35, 85, count) * np.sin(orbit)
    azimuth = (rng.uniform(0, 360, count) + np.degrees(orbit) * 0.7) % 360

    travel = course.distance[ticks] + 0.2 * times
    skyline = day.by_place(lambda place: place.skyline)[ticks, None]
    hidden = elevation < skyline * (1 + 0.5 * wander(rng, travel, 30.0, count))
    loss = day.by_place(lambda place: place.sky_loss) + 2.5 * day.carried("pocket", "bag")
    cn0 = 35 + 12 * np.sin(np.radians(elevation)) + day.person.antenna_gain - loss[ticks, None]
    cn0 += 2.2 * wander(rng, travel, 6.0, count) + rng.normal(0, 0.7, cn0.shape) - 10 * hidden
    tracked = (elevation > 3) & (cn0 > 14)
    used = tracked & (elevation > 8) & (cn0 > 25)
    fixed = used.sum(axis=1) >= 4

    epoch, satellite = np.nonzero(tracked)
    sky = {
        "satellite": _SATELLITES[satellite],
        "cn0": cn0[tracked],
        "elevation": elevation[tracked],
        "azimuth": azimuth[tracked],
        "used": (used & fixed[:, None])[tracked],
    }
    # The error of a fix falls with the root of the signal power received.
    accuracy = 1.0 + 900 / np.sqrt(np.sum(used * 10 ** (cn0 / 10), axis=1) + 1)
    return [
        _fixes(course, ticks[fixed], accuracy[fixed], rng),
        Stream.of("satellites", times[epoch], sky),
    ]


def _fixes(course: Course, ticks: Array, accuracy: Array, rng: np.random.Generator) -> Stream:
    times = course.day.times[ticks]
    error = accuracy[:, None] * wander(rng, times, 20.0, 3) * [0.55, 0.55, 0.9]
    east, north, up = (course.position[ticks] + error).T
    latitude, longitude, altitude = course.day.person.home
    columns = {
        "latitude": latitude + north / _METRES_PER_DEGREE,
        "longitude": longitude + east / (_METRES_PER_DEGREE * np.cos(np.radians(latitude))),
        "altitude": altitude + up,
        "accuracy": accuracy,
        "speed": np.abs(course.speed[ticks] + rng.normal(0, 0.03 * accuracy)),
    }
    return Stream.of("location", times, columns)


def air_streams(course: Course, rng: np.random.Generator) -> list[Stream]:
    """Pressure by the standard atmosphere under weather and draughts, and the light sensor."""
    day, ticks = course.day, course.day.ticks(0.2)
    times = day.times[ticks]
    altitude = day.person.home[2] + course.position[ticks, 2]
    sea_level = rng.normal(1014, 6) + 0.3 * wander(rng, times, 3600.0)
    pressure = sea_level * (1 - altitude / 44_330) ** 5.255
    pressure += (0.015 + 0.05 * np.minimum(2 * course.speed[ticks], 1.0)) * wander(rng, times, 3.0)
    pressure += rng.normal(0, 0.012 * day.person.sensor_noise, len(times))

    covered = day.carried("pocket", "bag")
    light = (day.by_place(lambda place: place.light) * (1.0005 - covered))[ticks]
    light *= np.exp(0.3 * wander(rng, course.distance[ticks] + 0.1 * times, 5.0))
    return [
        Stream.of("barometer", times, {"pressure": pressure}),
        Stream.of("other", times, {"light": light}, name="light", units={"light": "lx"}),
    ]
