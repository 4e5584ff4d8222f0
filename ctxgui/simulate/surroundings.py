"""The sensors of the surroundings: satellites, air, light, radio and sound.

Radio addresses are locally administered, so none is real.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.signal import butter, sosfilt

from ctxgui.core.columns import Array, RegularTimes, blocks
from ctxgui.core.stream import Stream
from ctxgui.simulate.course import RATE, Course, integrate, segments, smooth, wander
from ctxgui.simulate.person import Place

_METRES_PER_DEGREE = 111_195.0
_SATELLITES = np.array([f"G{n:02}" for n in range(1, 17)] + [f"E{n:02}" for n in range(1, 13)])
_ORBIT_SECONDS = 43_080.0


def gnss_streams(course: Course, rng: np.random.Generator) -> list[Stream]:
    """Simulate a GNSS epoch a second. Walls and skyline weaken signals; a fix needs four strong."""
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
    fixes = _fixes(course, ticks[fixed], accuracy[fixed], rng)
    return [fixes, Stream.of("satellites", times[epoch], sky)]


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
    """Simulate the light, and the standard atmosphere's pressure under weather and draughts."""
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


# Ticks, transmitter numbers and levels in dBm, a row per signal.
Signals = tuple[Array, Array, Array]

# Numbers from here up stand beside the route; each place has a hundred below it.
_ROADSIDE = 1000
_NEIGHBOURS = np.arange(-6, 7)


def radio_streams(course: Course, rng: np.random.Generator) -> list[Stream]:
    return [_wifi(course, rng), _bluetooth(course, rng), _cell(course, rng)]


def _wifi(course: Course, rng: np.random.Generator) -> Stream:
    day, scans = course.day, course.day.ticks(4.0)
    own = _in_places(course, scans, lambda place: place.own_networks, -50.0, rng)
    ticks, numbers, levels = _by_the_road(course, scans, 14.0, -36.0, rng)
    levels += 18 * np.log10(day.by_place(lambda place: place.street_networks)[ticks])
    times, numbers, rssi = _heard(course, [own, (ticks, numbers, levels)], -92.0, rng)
    places = list(day.person.places)
    ssids = [f"sim-{places[n // 100] if n < _ROADSIDE else n}" for n in numbers.tolist()]
    bssids = _addresses(0x02, day.person.subject, numbers)
    return Stream.of("wifi", times, {"bssid": bssids, "ssid": ssids, "rssi": rssi})


def _bluetooth(course: Course, rng: np.random.Generator) -> Stream:
    scans = course.day.ticks(5.0)
    near = _in_places(course, scans, lambda place: place.gadgets, -62.0, rng)
    watch = (scans, np.full(len(scans), _ROADSIDE), np.full(len(scans), -58.0))
    times, numbers, rssi = _heard(course, [near, watch], -96.0, rng)
    addresses = _addresses(0x06, course.day.person.subject, numbers)
    return Stream.of("bluetooth", times, {"address": addresses, "rssi": rssi})


def _cell(course: Course, rng: np.random.Generator) -> Stream:
    day = course.day
    ticks, numbers, levels = _by_the_road(course, day.ticks(5.0), 450.0, 8.0, rng)
    levels -= 0.6 * day.by_place(lambda place: place.sky_loss)[ticks]
    times, numbers, rssi = _heard(course, [(ticks, numbers, levels)], -100.0, rng)
    cells = numbers + 10_000 * day.person.subject
    return Stream.of("cell", times, {"cell_id": cells, "lac": cells // 8, "rssi": rssi})


def _in_places(
    course: Course,
    scans: Array,
    count_in: Callable[[Place], float],
    strongest: float,
    rng: np.random.Generator,
) -> Signals:
    """The signals of a place's own transmitters, which fade as the person comes and goes."""
    day = course.day
    times, found = day.times[scans], []
    for visit in segments(day.legs, "environment"):
        count = round(count_in(day.person.places[visit.label]))
        numbers = 100 * list(day.person.places).index(visit.label) + np.arange(count)
        seconds_away = np.maximum(np.maximum(visit.start - times, times - visit.end), 0.0)
        near = seconds_away < 20
        levels = strongest - 36 * np.sqrt(np.arange(count) / max(count, 1))
        levels = levels - 2.5 * seconds_away[near, None]
        levels += 4 * wander(rng, times[near], 15.0, count + 1)[:, :count]
        found.append((np.repeat(scans[near], count), np.tile(numbers, near.sum()), levels.ravel()))
    return _joined(found)


def _by_the_road(
    course: Course, scans: Array, spacing: float, at_one_metre: float, rng: np.random.Generator
) -> Signals:
    """The signals of a transmitter every `spacing` metres, with a path-loss exponent of 3."""
    along = course.distance[scans, None] / spacing - _NEIGHBOURS[0]
    index = np.rint(along).astype(np.intp) + _NEIGHBOURS
    aside = rng.uniform(0.5, 3.0, index.max() + 1)
    levels = at_one_metre - 30 * np.log10(spacing * np.hypot(index - along, aside[index]))
    return np.repeat(scans, len(_NEIGHBOURS)), _ROADSIDE + index.ravel(), levels.ravel()


def _heard(
    course: Course, signals: list[Signals], weakest: float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The times, numbers and whole dBm of what the phone reports. It misses one signal in ten."""
    day = course.day
    ticks, numbers, levels = _joined(signals)
    levels = levels + day.person.antenna_gain - 4 * day.carried("pocket", "bag")[ticks]
    levels += rng.normal(0, 2.5, len(levels))
    rows = np.flatnonzero((levels > weakest) & (rng.random(len(levels)) > 0.1))
    rows = rows[np.lexsort((-levels[rows], ticks[rows]))]
    return day.times[ticks[rows]], numbers[rows], np.rint(levels[rows])


def _joined(signals: list[Signals]) -> Signals:
    ticks, numbers, levels = (np.concatenate(column) for column in zip(*signals, strict=True))
    return ticks, numbers, levels


def _addresses(prefix: int, subject: int, numbers: Array) -> list[str]:
    first = bytes([prefix]) + (subject % 2**16).to_bytes(2)
    return [(first + number.to_bytes(3)).hex(":") for number in numbers.tolist()]


AUDIO_RATE = 8000.0


class _Filter:
    """A Butterworth filter that carries its state from one block to the next."""

    def __init__(self, edges: float | tuple[float, float], kind: str) -> None:
        self._sections = butter(2, edges, kind, fs=AUDIO_RATE, output="sos")
        self._state = np.zeros((len(self._sections), 2))

    def __call__(self, block: Array) -> Array:
        filtered, self._state = sosfilt(self._sections, block, zi=self._state)
        return filtered


def sound_streams(course: Course, rng: np.random.Generator) -> list[Stream]:
    """Simulate noises and tones, each under its own loudness curve, muffled in a pocket or bag."""
    day = course.day
    curves = _curves(course, rng)
    low, middle, high = _Filter(220, "low"), _Filter((300, 1100), "band"), _Filter(900, "high")
    mouth, cloth = _Filter((350, 1700), "band"), _Filter(900, "low")
    clock = RegularTimes(0.0, AUDIO_RATE, round(len(day.times) / RATE * AUDIO_RATE))
    samples = np.empty(len(clock), dtype=np.float32)
    for rows in blocks(len(clock)):
        times = clock[rows]
        near = slice(int(times[0] * RATE), int(times[-1] * RATE) + 2)
        at = {name: np.interp(times, day.times[near], c[near]) for name, c in curves.items()}
        noise = rng.standard_normal((3, len(times)))
        sound = 4 * at["rumble"] * low(noise[0]) + 2 * at["murmur"] * middle(noise[1])
        sound += at["hiss"] * high(noise[2])
        sound += 6 * at["voice"] * mouth(at["voice_cycles"] % 1 - 0.5)
        sound += at["bird"] * np.sin(2 * np.pi * at["bird_cycles"])
        engine = 2 * np.pi * at["engine_cycles"]
        sound += at["engine"] * (np.sin(engine) + 0.6 * np.sin(2 * engine))
        sound += 0.85 * at["covered"] * (cloth(sound) - sound)
        samples[rows] = np.tanh(day.person.microphone_gain * sound)
    return [Stream.of("audio", clock, {"amplitude": samples})]


def _curves(course: Course, rng: np.random.Generator) -> dict[str, Array]:
    """The loudness of each source, and the cycles that each tone has gone through, per tick."""
    day, times = course.day, course.day.times

    def swell(spread: float, seconds: float) -> Array:
        return np.exp(spread * wander(rng, times, seconds))

    def bursts(threshold: float, seconds: float) -> Array:
        return smooth(wander(rng, times, seconds) > threshold, 0.1)

    covered = day.carried("pocket", "bag")
    footfall = np.exp(-8 * (2 * course.strides % 1)) * day.by_gait(lambda gait: gait.bounce)
    traffic = swell(0.45, 4.0)
    voices = day.by_place(lambda place: place.voices, 3.0) * swell(0.4, 7.0)
    clatter = 2 * voices * (rng.random(len(times)) < 0.012)
    wind = 0.012 * course.speed * day.doing("cycling", "running") * swell(0.4, 0.8)
    rumble = day.by_place(lambda place: place.rumble, 3.0) * traffic
    hiss = day.by_place(lambda place: place.hiss, 3.0) * traffic
    return {
        "rumble": rumble + wind + 0.015 * footfall,
        "murmur": 0.4 * voices * swell(0.3, 0.3) + 0.12 * rumble,
        "hiss": hiss + clatter + 0.004 * footfall * covered,
        "voice": voices * bursts(0.0, 2.5) * bursts(-0.4, 0.12),
        "voice_cycles": integrate(160 * swell(0.2, 3.0) * swell(0.07, 0.25)),
        "bird": day.by_place(lambda place: place.birds) * bursts(0.2, 1.5) * bursts(0.2, 0.08),
        "bird_cycles": integrate(2500 + 500 * np.tanh(wander(rng, times, 0.1))),
        "engine": 0.07 * day.doing("bus"),
        "engine_cycles": integrate(45 + 7 * course.speed),
        "covered": covered,
    }
