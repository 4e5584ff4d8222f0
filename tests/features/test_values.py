"""Features against independent calculations."""

import numpy as np
import pytest
from scipy import fft, signal, stats

from ctxgui.core.columns import RegularTimes
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features import audio, dense
from ctxgui.features.sparse import Barometer, Location, Satellites
from ctxgui.features.windowed import Windows
from ctxgui.recognizers.parviainen import features
from ctxgui.recognizers.parviainen.features import AudioMixture
from tests.recognizers.trials import motion


def row_of(family, session, end):
    values = family.compute(session, Windows(np.array([end - 4.0]), 4.0))[0]
    return {c.name.split(": ")[1]: value for c, value in zip(family.columns, values, strict=True)}


def session_of(kind, times, **columns):
    return Session("made up", (Stream.of(kind, times, columns),))


def noise(rate, seconds=4):
    samples = np.random.default_rng(0).normal(0, 1e-3 * np.sqrt(rate), rate * seconds)
    return Stream.of("audio", RegularTimes(0.0, rate, len(samples)), {"amplitude": samples})


def test_statistics_match_scipy():
    x = np.random.default_rng(0).gamma(2.0, size=200)
    names = [column.name[3:] for column in dense.signal_columns("other", "x", "")]
    values = dense.describe(x[None, None], np.array([50.0]), 1e-9)[0]
    row = dict(zip(names, values, strict=True))
    frequencies, power = signal.periodogram(x, 50, window=np.hanning(200), return_onesided=False)
    frequencies, power = np.abs(frequencies[:101]), power[:101]
    lagged = np.correlate(x - x.mean(), x - x.mean(), "full")[199:]
    band = power[(frequencies >= 2.2) & (frequencies < 3.2)].sum() / power.sum()
    expected = {
        "deviation": np.log(x.std()),
        "skew": np.arcsinh(stats.skew(x)),
        "kurtosis": np.log(stats.kurtosis(x, fisher=False)),
        "share of 2.2-3.2 Hz": np.log(band),
        "spectral entropy": stats.entropy(power),
        "autocorrelation peak": lagged[15:81].max() / lagged[0],
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-3)


def test_cepstra_match_scipy():
    bands = np.random.default_rng(0).normal(size=(5, audio.BANDS))
    np.testing.assert_allclose(audio.cepstra(bands, 13), fft.dct(bands, norm="ortho")[:, :13])


@pytest.mark.parametrize("rate", [8000, 22050, 48000])
def test_white_noise_has_its_density_in_every_band_at_any_rate(rate):
    levels = audio.band_levels(noise(rate, 20), range(500), 4000.0)
    np.testing.assert_allclose((10 ** (levels / 10)).mean(axis=0), 1e-6, rtol=0.2)


def test_mixture_likelihoods_match_scipy():
    mixture = AudioMixture.fit([noise(8000)], 4000.0, seed=0)
    frames = np.random.default_rng(1).normal(size=(6, 39))
    means, variances = (np.reshape(p, (32, 39)) for p in (mixture.means, mixture.variances))
    densities = stats.norm.logpdf(frames[:, None], means, np.sqrt(variances)).sum(axis=-1)
    np.testing.assert_allclose(mixture.log_likelihoods(frames), densities + np.log(mixture.weights))


def test_speed_follows_from_positions_across_the_date_line():
    times = np.arange(20.0)
    longitude = (359.999 + times * 10 / (111_195 * 0.5)) % 360 - 180
    session = session_of("location", times, latitude=np.full(20, 60.0), longitude=longitude)
    row = row_of(Location(4.0), session, 20)
    assert np.exp(row["speed from positions"]) - 0.3 == pytest.approx(10, rel=1e-3)
    assert np.isnan(row["speed"])


def test_pressure_gives_its_slope():
    times = np.arange(100) / 5
    row = row_of(Barometer(4.0), session_of("barometer", times, pressure=1000 - 0.03 * times), 20)
    assert np.sinh(row["slope over 15 s"]) == pytest.approx(-3, rel=0.01)


def test_satellites_are_counted_per_epoch():
    session = session_of(
        "satellites",
        np.repeat(np.arange(4.0), 3),
        satellite=["G1", "G2", "G3"] * 4,
        cn0=[44, 32, 0, 46, 32, 0] * 2,
        elevation=[70, 20, 5] * 4,
    )
    with np.errstate(invalid="ignore"):
        row = row_of(Satellites(4.0), session, 4)
    assert (row["number tracked over 4 s"], row["number above 40 dB-Hz over 4 s"]) == (2, 1)
    assert (row["C/N0 above 45° over 4 s"], row["mean elevation over 4 s"]) == (45, 45)
    assert np.exp(row["fading over 4 s"]) - 0.3 == pytest.approx(np.sqrt(4 / 6))


def test_parviainens_features_of_a_sine_and_of_a_handover():
    wave = 9.81 + 3 * np.sin(2 * np.pi * 2 * np.arange(200) / 50 + 0.1)
    row = row_of(features.AccelerationNorm(), motion(np.outer(wave, [0.6, 0, 0.8])), 4)
    assert list(row.values()) == pytest.approx([4.5, 1.5, 2, 1.5, 3.75], abs=1e-3)
    scans = session_of(
        "cell",
        np.repeat([0.0, 10.0, 20.0], 2),
        cell_id=["a", "b"] * 3,
        lac=["x"] * 6,
        rssi=[-70, -90, -90, -70, -70, -90],
    )
    assert list(row_of(features.ServingCell(32.0), scans, 21).values()) == [2, 1, 2, 0, 0]


def test_mel_filters_and_cepstra_match_librosa():
    librosa = pytest.importorskip("librosa", reason="librosa comes with the extra `peers`")
    filters = librosa.filters.mel(
        sr=16000, n_fft=512, n_mels=audio.BANDS, fmin=30, fmax=8000, htk=True, norm=1
    )
    np.testing.assert_allclose(audio.mel_filters(16000, 512, 8000.0), filters.T, atol=1e-6)
    levels = audio.band_levels(noise(16000, 2), range(40), 8000.0)
    expected = librosa.feature.mfcc(S=levels.T, n_mfcc=13).T
    np.testing.assert_allclose(audio.cepstra(levels, 13), expected, atol=1e-6)
