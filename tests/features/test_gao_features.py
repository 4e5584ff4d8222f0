"""The features of Gao and Groves, against scipy and the equations as printed."""

import numpy as np
import pytest
from scipy import signal, stats

from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.recognizers.gao.features import FLOOR, Magnitude, Pressure, Reception, number_of
from tests.recognizers.trials import motion

KINDS = ("accelerometer", "gyroscope", "magnetometer")


def by_number(families, session):
    features = WindowedFeatures(families)
    row = features.extract(session).values[0].astype(float)
    return {
        number_of(column): np.exp(value) if column.unit.startswith("ln") else value
        for column, value in zip(features.columns, row, strict=True)
    }


def test_f1_to_f36_follow_equations_1_to_7():
    rng, times = np.random.default_rng(0), np.arange(400) / 100
    axes = {kind: rng.gamma(2.0, 1.0, (400, 3)).astype("f4") for kind in KINDS}
    pressure = (1000 + rng.gamma(2.0, 0.1, 400)).astype("f4")
    streams = [Stream.of(k, times, dict(zip("xyz", v.T, strict=True))) for k, v in axes.items()]
    session = Session("noise", (*streams, Stream.of("barometer", times, {"pressure": pressure})))
    found = by_number((*(Magnitude(kind, 100.0) for kind in KINDS), Pressure(4.0)), session)

    signals = [np.linalg.norm(v.astype(float), axis=1) for v in axes.values()]
    wanted = {}
    for place, own in enumerate([*signals, pressure.astype(float)]):
        wanted[1 + place], wanted[5 + place] = np.ptp(own) + FLOOR, np.std(own) + FLOOR
        wanted[9 + place], wanted[13 + place] = stats.skew(own), stats.kurtosis(own, fisher=False)
    wanted[17] = np.count_nonzero(np.diff(signals[0] > signals[0].mean())) / 399
    for place, own in enumerate(signals[:2]):
        hertz, density = signal.periodogram(own, 100, return_onesided=False)
        hertz, sizes = np.abs(hertz[1:201]), np.sqrt(density[1:201] / 4)
        wanted[18 + place], wanted[20 + place] = sizes.max() + FLOOR, hertz[sizes.argmax()]
        for band in range(5):
            inside = (hertz > 10 * band) & (hertz <= 10 * band + 10)
            wanted[22 + 5 * place + band] = sizes[inside].max() + FLOOR
            wanted.setdefault(32 + band, density[1:201][inside].mean())
    assert sorted(found) == list(range(1, 37))
    assert found == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("rate, bands", [(100, 5), (97, 5), (50, 3), (20, 1), (5, 1)])
def test_bands_above_half_the_recorded_rate_are_unknown(rate, bands):
    session = motion(np.random.default_rng(0).normal(5, 1, (5 * rate, 3)), rate=float(rate))
    found = by_number((Magnitude("accelerometer", 100.0),), session)
    for first in (22, 32):
        assert [np.isfinite(found[first + i]) for i in range(5)] == [i < bands for i in range(5)]


def test_a_constant_signal_has_features():
    found = by_number((Magnitude("accelerometer", 50.0),), motion(np.full((250, 3), 5.66)))
    assert [found[n] for n in (5, 9, 13)] == pytest.approx([FLOOR, 0, 1], abs=1e-6)


def test_total_acceleration_stands_in_for_linear():
    swing = np.random.default_rng(1).normal(size=(200, 3))
    swing -= swing.mean(axis=0)
    total = motion(swing + np.array([0, 0, 9.81]))
    columns = dict(zip("xyz", swing.T, strict=True))
    linear = Session("linear", (Stream.of("linear_acceleration", total.streams[0].times, columns),))
    first, second = (
        by_number((Magnitude("linear_acceleration", 50.0),), s) for s in (total, linear)
    )
    assert first == pytest.approx(second, rel=1e-3, nan_ok=True)


@pytest.mark.parametrize("rate, lag", [(1, 0), (5, 0), (1, 0.002)])
def test_the_satellite_features_are_those_of_an_epoch_at_any_rate(rate, lag):
    epochs = np.arange(6 * rate) / rate
    strengths = np.where(epochs[:, None] < 3, 45.0, [40.0, 25.5, 25.0, 12.0, np.nan])
    rows = {"satellite": list("abcde") * len(epochs), "cn0": strengths.ravel()}
    session = Session(
        "sky", (Stream.of("satellites", np.add.outer(epochs, lag * np.arange(5)).ravel(), rows),)
    )
    assert WindowedFeatures((Reception(4.0),)).extract(session).values[0].tolist() == [
        4,
        102.5,
        65.5,
    ]
