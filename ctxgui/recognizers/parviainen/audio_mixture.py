"""Sound as the likelihoods of a Gaussian mixture's components (Parviainen et al. 2014, 3.6)."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.audio import CEPSTRA, band_levels, cepstra, frame_ranges
from ctxgui.features.family import Windows, unknown
from ctxgui.features.table import Feature

COMPONENTS = 32

_TRAINING_SECONDS = 400


@dataclass(frozen=True)
class AudioMixture:
    """Diagonal Gaussians over 13 MFCCs and their first and second derivatives.

    `means` and `variances` are (COMPONENTS, 39), flattened. A feature is the logarithm of one
    weighted component's mean density over a window's frames.
    """

    ID: ClassVar[str] = "audio-mixture/1"

    top: float
    weights: tuple[float, ...]
    means: tuple[float, ...]
    variances: tuple[float, ...]

    @classmethod
    def fit(cls, streams: Sequence[Stream], top: float, seed: int) -> AudioMixture | None:
        """From single seconds spread over the streams. None where they hold too little sound."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.mixture import GaussianMixture

        pieces = [np.empty((0, 3 * CEPSTRA))]
        for stream in streams:
            count = math.ceil(_TRAINING_SECONDS / len(streams))
            for second in np.unique(np.linspace(stream.start, stream.end, count, False).round()):
                (first,), length = frame_ranges(Windows(np.array([second]), 1.0))
                bands = band_levels(stream, range(first, first + length), top)
                pieces.append(_with_derivatives(cepstra(bands, CEPSTRA)))
        frames = np.concatenate(pieces)
        frames = frames[np.isfinite(frames).all(axis=1)]
        if len(frames) < 2 * COMPONENTS:
            return None
        mixture = GaussianMixture(
            COMPONENTS, covariance_type="diag", reg_covar=0.1, max_iter=30, random_state=seed
        )
        # The components need only cover the sounds, which a few rounds achieve.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            mixture.fit(frames)
        parameters = mixture.weights_, mixture.means_, mixture.covariances_
        return cls(top, *(tuple(float(f"{v:.6g}") for v in p.ravel()) for p in parameters))

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        names = (f"audio: likelihood of component {k + 1}" for k in range(len(self.weights)))
        return tuple(Feature(name, "ln 1", "audio") for name in names)

    def compute(self, session: Session, windows: Windows) -> Array:
        result = unknown(self, windows)
        if stream := session.stream_of_kind("audio"):
            firsts, count = frame_ranges(windows)
            bands = band_levels(stream, range(firsts[0], firsts[-1] + count), self.top)
            frames = cepstra(bands, CEPSTRA)
            for row, first in enumerate(firsts - firsts[0]):
                logs = self.log_likelihoods(_with_derivatives(frames[first : first + count]))
                peak = logs.max(axis=0)
                result[row] = peak + np.log(np.exp(logs - peak).mean(axis=0))
        return result

    def log_likelihoods(self, frames: Array) -> Array:
        """ln(weight × density), shape (frames, components)."""
        squares, linear, constant = self._quadratic
        return (frames * frames) @ squares + frames @ linear + constant

    @cached_property
    def _quadratic(self) -> tuple[Array, Array, Array]:
        shape = len(self.weights), -1
        means, variances = np.reshape(self.means, shape).T, np.reshape(self.variances, shape).T
        spread = (means**2 / variances + np.log(2 * math.pi * variances)).sum(axis=0)
        return -0.5 / variances, means / variances, np.log(self.weights) - spread / 2


def _with_derivatives(frames: Array) -> Array:
    """Differences within these frames alone, so that no later sound is used."""
    slopes = np.gradient(frames, axis=0)
    return np.column_stack([frames, slopes, np.gradient(slopes, axis=0)])
