"""The features of Gao and Groves: F1 to F36 (their Tables 2 and 3), and three of the satellites.

Sizes and frequencies are given as logarithms, which spread out the quiet and the slow classes.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.kinds import KINDS
from ctxgui.core.session import Session
from ctxgui.features.dense import resample
from ctxgui.features.sparse import SlowFamily
from ctxgui.features.table import Feature
from ctxgui.features.windowed import Windows, unknown

FLOOR = 1e-4
STRONG = 25.0

_BAND_WIDTH = 10
_BANDS = range(0, 50, _BAND_WIDTH)
ACCELERATIONS = ("accelerometer", "linear_acceleration")
# Added to the number of the accelerometer's feature, it gives the sensor's own.
_PLACE = dict.fromkeys(ACCELERATIONS, 0) | {"gyroscope": 1, "magnetometer": 2, "barometer": 3}


def number_of(feature: Feature) -> int:
    """The feature's number in the paper, or 0."""
    found = re.match(r"F(\d+) ", feature.name)
    return int(found[1]) if found else 0


def _shape_columns(kind: str, unit: str) -> list[Feature]:
    units = {"range": f"ln {unit}", "deviation": f"ln {unit}", "skewness": "1", "kurtosis": "ln 1"}
    return [
        Feature(f"F{1 + 4 * index + _PLACE[kind]} {kind}: {name}", own, kind)
        for index, (name, own) in enumerate(units.items())
    ]


def _shape(centred: Array) -> list[Array]:
    """The range, deviation, skewness and kurtosis (eqs. 2 to 5) along the last axis.

    A constant signal has no skewness and the least kurtosis.
    """
    deviation = np.sqrt((centred * centred).mean(axis=-1))
    scores = centred / np.maximum(deviation, 1e-9)[..., None]
    squares = scores * scores
    return [
        np.log(np.ptp(centred, axis=-1) + FLOOR),
        np.log(deviation + FLOOR),
        (squares * scores).mean(axis=-1),
        np.log(np.maximum((squares * squares).mean(axis=-1), 1.0)),
    ]


@dataclass(frozen=True)
class Magnitude:
    """The magnitude (eq. 1) of a stream of `kind`, at `rate` Hz. A lone axis keeps its sign.

    A band is unknown where its middle lies above half the rate, recorded or common.
    """

    ID: ClassVar[str] = "gao-magnitude/1"

    kind: str
    rate: float

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        kind, unit, place = self.kind, KINDS[self.kind]["x"], _PLACE[self.kind]
        bands = list(enumerate(f"{low}–{low + _BAND_WIDTH} Hz" for low in _BANDS))
        named = []
        if kind != "magnetometer":
            named += [(18 + place, "peak", f"ln {unit}")]
            named += [(20 + place, "frequency of the peak", "ln Hz")]
            named += [(22 + 5 * place + i, f"peak in {band}", f"ln {unit}") for i, band in bands]
        if kind in ACCELERATIONS:
            named += [(17, "zero-crossing rate", "1")]
            named += [(32 + i, f"power in {band}", f"ln ({unit})²/Hz") for i, band in bands]
        spectral = (Feature(f"F{number} {kind}: {name}", own, kind) for number, name, own in named)
        return (*_shape_columns(kind, unit), *spectral)

    def compute(self, session: Session, windows: Windows) -> Array:
        signal, rates = self._signal(session, windows)
        if np.isnan(rates).all():
            return unknown(self, windows)
        centred = signal - signal.mean(axis=1, keepdims=True)
        columns = _shape(centred)
        if self.kind != "magnetometer":
            columns += self._spectral(centred, np.minimum(rates, self.rate) / 2)
        return np.where(np.isnan(rates)[:, None], np.nan, np.column_stack(columns))

    def _signal(self, session: Session, windows: Windows) -> tuple[Array, Array]:
        stream = session.stream_of_kind(self.kind)
        # Phones that logged either kind of acceleration become comparable.
        stands_in = stream is None and self.kind == "linear_acceleration"
        if stands_in:
            stream = session.stream_of_kind("accelerometer")
        axes = [axis for axis in "xyz" if stream and stream.channel(axis)]
        signal = resample(stream, axes or "xyz", windows, self.rate)
        values = signal.values
        if stands_in:
            values = values - values.mean(axis=-1, keepdims=True)
        return values[:, 0] if len(axes) == 1 else np.sqrt((values**2).sum(axis=1)), signal.rates

    def _spectral(self, centred: Array, nyquist: Array) -> list[Array]:
        count = centred.shape[1]
        sizes = np.abs(np.fft.rfft(centred, norm="forward"))[:, 1:]
        frequencies = np.arange(1, sizes.shape[1] + 1) * self.rate / count
        peaks, powers = [], []
        for low in _BANDS:
            first, stop = frequencies.searchsorted([low, low + _BAND_WIDTH], "right")
            band = sizes[:, first:stop] if stop > first else np.full((len(sizes), 1), np.nan)
            exists = (low == 0) | (low + _BAND_WIDTH / 2 <= 1.05 * nyquist)
            band = np.where(exists[:, None], band, np.nan)
            peaks.append(np.log(band.max(axis=1) + FLOOR))
            # Eq. 7: (Δt²/T)·|Σ xₙe^(-iωn)|² = T·size².
            powers.append(np.log(count / self.rate * (band * band).mean(axis=1) + FLOOR**2))
        strongest = frequencies[sizes.argmax(axis=1)]
        columns = [np.log(sizes.max(axis=1) + FLOOR), np.log(strongest), *peaks]
        if self.kind in ACCELERATIONS:
            columns += [(centred[:, 1:] * centred[:, :-1] < 0).mean(axis=1), *powers]
        return columns


class Pressure(SlowFamily):
    ID = "gao-barometer/1"
    KIND = "barometer"
    CHANNELS = ("pressure",)
    HISTORY = 4.0

    @property
    def columns(self) -> tuple[Feature, ...]:
        return tuple(_shape_columns(self.KIND, "hPa"))

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        if len(ages) < 2:
            return [np.nan] * 4
        # A barometer too slow for the window still gives its last change.
        recent = values[0, -max(int(np.count_nonzero(ages < Pressure.HISTORY)), 2) :]
        return [float(value) for value in _shape(recent - recent.mean())]


class Reception(SlowFamily):
    """The satellites received (section 4.2), as a mean over the epochs of the last second."""

    ID = "gao-satellites/1"
    KIND = "satellites"
    CHANNELS = ("satellite", "cn0")
    HISTORY = 1.0
    UNITS: ClassVar = {
        "number received": "1",
        "sum of C/N0": "dB-Hz",
        f"sum of C/N0 above {STRONG:g} dB-Hz": "dB-Hz",
    }

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        # Short of a second, so that jitter does not let in the epoch before.
        recent = ages < 0.9
        # Some loggers stamp the satellites of one epoch a few milliseconds apart.
        cn0, epochs = values[1, recent], 1 + np.count_nonzero(np.diff(ages[recent]) < -0.03)
        totals = np.count_nonzero(cn0 > 0), cn0[cn0 > 0].sum(), cn0[cn0 > STRONG].sum()
        return [total / epochs for total in totals]
