"""The features of Han et al. 2012.

They are the candidates of acceleration (time, frequency and LPC), sound as a sequence of MFCCs, and
what the cascade checks its answers against: speed, stations and Wi-Fi.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.kinds import STANDARD_GRAVITY
from ctxgui.core.session import Session
from ctxgui.features import audio
from ctxgui.features.dense import RATE, RATE_PER_HERTZ, Resampled, resample, standardised
from ctxgui.features.motion import FLOOR, mean_direction
from ctxgui.features.sparse import (
    COARSEST_FIX,
    Lookback,
    SlowFamily,
    distinct,
    heard,
    is_sound_fix,
    known,
    metres_between,
)
from ctxgui.features.table import Feature
from ctxgui.features.windowed import EDGE, Windows, unknown

BANDS = tuple(pairwise((0.0, 1.0, 2.0, 3.0, 4.5, 6.5, 9.5, 14.0, 25.0)))
ORDER = 6
FREQUENCY, TIME, LPC = GROUPS = ("frequency", "time", "LPC")

_AXES = ("x", "y", "z")
# The last two need no gravity, so they serve phones that logged linear acceleration alone.
_SIGNALS = (*_AXES, "norm", "horizontal", "swing", "main direction")
_NORM = _SIGNALS.index("norm")
_LEAST_GRAVITY = STANDARD_GRAVITY / 3
_PAIRS = ((0, 1), (1, 2), (2, 0))
_STATISTICS = (
    ("mean", "m/s²", TIME),
    ("standard deviation", "ln m/s²", TIME),
    ("mean crossing rate", "1/s", TIME),
    ("spectral energy", "ln (m/s²)²", FREQUENCY),
    *((f"energy in {low:g}-{high:g} Hz", "ln (m/s²)²", FREQUENCY) for low, high in BANDS),
    *((f"LPC coefficient {k + 1}", "1", LPC) for k in range(ORDER)),
    ("LPC error", "ln (m/s²)²", LPC),
)


@dataclass(frozen=True)
class Acceleration:
    """The features of acceleration, from the first of the stream `kinds` that covers a window.

    `top` is the highest frequency used, in Hz. LPC sees the signal at twice that rate.
    """

    ID: ClassVar[str] = "han-acceleration/1"

    kinds: tuple[str, ...]
    top: float

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        kind = self.kinds[0]
        singles = (
            Feature(f"acceleration {signal}: {name}", unit, kind, signal in _AXES)
            for signal in _SIGNALS
            for name, unit, _ in _STATISTICS
        )
        names = (f"acceleration {_AXES[i]}: correlation with {_AXES[j]}" for i, j in _PAIRS)
        return (*singles, *(Feature(name, "1", kind, True) for name in names))

    @property
    def groups(self) -> tuple[str, ...]:
        """Which of GROUPS each column is in."""
        return tuple(group for *_, group in _STATISTICS) * len(_SIGNALS) + (TIME,) * len(_PAIRS)

    def compute(self, session: Session, windows: Windows) -> Array:
        sensor = self._read(session, windows)
        result = np.full((len(windows), len(self.columns)), np.nan)
        if len(rows := np.flatnonzero(~np.isnan(sensor.rates))):
            signals = _signals(sensor.values[rows])
            scores = standardised(signals[:, :3], FLOOR)
            pairs = [np.vecdot(scores[:, i], scores[:, j]) / scores.shape[-1] for i, j in _PAIRS]
            singles = describe(signals, sensor.rates[rows], self.top)
            # Without gravity, an axis's mean says nothing of how the phone lies.
            singles[np.isnan(signals[:, _NORM, 0]), :_NORM, 0] = np.nan
            result[rows] = np.column_stack([singles.reshape(len(rows), -1), *pairs])
        return result

    def _read(self, session: Session, windows: Windows) -> Resampled:
        """Resample the windows, with NaN for an axis that the stream lacks."""
        result = resample(None, _AXES, windows)
        for stream in map(session.stream_of_kind, self.kinds):
            axes = [index for index, axis in enumerate(_AXES) if stream and stream.channel(axis)]
            if axes and len(rows := np.flatnonzero(np.isnan(result.rates))):
                own = resample(stream, [_AXES[index] for index in axes], windows)
                result.values[rows[:, None], axes] = own.values[rows]
                result.rates[rows] = own.rates[rows]
        return result


def _signals(axes: Array) -> Array:
    """The _SIGNALS, shape (windows, 7, samples). Those that need gravity are NaN without it."""
    vectors = np.nan_to_num(axes)
    mean = vectors.mean(axis=-1, keepdims=True)
    centred = vectors - mean
    squared = (vectors * vectors).sum(axis=1)
    vertical = (vectors * mean_direction(vectors)).sum(axis=1)
    horizontal = np.sqrt(np.maximum(squared - vertical**2, 0.0))
    horizontal[np.isnan(axes[..., 0]).any(axis=1)] = np.nan
    main = np.linalg.eigh(np.vecdot(centred[:, :, None], centred[:, None]))[1][..., -1:]
    swing = np.sqrt((centred * centred).sum(axis=1))
    derived = [np.sqrt(squared), horizontal, swing, (centred * main).sum(axis=1)]
    signals = np.concatenate([axes, np.stack(derived, axis=1)], axis=1)
    signals[(mean * mean).sum(axis=(1, 2)) < _LEAST_GRAVITY**2, _NORM : _NORM + 2] = np.nan
    return signals


def describe(signals: Array, rates: Array, top: float) -> Array:
    """The _STATISTICS of (windows, signals, samples) at RATE, NaN where `rates` are too low.

    Energies are mean squares about the mean, so those of the bands add up to the variance.
    """
    count = signals.shape[-1]
    mean = signals.mean(axis=-1)
    centred = signals - mean[..., None]
    variance = (centred * centred).mean(axis=-1)
    crossings = np.count_nonzero(np.diff(centred > FLOOR), axis=-1) * RATE / count
    # Padded to twice the length or more, so that its inverse is the linear autocorrelation.
    size = 2 * round(RATE) * -(-count // round(RATE))
    spectrum = np.fft.rfft(centred, size)
    power = (spectrum.real**2 + spectrum.imag**2) / (count * size)
    both_sides = power * np.r_[1.0, np.full(size // 2 - 1, 2.0), 1.0]
    edges = [round(low * size / RATE) for low, _ in BANDS]
    bands = np.add.reduceat(both_sides, edges, axis=-1)
    kept = power[..., : round(top * size / RATE) + 1]
    lags = np.fft.irfft(kept, max(2 * kept.shape[-1] - 2, ORDER + 1), norm="forward")
    lags[..., 0] += FLOOR**2
    coefficients, error = linear_prediction(lags[..., : ORDER + 1])
    energies = np.concatenate([bands.sum(axis=-1, keepdims=True), bands], axis=-1) + FLOOR**2
    times = np.stack([mean, np.log(variance + FLOOR**2) / 2, crossings], axis=-1)
    values = np.concatenate([times, np.log(energies), coefficients, np.log(error[..., None])], -1)
    highest = [0.0] * 4 + [high for _, high in BANDS] + [top] * (ORDER + 1)
    measurable = rates[:, None, None] >= RATE_PER_HERTZ * np.array(highest)
    # The main direction's mean is 0 but for rounding, which must not pass for a feature.
    values[..., 0] = np.round(values[..., 0], 9)
    return np.where(measurable & ~np.isnan(mean[..., None]), values, np.nan)


def linear_prediction(lags: Array) -> tuple[Array, Array]:
    """The a for which x(n) ≈ Σ a_k·x(n − k), and the mean squared error that is left.

    By the Levinson-Durbin recursion on the autocorrelations r(0..order), along the last axis.
    """
    coefficients, error = lags[..., :0], lags[..., 0]
    for order in range(1, lags.shape[-1]):
        explained = (coefficients * lags[..., order - 1 : 0 : -1]).sum(axis=-1)
        reflection = ((lags[..., order] - explained) / error)[..., None]
        coefficients = coefficients - reflection * coefficients[..., ::-1]
        coefficients = np.concatenate([coefficients, reflection], axis=-1)
        error = error * (1 - reflection[..., 0] ** 2)
    return coefficients, error


EMPHASIS = 0.9
STEPS = 25

_FRAMES_PER_STEP = 3


@dataclass(frozen=True)
class Cepstra:
    """Sound up to `top` Hz as STEPS steps of 13 MFCCs, each the mean of three frames.

    A clip has only its first steps. A window with a gap in its sound has none.
    """

    ID: ClassVar[str] = "han-cepstra/1"

    top: float

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        times = np.arange(STEPS) * _FRAMES_PER_STEP / audio.FRAME_RATE
        names = (f"audio: MFCC {k} at {time:.2f} s" for time in times for k in range(audio.CEPSTRA))
        return tuple(Feature(name, "dB", "audio") for name in names)

    def compute(self, session: Session, windows: Windows) -> Array:
        result = unknown(self, windows)
        if stream := session.stream_of_kind("audio"):
            firsts, count = audio.frame_ranges(windows)
            frames = range(firsts[0], firsts[-1] + count)
            bands = audio.band_levels(stream, frames, self.top, self.emphasised)
            steps = min(count // _FRAMES_PER_STEP, STEPS)
            places = np.arange(steps * _FRAMES_PER_STEP).reshape(steps, -1)
            cepstra = audio.cepstra(bands, audio.CEPSTRA)
            framed = cepstra[(firsts - firsts[0])[:, None, None] + places]
            values = framed.mean(axis=2).reshape(len(windows), -1)
            whole = ~np.isnan(values).any(axis=1)
            result[whole, : values.shape[1]] = values[whole]
        return result

    def emphasised(self, samples: Array, rate: float) -> Array:
        """The power density of frames after y(n) = x(n) − 0.9·x(n − 1) and a Hamming window.

        That filter's slope depends on the rate, so it is corrected to what it is at 2·top.
        """
        size = samples.shape[1]
        centred = samples - samples.mean(axis=1, keepdims=True)
        filtered = centred - EMPHASIS * np.column_stack([centred[:, 0], centred[:, :-1]])
        hertz = np.fft.rfftfreq(size, 1 / rate)
        wanted, own = (
            1 + EMPHASIS**2 - 2 * EMPHASIS * np.cos(2 * np.pi * hertz / each)
            for each in (2 * self.top, rate)
        )
        return audio.power_density(filtered, np.hamming(size), rate) * (wanted / own)


_SPEED_SECONDS = 3.0
_SCAN_SECONDS = 5.0
WIFI_SECONDS = 30.0


class Speed(SlowFamily):
    """The median reported speed, or else the least that the positions and their accuracy allow."""

    ID = "han-speed/1"
    KIND = "location"
    CHANNELS = ("speed", "latitude", "longitude", "accuracy")
    HISTORY = 10.0
    UNITS: ClassVar = {"speed": "m/s"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        speed, latitude, longitude, accuracy = values
        reported = speed[(ages < _SPEED_SECONDS) & (speed >= 0) & ~(accuracy > COARSEST_FIX)]
        if len(reported):
            return [np.median(reported)]
        fixes = np.flatnonzero(is_sound_fix(latitude, longitude, accuracy))
        if not len(fixes) or (seconds := ages[fixes[0]] - ages[fixes[-1]]) < _SPEED_SECONDS:
            return [np.nan]
        first, last = fixes[0], fixes[-1]
        metres = metres_between(latitude[first], longitude[first], latitude[last], longitude[last])
        return [max(float(metres - known(accuracy[[first, last]]).sum()), 0.0) / seconds]


@dataclass(frozen=True)
class StationDistance:
    """The distance to a station from the latest fix, which stands for `max_gap` s underground."""

    ID: ClassVar[str] = "han-station/1"

    latitudes: tuple[float, ...]
    longitudes: tuple[float, ...]
    max_gap: float = 300.0

    @property
    def columns(self) -> tuple[Feature, ...]:
        return (Feature("location: distance to a station", "m", "location"),)

    def compute(self, session: Session, windows: Windows) -> Array:
        result = unknown(self, windows)
        if stream := session.stream_of_kind("location"):
            ends = windows.ends - EDGE
            rows = stream.rows(ends[0] - self.max_gap - 1.0, ends[-1])
            values = stream.matrix(("latitude", "longitude", "accuracy"), rows)
            fixes = is_sound_fix(*values.T)
            times, values = stream.times[rows][fixes], values[fixes]
            stations = np.array(self.latitudes), np.array(self.longitudes)
            for row, latest in enumerate(times.searchsorted(ends) - 1):
                if latest >= 0 and ends[row] - times[latest] <= self.max_gap:
                    latitude, longitude, _ = values[latest]
                    result[row] = metres_between(latitude, longitude, *stations).min()
        return result


@dataclass(frozen=True)
class WifiPattern:
    """The Wi-Fi networks heard: the subway's own `networks`, and the rest, which are private.

    `networks` has names or addresses, in any case. The turnover is the fraction of the last 30 s of
    private networks that came or went in that time.
    """

    ID: ClassVar[str] = "han-wifi/1"

    networks: tuple[str, ...]
    max_gap: float

    @property
    def columns(self) -> tuple[Feature, ...]:
        names = ("subway networks", "private networks", "turnover of private networks")
        return tuple(Feature(f"wifi: {name}", "1", "wifi") for name in names)

    def compute(self, session: Session, windows: Windows) -> Array:
        result = unknown(self, windows)
        if stream := session.stream_of_kind("wifi"):
            wanted = {name.casefold() for name in self.networks}
            texts = (getattr(stream.channel(n), "categories", None) for n in ("bssid", "ssid"))
            addresses, names = [
                [i for i, t in enumerate(own or ()) if t.casefold() in wanted] for own in texts
            ]
            channels = ("bssid" if stream.channel("bssid") else "ssid", "rssi", "bssid", "ssid")
            history = Lookback(WIFI_SECONDS, self.max_gap)
            history.fill(result, stream, channels, windows, partial(_pattern, addresses, names))
        return result


def _pattern(addresses: list[int], names: list[int], ages: Array, values: Array) -> list[float]:
    sources, _ = heard(values)
    subway = np.isin(values[2], addresses) | np.isin(values[3], names)
    newest, oldest = ages < _SCAN_SECONDS, ages >= max(ages[0] - _SCAN_SECONDS, _SCAN_SECONDS)
    now, before = (set(known(sources[rows & ~subway]).tolist()) for rows in (newest, oldest))
    seen = distinct(sources[~subway])
    turnover = 1 - len(now & before) / seen if seen and oldest.any() else np.nan
    return [distinct(sources[newest & subway]), len(now), turnover]
