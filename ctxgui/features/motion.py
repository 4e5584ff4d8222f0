"""The features of the accelerometer, the gyroscope and the magnetometer.

A window's mean acceleration is its vertical. Signals measured along and across the vertical stay
the same when the phone is turned; those along the phone's own axes do not. Vectors are arrays of
shape (windows, 3, samples). The features of a movement's geometry are built from their dot and
cross products with each other and with the vertical, so turning the phone changes none of them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, combinations_with_replacement
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.kinds import KINDS
from ctxgui.core.session import Session
from ctxgui.features.dense import (
    BANDS,
    RATE,
    RATE_PER_HERTZ,
    STRIDE_LAGS,
    Resampled,
    band_sums,
    describe,
    lagged_products,
    power_spectrum,
    resample,
    signal_columns,
    standardised,
)
from ctxgui.features.table import Feature
from ctxgui.features.windowed import Windows, unknown

AXES = ("x", "y", "z")


_PARTS = ("norm", "vertical", "horizontal")


@dataclass(frozen=True)
class InertialMotion:
    """The features of the streams of `kinds`. `axes` adds those along the phone's own axes."""

    ID: ClassVar[str] = "motion/1"

    kinds: tuple[str, ...]
    axes: bool

    @cached_property
    def _signals(self) -> tuple[tuple[str, str], ...]:
        parts = _PARTS + (AXES if self.axes else ())
        return tuple((kind, part) for kind in self.kinds for part in parts)

    @cached_property
    def _pairs(self) -> tuple[tuple[int, int], ...]:
        return tuple(
            (i, j)
            for (i, (_, first)), (j, (_, second)) in combinations(enumerate(self._signals), 2)
            if (first in AXES) == (second in AXES)
        )

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        columns: list[Feature] = []
        for kind, part in self._signals:
            columns += signal_columns(
                kind, f"{kind} {part}", KINDS[kind]["x"], oriented=part in AXES
            )
        for i, j in self._pairs:
            first, second = self._signals[i], self._signals[j]
            name = f"{' '.join(first)}: correlation with {' '.join(second)}"
            columns.append(Feature(name, "1", second[0], second[1] in AXES))
        if "accelerometer" in self.kinds:
            columns += _geometry_columns(gyroscope="gyroscope" in self.kinds)
        return tuple(columns)

    def compute(self, session: Session, windows: Windows) -> Array:
        sensors = {k: resample(session.stream_of_kind(k), AXES, windows) for k in self.kinds}
        if all(sensor.is_empty for sensor in sensors.values()):
            return unknown(self, windows)
        if {"accelerometer", "linear_acceleration"} <= sensors.keys():
            _stand_in(sensors["accelerometer"], sensors["linear_acceleration"])
        up = _vertical(sensors.get("accelerometer"), len(windows))
        signals = [self._split(sensor.values, up) for sensor in sensors.values()]
        scores = standardised(np.concatenate(signals, axis=1), FLOOR)
        parts = [
            describe(s, r.rates, FLOOR) for s, r in zip(signals, sensors.values(), strict=True)
        ]
        parts += [np.vecdot(scores[:, i], scores[:, j]) / scores.shape[-1] for i, j in self._pairs]
        if "accelerometer" in sensors:
            parts += _geometry(sensors["accelerometer"], sensors.get("gyroscope"), up)
        return np.column_stack(parts)

    def _split(self, vectors: Array, up: Array) -> Array:
        squared = (vectors * vectors).sum(axis=1)
        vertical = (vectors * up).sum(axis=1)
        horizontal = np.sqrt(np.maximum(squared - vertical**2, 0.0))
        parts = np.stack([np.sqrt(squared), vertical, horizontal], axis=1)
        return np.concatenate([parts, vectors], axis=1) if self.axes else parts


def _stand_in(acceleration: Resampled, linear: Resampled) -> None:
    """Fill in missing linear acceleration, so that phones that logged either one are comparable."""
    rows = np.isnan(linear.rates)
    total = acceleration.values[rows]
    linear.values[rows] = total - total.mean(axis=-1, keepdims=True)
    linear.rates[rows] = acceleration.rates[rows]


def _vertical(acceleration: Resampled | None, windows: int) -> Array:
    """Each window's upward unit vector, shape (windows, 3, 1)."""
    if acceleration is None:
        return np.full((windows, 3, 1), np.nan)
    return mean_direction(acceleration.values)


_FIELD_FLOOR = 0.01


@dataclass(frozen=True)
class Magnetometer:
    """The strength of the magnetic field, which steel and motors disturb. Heading is not used."""

    ID: ClassVar[str] = "magnetometer/1"

    @property
    def columns(self) -> tuple[Feature, ...]:
        return (
            *signal_columns("magnetometer", "magnetometer norm", "µT"),
            Feature("magnetometer: deviation of the vector", "ln µT", "magnetometer"),
        )

    def compute(self, session: Session, windows: Windows) -> Array:
        field = resample(session.stream_of_kind("magnetometer"), "xyz", windows)
        if field.is_empty:
            return unknown(self, windows)
        norm = np.sqrt((field.values**2).sum(axis=1, keepdims=True))
        swing = np.sqrt(field.values.var(axis=-1).sum(axis=1))
        return np.column_stack(
            [describe(norm, field.rates, _FIELD_FLOOR), np.log(swing + _FIELD_FLOOR)]
        )


# A deviation below the noise of phones' accelerometers (m/s²) and gyroscopes (rad/s).
FLOOR = 1e-3

_LOWEST_RATE = 18.0
_LAGS = (2, 4, 7, 11, 16, 22, 28, 35, 43, 52, 62, 74)
_LEAD = 5
_RHYTHM = (
    *(f"autocorrelation at {lag / RATE:g} s" for lag in _LAGS),
    "highest autocorrelation",
    "lowest autocorrelation",
)
_SWAYS = ("horizontal acceleration", "tilt rate", "tilt")
_DRIVERS = ("vertical acceleration", "vertical speed", "its own size")
_LEVELS = ("acceleration", "vertical acceleration", "horizontal acceleration", "turning", "tilting")


def _geometry_columns(*, gyroscope: bool) -> list[Feature]:
    """The columns of `_geometry`."""
    result = [Feature(f"accelerometer vertical: {name}", "1", "accelerometer") for name in _RHYTHM]
    for kind in ("accelerometer", "gyroscope")[: 1 + gyroscope]:
        power = f"ln ({KINDS[kind]['x']})²"
        units = {f"horizontal power at {low:g}-{high:g} Hz": power for low, high in BANDS}
        units |= {f"{rank} principal variance": power for rank in ("least", "middle", "greatest")}
        units |= {f"{rank} horizontal variance": power for rank in ("least", "greatest")}
        units |= {"steepness of the main axis": "1"} | {f"horizontal {n}": "1" for n in _RHYTHM}
        result += [Feature(f"{kind}: {name}", unit, kind) for name, unit in units.items()]
    sways, levels = (_SWAYS, _LEVELS) if gyroscope else (_SWAYS[:1], _LEVELS[:3])
    leans = [f"{sway} with {driver}" for sway in sways for driver in _DRIVERS]
    names = [f"({a}) along ({b})" for a, b in combinations_with_replacement(leans, 2)]
    names += [f"correlation of {a} with {b}" for a, b in combinations(sways, 2)]
    names += [f"lag of {a} behind {b}" for a, b in combinations(levels, 2)]
    for name in names:
        turns = "tilt" in name or "turning" in name
        result.append(Feature(f"motion: {name}", "1", "gyroscope" if turns else "accelerometer"))
    if gyroscope:
        result += signal_columns("gyroscope", "steadied vertical acceleration", "m/s²")
    return result


def _geometry(acceleration: Resampled, rotation: Resampled | None, up: Array) -> list[Array]:
    """A movement's geometry as blocks of columns. `up` is the unit vertical, (windows, 3, 1)."""
    vertical, horizontal = _split(acceleration.values, up)
    parts = [
        _measured(_rhythm(_centred(vertical)[:, None]), acceleration.rates),
        *_spread(acceleration, horizontal, up),
    ]
    sways = [horizontal]
    levels = [_norm(acceleration.values), vertical, _norm(horizontal)]
    if rotation is not None:
        tilting = _split(rotation.values, up)[1]
        parts += _spread(rotation, tilting, up)
        # The vertical's own velocity, which lies in the same plane as horizontal acceleration.
        tilt_rate = _cross(tilting, up)
        sways += [tilt_rate, _integral(tilt_rate)]
        levels += [_norm(rotation.values), _norm(tilting)]
    rates = acceleration.rates if rotation is None else np.fmin(acceleration.rates, rotation.rates)
    parts.append(_measured(np.column_stack(_couplings(vertical, sways) + _leads(levels)), rates))
    if rotation is not None:
        steadied = _steadied(acceleration.values, rotation.values)
        true_vertical = _dot(steadied, mean_direction(steadied))
        parts.append(describe(true_vertical[:, None], acceleration.rates, FLOOR))
    return parts


def mean_direction(vectors: Array) -> Array:
    mean = vectors.mean(axis=-1, keepdims=True)
    return mean / np.maximum(_norm(mean), FLOOR)[:, None]


def _spread(sensor: Resampled, horizontal: Array, up: Array) -> list[Array]:
    """How one sensor's variance is shared among frequencies, directions and lags."""
    sway = _centred(horizontal)
    bands = np.log(band_sums(power_spectrum(sway, FLOOR).sum(axis=1)))
    needed = RATE_PER_HERTZ * np.array([high for _, high in BANDS])
    whole, flat = _covariance(_centred(sensor.values)), _covariance(sway)
    pulled = np.vecdot(whole, up.mT)
    steepness = np.vecdot(pulled, pulled) / ((whole * whole).sum(axis=(1, 2)) + FLOOR**4)
    variances = np.column_stack([np.linalg.eigvalsh(whole), np.linalg.eigvalsh(flat)[:, 1:]])
    rest = np.column_stack([np.log(variances + FLOOR**2), steepness, _rhythm(sway)])
    known = np.where(np.isnan(horizontal[:, 0, 0]), np.nan, sensor.rates)
    return [np.where(known[:, None] >= needed, bands, np.nan), _measured(rest, known)]


def _rhythm(centred: Array) -> Array:
    products = lagged_products(centred).sum(axis=1)
    correlations = products / (products[:, :1] + centred.shape[-1] * FLOOR**2)
    return np.column_stack(
        [
            correlations[:, _LAGS],
            correlations[:, STRIDE_LAGS].max(axis=1),
            correlations[:, 5:60].min(axis=1),
        ]
    )


def _couplings(vertical: Array, sways: list[Array]) -> list[Array]:
    """Which way each horizontal sway leans as the body rises and falls, compared pair by pair."""
    count = vertical.shape[-1]
    drivers = [standardised(signal, FLOOR) for signal in (vertical, _integral(vertical))]
    scaled, leans = [], []
    for sway in map(_centred, sways):
        size = _dot(sway, sway)
        variance = size.mean(axis=-1, keepdims=True) + FLOOR**2
        scaled.append(sway / np.sqrt(variance)[:, None])
        leans += [np.vecdot(scaled[-1], d[:, None]) / count for d in (*drivers, size / variance)]
    return [np.arcsinh(3 * np.vecdot(a, b)) for a, b in combinations_with_replacement(leans, 2)] + [
        np.vecdot(a, b).sum(axis=1) / count for a, b in combinations(scaled, 2)
    ]


def _leads(levels: list[Array]) -> list[Array]:
    """For each pair, how much better the first follows the second than leads it, by 0.1 s."""
    scores = [standardised(level, FLOOR) for level in levels]
    return [
        (np.vecdot(a[:, _LEAD:], b[:, :-_LEAD]) - np.vecdot(b[:, _LEAD:], a[:, :-_LEAD]))
        / a.shape[1]
        for a, b in combinations(scores, 2)
    ]


def _steadied(acceleration: Array, rotation: Array) -> Array:
    """Acceleration with the phone's swing about its mean pose undone (Cayley's rotation)."""
    half_angles = _centred(np.cumsum(rotation, axis=-1)) / (2 * RATE)
    turned = _cross(half_angles, acceleration)
    scale = 2 / (1 + _dot(half_angles, half_angles))
    return acceleration + scale[:, None] * (turned + _cross(half_angles, turned))


def _integral(signals: Array) -> Array:
    """The integral over time without its straight line, which is mostly the sensor's bias."""
    total = _centred(np.cumsum(_centred(signals), axis=-1)) / RATE
    line = standardised(np.arange(signals.shape[-1], dtype=float), 0.0)
    return total - np.vecdot(total, line)[..., None] * (line / len(line))


def _covariance(centred: Array) -> Array:
    """Each window's covariance (3, 3), or 0 for an unknown window so that eigenvalues exist."""
    return np.nan_to_num(np.vecdot(centred[:, :, None], centred[:, None]) / centred.shape[-1])


def _measured(values: Array, rates: Array) -> Array:
    return np.where(rates[:, None] >= _LOWEST_RATE, values, np.nan)


def _split(vectors: Array, up: Array) -> tuple[Array, Array]:
    along = _dot(vectors, up)
    return along, vectors - up * along[:, None]


def _centred(signals: Array) -> Array:
    return signals - signals.mean(axis=-1, keepdims=True)


def _dot(a: Array, b: Array) -> Array:
    return a[:, 0] * b[:, 0] + a[:, 1] * b[:, 1] + a[:, 2] * b[:, 2]


def _norm(vectors: Array) -> Array:
    return np.sqrt(_dot(vectors, vectors))


def _cross(a: Array, b: Array) -> Array:
    return np.stack([a[:, i] * b[:, j] - a[:, j] * b[:, i] for i, j in ((1, 2), (2, 0), (0, 1))], 1)
