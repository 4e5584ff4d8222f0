"""The features of Parviainen et al. 2014, section 3, apart from sound.

The paper describes one-minute recordings. Here the radios look back a minute from each window,
and the accelerometer uses the window itself.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.session import Session
from ctxgui.features.dense import RATE, resample
from ctxgui.features.family import Windows
from ctxgui.features.radio import heard
from ctxgui.features.sparse import SlowFamily, distinct, known, summary
from ctxgui.features.table import Feature

_MINUTE = 60.0
_BARS_FROM = (-85.0, -75.0, -65.0, -55.0)


@dataclass(frozen=True)
class AccelerationNorm:
    ID: ClassVar[str] = "parviainen-acceleration/1"

    @property
    def columns(self) -> tuple[Feature, ...]:
        units = {
            "variance": "(m/s²)²",
            "spectrum peak": "m/s²",
            "frequency of the spectrum peak": "Hz",
            "spectrum range": "m/s²",
            "zero crossings": "1/s",
        }
        return tuple(
            Feature(f"accelerometer norm: {n}", u, "accelerometer") for n, u in units.items()
        )

    def compute(self, session: Session, windows: Windows) -> Array:
        stream = session.stream_of_kind("accelerometer")
        axes = [axis for axis in "xyz" if stream and stream.channel(axis)]
        signal = resample(stream, axes or "xyz", windows)
        norm = np.sqrt((signal.values**2).sum(axis=1))
        centred = norm - norm.mean(axis=1, keepdims=True)
        spectrum = np.abs(np.fft.rfft(centred, norm="forward"))[:, 1:]
        columns = [
            (centred * centred).mean(axis=1),
            spectrum.max(axis=1),
            (spectrum.argmax(axis=1) + 1) * RATE / norm.shape[1],
            np.ptp(spectrum, axis=1),
            np.count_nonzero(np.diff(centred > 0), axis=1) / windows.length,
        ]
        return np.where(np.isnan(signal.rates)[:, None], np.nan, np.column_stack(columns))


class Fixes(SlowFamily):
    """The time to the first fix is counted from the start of the minute."""

    ID = "parviainen-location/1"
    KIND = "location"
    CHANNELS = ("speed", "accuracy", "latitude")
    HISTORY = _MINUTE
    UNITS: ClassVar = {"top speed": "m/s", "best accuracy": "m", "time to first fix": "s"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        return [summary(values[0])[3], summary(values[1])[2], max(_MINUTE - ages[0], 0.0)]


class Sky(SlowFamily):
    ID = "parviainen-satellites/1"
    KIND = "satellites"
    CHANNELS = ("cn0", "elevation", "used")
    HISTORY = _MINUTE
    UNITS: ClassVar = {"median C/N0": "dB-Hz", "lowest elevation in use": "°"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        cn0, elevation, used = values[:, values[0] > 0]
        return [np.median(cn0) if len(cn0) else 0.0, summary(elevation[used != 0])[2]]


class Wlan(SlowFamily):
    ID = "parviainen-wifi/1"
    KIND = "wifi"
    CHANNELS = ("bssid", "rssi", "ssid")
    HISTORY = _MINUTE
    UNITS: ClassVar = {"addresses": "1", "names": "1"} | {
        f"{name} in {unit}": unit
        for unit in ("bars", "dBm")
        for name in ("mean signal", "deviation of signal", "strongest signal")
    }

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        sources, rssi = heard(values)
        result: list[float] = [distinct(sources), distinct(values[2, ~np.isnan(sources)])]
        for strengths in (1.0 + np.searchsorted(_BARS_FROM, known(rssi), "right"), rssi):
            mean, deviation, _, strongest = summary(strengths)
            result += [mean, deviation, strongest]
        return result


class Devices(SlowFamily):
    ID = "parviainen-bluetooth/1"
    KIND = "bluetooth"
    CHANNELS = ("address",)
    HISTORY = _MINUTE
    UNITS: ClassVar = {"devices": "1"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        return [distinct(values[0])]


class ServingCell(SlowFamily):
    """Where a scan lists several cells, the strongest is taken to be the one in use."""

    ID = "parviainen-cell/1"
    KIND = "cell"
    CHANNELS = ("cell_id", "lac", "rssi")
    HISTORY = _MINUTE
    UNITS: ClassVar = {
        "cells": "1",
        "location areas": "1",
        "changes of cell": "1/min",
        "changes of location area": "1/min",
        "deviation of signal": "dB",
    }

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        order = np.lexsort([-values[2], -ages])
        cells, areas, rssi = values[:, order[np.append(True, np.diff(ages[order]) != 0)]]
        changes = [float(np.count_nonzero(np.diff(known(codes)))) for codes in (cells, areas)]
        return [distinct(cells), distinct(areas), *changes, summary(rssi)[1]]
