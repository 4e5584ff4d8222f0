"""The features of Berchtold et al. 2010: the mean and the variance of each axis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.kinds import KINDS
from ctxgui.core.session import Session
from ctxgui.features.dense import resample
from ctxgui.features.table import Feature
from ctxgui.features.windowed import Windows

# About the noise of a phone's sensors at rest, squared.
_QUIET = 1e-5


@dataclass(frozen=True)
class MeanAndVariance:
    """The means, then ln(variance + 1e-5), of some axes of one stream kind.

    With `norm`, those of the length of the vector, which turning the phone does not change.
    """

    ID: ClassVar[str] = "actiserv/1"

    kind: str
    axes: tuple[str, ...]
    norm: bool = False

    @property
    def columns(self) -> tuple[Feature, ...]:
        unit = KINDS[self.kind]["x"]
        return tuple(
            Feature(f"{self.kind} {signal}: {name}", its_unit, self.kind, not self.norm)
            for name, its_unit in (("mean", unit), ("log variance", f"ln ({unit})²"))
            for signal in (("norm",) if self.norm else self.axes)
        )

    def compute(self, session: Session, windows: Windows) -> Array:
        stream = session.stream_of_kind(self.kind)
        has = [stream is not None and stream.channel(axis) is not None for axis in self.axes]
        present = [axis for axis, found in zip(self.axes, has, strict=True) if found]
        read = resample(stream if present else None, present, windows).values
        signals = np.full((len(windows), len(self.axes), read.shape[2]), np.nan)
        signals[:, has] = read
        if self.norm:
            signals = np.sqrt((signals**2).sum(axis=1, keepdims=True))
        return np.hstack([signals.mean(axis=2), np.log(signals.var(axis=2) + _QUIET)])

    def upside_down(self) -> Array:
        """The factor by which half a turn in the plane of the screen multiplies each column."""
        means = [1.0] if self.norm else [1.0 if axis == "z" else -1.0 for axis in self.axes]
        return np.array(means + [1.0] * len(means))
