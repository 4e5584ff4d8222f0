"""Wi-Fi, Bluetooth and cell sightings. Addresses are locally administered, so none is real."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.stream import Stream
from ctxgui.simulate.course import Course, wander
from ctxgui.simulate.itinerary import segments
from ctxgui.simulate.person import Place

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
    """Transmitters that belong to a place, and fade as the person comes and goes."""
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
    """A transmitter every `spacing` metres of the route, with a path-loss exponent of 3."""
    along = course.distance[scans, None] / spacing - _NEIGHBOURS[0]
    index = np.rint(along).astype(np.intp) + _NEIGHBOURS
    aside = rng.uniform(0.5, 3.0, index.max() + 1)
    levels = at_one_metre - 30 * np.log10(spacing * np.hypot(index - along, aside[index]))
    return np.repeat(scans, len(_NEIGHBOURS)), _ROADSIDE + index.ravel(), levels.ravel()


def _heard(
    course: Course, signals: list[Signals], weakest: float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Times, numbers and whole dBm of what the phone reports: it misses one signal in ten."""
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
