"""The strength of the magnetic field, which steel and motors disturb. Heading is not used."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.session import Session
from ctxgui.features.dense import resample
from ctxgui.features.family import Windows, unknown
from ctxgui.features.statistics import describe, signal_columns
from ctxgui.features.table import Feature

_FLOOR = 0.01


@dataclass(frozen=True)
class Magnetometer:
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
        return np.column_stack([describe(norm, field.rates, _FLOOR), np.log(swing + _FLOOR)])
