"""The shape of a movement in three dimensions, in terms that do not depend on the phone's pose.

Vectors are arrays of shape (windows, 3, samples). Every feature is built from their dot and cross
products with each other and with the vertical, so turning the phone changes none of them.
"""

from __future__ import annotations

from itertools import combinations, combinations_with_replacement

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.kinds import KINDS
from ctxgui.features import statistics
from ctxgui.features.dense import RATE, Resampled
from ctxgui.features.statistics import BANDS, RATE_PER_HERTZ, STRIDE_LAGS, standardised
from ctxgui.features.table import Feature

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


def columns(*, gyroscope: bool) -> list[Feature]:
    """The columns of `describe_both`."""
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
        result += statistics.signal_columns("gyroscope", "steadied vertical acceleration", "m/s²")
    return result


def describe_both(acceleration: Resampled, rotation: Resampled | None, up: Array) -> list[Array]:
    """Blocks of columns. `up` is the unit vertical, of shape (windows, 3, 1)."""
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
        parts.append(statistics.describe(true_vertical[:, None], acceleration.rates, FLOOR))
    return parts


def mean_direction(vectors: Array) -> Array:
    mean = vectors.mean(axis=-1, keepdims=True)
    return mean / np.maximum(_norm(mean), FLOOR)[:, None]


def _spread(sensor: Resampled, horizontal: Array, up: Array) -> list[Array]:
    """How one sensor's variance is shared among frequencies, directions and lags."""
    sway = _centred(horizontal)
    bands = np.log(statistics.band_sums(statistics.power_spectrum(sway, FLOOR).sum(axis=1)))
    needed = RATE_PER_HERTZ * np.array([high for _, high in BANDS])
    whole, flat = _covariance(_centred(sensor.values)), _covariance(sway)
    pulled = np.vecdot(whole, up.mT)
    steepness = np.vecdot(pulled, pulled) / ((whole * whole).sum(axis=(1, 2)) + FLOOR**4)
    variances = np.column_stack([np.linalg.eigvalsh(whole), np.linalg.eigvalsh(flat)[:, 1:]])
    rest = np.column_stack([np.log(variances + FLOOR**2), steepness, _rhythm(sway)])
    known = np.where(np.isnan(horizontal[:, 0, 0]), np.nan, sensor.rates)
    return [np.where(known[:, None] >= needed, bands, np.nan), _measured(rest, known)]


def _rhythm(centred: Array) -> Array:
    products = statistics.lagged_products(centred).sum(axis=1)
    shares = products / (products[:, :1] + centred.shape[-1] * FLOOR**2)
    return np.column_stack(
        [shares[:, _LAGS], shares[:, STRIDE_LAGS].max(axis=1), shares[:, 5:60].min(axis=1)]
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
    """Shape (windows, 3, 3), with 0 for an unknown window so that eigenvalues exist."""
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
