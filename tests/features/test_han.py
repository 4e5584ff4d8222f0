"""The features of Han et al. 2012, against independent calculations."""

import numpy as np
import pytest
from gpxpy.geo import EARTH_RADIUS, haversine_distance
from scipy import fft, linalg, signal

from ctxgui.core.columns import RegularTimes
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.sparse import metres_between
from ctxgui.features.windowed import Windows
from ctxgui.recognizers.han.features import (
    BANDS,
    Acceleration,
    Cepstra,
    Speed,
    StationDistance,
    WifiPattern,
)
from tests.recognizers.trials import motion

pytestmark = pytest.mark.filterwarnings("error")
ACCELERATION = Acceleration(("accelerometer",), 25.0)


def values_of(family, session, start=0.0, length=3.0):
    session = session if isinstance(session, Session) else Session("made up", (session,))
    with np.errstate(all="ignore"):
        (row,) = family.compute(session, Windows(np.array([start]), length))
    return {column.name: value for column, value in zip(family.columns, row, strict=True)}


def shaking(count=150):
    noise = np.random.default_rng(0).normal(size=(count, 3)) @ [[1, 0.5, 0], [0, 1, 0], [0, 0, 2]]
    axes = signal.lfilter([1], [1, -0.9, 0.4], noise, axis=0) + np.array([1, 2, 9])
    return axes.astype("f4").astype(float)


def test_time_frequency_and_lpc_features():
    axes = shaking()
    found = values_of(ACCELERATION, motion(axes))
    main = np.linalg.svd(axes - axes.mean(axis=0))[2][0]
    for name, x in {
        "y": axes[:, 1],
        "norm": np.linalg.norm(axes, axis=1),
        "main direction": axes @ main,
    }.items():
        centred = x - x.mean()
        lags = np.correlate(centred, centred, "full")[149:156] / 150
        coefficients = linalg.solve_toeplitz(lags[:-1], lags[1:])
        hertz, power = signal.periodogram(centred, 50, nfft=300)
        expected = {
            "standard deviation": np.log(x.std()),
            "mean crossing rate": np.count_nonzero(centred[1:] * centred[:-1] < 0) / 3,
            "spectral energy": np.log(x.var()),
            "LPC error": np.log(lags[0] - coefficients @ lags[1:]),
        }
        expected |= {f"LPC coefficient {k}": a for k, a in enumerate(coefficients, 1)}
        for low, high in BANDS:
            inside = (hertz > low - 1e-9) & ((hertz < high - 1e-9) | (high == 25))
            expected[f"energy in {low:g}-{high:g} Hz"] = np.log(power[inside].sum() * hertz[1])
        own = {key: found[f"acceleration {name}: {key}"] for key in expected}
        assert own == pytest.approx(expected, abs=1e-3)
    assert found["acceleration y: mean"] == pytest.approx(axes[:, 1].mean())
    pairs = {
        "x: correlation with y": (0, 1),
        "y: correlation with z": (1, 2),
        "z: correlation with x": (2, 0),
    }
    for name, pair in pairs.items():
        assert found[f"acceleration {name}"] == pytest.approx(np.corrcoef(axes.T)[pair], abs=1e-5)


def test_features_that_are_not_oriented_survive_a_turn():
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    before, after = (values_of(ACCELERATION, motion(a)) for a in (shaking(), shaking() @ turn))
    names = [column.name for column in ACCELERATION.columns if not column.oriented]
    assert [after[n] for n in names] == pytest.approx([before[n] for n in names], abs=1e-4)


def test_what_cannot_be_measured_is_unknown():
    weightless = values_of(ACCELERATION, motion(shaking() - [1, 2, 9]))
    unknown = {
        name.split(":")[0] for name, v in weightless.items() if np.isnan(v) and "LPC" in name
    }
    assert unknown == {"acceleration norm", "acceleration horizontal"}
    assert np.isnan(weightless["acceleration x: mean"])
    slow = motion(shaking(60), rate=20.0)
    found = values_of(ACCELERATION, slow)
    assert np.isnan(
        [found[f"acceleration x: {n}"] for n in ("LPC error", "energy in 14-25 Hz")]
    ).all()
    suited = values_of(Acceleration(("accelerometer",), 10.0), slow)
    assert suited["acceleration x: LPC coefficient 1"] == pytest.approx(0.9, abs=0.3)


def sound(samples, rate):
    return Stream.of("audio", RegularTimes(0.0, rate, len(samples)), {"amplitude": samples})


def test_mfccs_follow_equations_8_to_17():
    samples = np.random.default_rng(0).normal(0, 0.1, 24000).astype("f4")
    found = list(values_of(Cepstra(4000.0), sound(samples, 8000.0)).values())
    mels = np.linspace(*(2595 * np.log10(f / 700 + 1) for f in (30, 4000)), 34)
    centres, hertz = 700 * (10 ** (mels / 2595) - 1), np.arange(129) * 8000 / 256
    filters = np.array(
        [
            np.maximum(np.minimum((hertz - a) / (b - a), (c - hertz) / (c - b)), 0)
            for a, b, c in zip(centres, centres[1:], centres[2:], strict=False)
        ]
    )
    taper, frames = 0.54 - 0.46 * np.cos(2 * np.pi * np.arange(256) / 255), []
    for frame in samples.reshape(75, 320)[:, :256].astype(float):
        frame = frame - frame.mean()
        emphasised = signal.lfilter([1, -0.9], [1], np.append(frame[0], frame))[1:]
        power = np.abs(fft.rfft(emphasised * taper)) ** 2 / (8000 * taper @ taper)
        levels = 10 * np.log10(filters @ power / filters.sum(axis=1))
        frames.append(fft.dct(levels, norm="ortho")[:13])
    np.testing.assert_allclose(
        found, np.reshape(frames, (25, 3, 13)).mean(axis=1).ravel(), atol=1e-3
    )


def test_mfccs_do_not_depend_on_the_rate_and_a_clip_has_its_first_steps():
    samples = np.random.default_rng(0).normal(0, 0.1, 24000)
    slow, fast = (
        np.reshape(list(values_of(Cepstra(3600.0), sound(s, rate)).values()), (25, 13))
        for s, rate in ((samples, 8000.0), (signal.resample(samples, 144000), 48000.0))
    )
    np.testing.assert_allclose(slow.mean(axis=0), fast.mean(axis=0), atol=0.5)
    clip = values_of(Cepstra(3600.0), sound(samples[:8000], 8000.0), length=1.0)
    assert np.isnan(list(clip.values())).tolist() == [False] * 8 * 13 + [True] * 17 * 13


@pytest.mark.parametrize("ends", [(37.5, 127, 37.501, 127.002), (-17, 179.999, -17, -179.999)])
def test_distances_are_along_the_great_circle(ends):
    expected = haversine_distance(*ends) * 6_371_009 / EARTH_RADIUS
    assert metres_between(*np.array(ends)) == pytest.approx(expected)


def fixes(**more):
    north = 50 + 10 * np.arange(20.0) / 111_195
    columns = {"latitude": north, "longitude": np.full(20, 8.0), **more}
    return Stream.of("location", np.arange(20.0), columns)


def test_speed_is_the_reported_one_or_else_the_least_that_the_positions_allow():
    def speed(**more):
        return values_of(Speed(4.0), fixes(**more), 12.0)["location: speed"]

    assert speed(speed=np.where(np.arange(20) == 14, 50.0, 2.0)) == 2
    assert speed(speed=np.full(20, -1.0)) == pytest.approx(10, abs=0.01)
    assert speed(accuracy=np.full(20, 9.0)) == pytest.approx(8, abs=0.01)
    assert np.isnan(speed(accuracy=np.full(20, 900.0)))


def test_the_latest_fix_gives_the_distance_to_the_nearest_station_for_five_minutes():
    family = StationDistance((10.0, 50.0), (8.0, 8.0))
    found = [next(iter(values_of(family, fixes(), t).values())) for t in (2.0, 300.0, 320.0)]
    assert found == pytest.approx([40, 190, np.nan], abs=0.01, nan_ok=True)


def test_the_wifi_pattern_counts_known_and_passing_networks():
    scans = {0: "abcM", 10: "bcd", 20: "cdeMN"}
    times = np.array([time for time, names in scans.items() for _ in names], dtype=float)
    names = list("".join(scans.values()))
    columns = {"bssid": [f"0:{n}" for n in names], "ssid": names, "rssi": np.full(12, -60.0)}
    found = values_of(WifiPattern(("m", "0:n"), 32.0), Stream.of("wifi", times, columns), 18.0)
    assert list(found.values()) == pytest.approx([2, 3, 4 / 5])
