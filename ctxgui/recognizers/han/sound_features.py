"""A window's sound as a sequence of MFCCs, for the hidden Markov models of Han et al. 2012."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.session import Session
from ctxgui.features import audio
from ctxgui.features.family import Windows, unknown
from ctxgui.features.table import Feature

EMPHASIS = 0.9
STEPS = 25

_FRAMES_PER_STEP = 3


@dataclass(frozen=True)
class Cepstra:
    """STEPS steps of 13 MFCCs, each the mean of three frames. `top` is as for audio.Audio.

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
            framed = audio.cepstra(bands, audio.CEPSTRA)[
                (firsts - firsts[0])[:, None, None] + places
            ]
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
