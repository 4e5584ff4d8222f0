"""The features of any numeric channel whose meaning is not known."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.dense import describe, resample, signal_columns
from ctxgui.features.sparse import Lookback, summary, trend
from ctxgui.features.table import Feature
from ctxgui.features.windowed import Windows, unknown

_FLOOR = 1e-6
_BURST_SAMPLES = 10
_QUANTILES = (0.1, 0.5, 0.75, 1.0)
_BURSTS = (*(f"{q:.0%} point of the 0.2 s RMS" for q in _QUANTILES), "highest peak", "deepest dip")


@dataclass(frozen=True)
class _Channel:
    """A channel of a stream of `kind`. `stream` is empty where the channel's name is enough."""

    kind: str
    stream: str
    channel: str
    unit: str

    @property
    def title(self) -> str:
        return f"{self.stream} {self.channel}".strip()

    def find(self, session: Session) -> Stream | None:
        for stream in session.streams:
            if stream.kind == self.kind and self.stream in ("", stream.name):
                channel = stream.channel(self.channel)
                if channel is not None and not channel.is_text:
                    return stream
        return None


@dataclass(frozen=True)
class FastChannel(_Channel):
    ID: ClassVar[str] = "fast-channel/1"

    @property
    def columns(self) -> tuple[Feature, ...]:
        unit = f"ln {self.unit or '1'}"
        bursts = (
            Feature(f"{self.title}{of}: {name}", unit, self.kind)
            for of in ("", " steps")
            for name in _BURSTS
        )
        return (*signal_columns(self.kind, self.title, self.unit), *bursts)

    def compute(self, session: Session, windows: Windows) -> Array:
        signal = resample(self.find(session), [self.channel], windows)
        if signal.is_empty:
            return unknown(self, windows)
        values = signal.values[:, 0]
        steps = np.where(signal.rates[:, None] >= 35, np.diff(values), np.nan)
        shape = describe(signal.values, signal.rates, _FLOOR)
        return np.column_stack([shape, _bursts(values), _bursts(steps)])


@dataclass(frozen=True)
class SlowChannel(_Channel):
    """The level and trend of a slow channel. A silence of over `max_gap` seconds is a gap."""

    ID: ClassVar[str] = "slow-channel/1"

    max_gap: float

    @property
    def columns(self) -> tuple[Feature, ...]:
        unit = self.unit or "1"
        units = {
            "level": unit,
            "compressed level": f"arsinh {unit}",
            "deviation": f"arsinh {unit}",
            "slope": f"arsinh {unit}/s",
        }
        return tuple(Feature(f"{self.title}: {n}", u, self.kind) for n, u in units.items())

    def compute(self, session: Session, windows: Windows) -> Array:
        result = unknown(self, windows)
        if stream := self.find(session):
            Lookback(4.0, self.max_gap).fill(result, stream, [self.channel], windows, _level)
        return result


def _bursts(values: Array) -> Array:
    """Tell one jolt from steady shaking, for (windows, samples)."""
    centred = values - np.median(values, axis=1, keepdims=True)
    energy = np.cumsum(centred * centred, axis=1)
    rms = np.sqrt((energy[:, _BURST_SAMPLES:] - energy[:, :-_BURST_SAMPLES]) / _BURST_SAMPLES)
    sizes = [*np.quantile(rms, _QUANTILES, axis=1), centred.max(axis=1), -centred.min(axis=1)]
    return np.log(np.column_stack(sizes) + _FLOOR)


def _level(ages: Array, values: Array) -> list[float]:
    level = summary(values[0, ages < 4])[0]
    return [level, *np.arcsinh([level, summary(values[0])[1], trend(ages, values[0])[0]])]
