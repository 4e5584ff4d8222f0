import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS, STANDARD_GRAVITY
from ctxgui.core.summary import find_gaps
from ctxgui.simulate.journey import TIERS, simulate_journey


@pytest.fixture(scope="module")
def journey():
    return simulate_journey(1)


def stretches(journey, tier, name):
    return [(x.start, x.end) for x in journey.labels if (x.tier, x.label) == (tier, name)]


def during(journey, stream_name, channels, tier, name):
    stream = journey.session.stream(stream_name)
    spans = stretches(journey, tier, name)
    return np.vstack([stream.matrix(channels, stream.rows(a + 4, b - 4)) for a, b in spans])


def test_has_every_kind_with_its_channels(journey):
    session = journey.session
    assert session.simulated and session.start and session.subject == "sim01"
    assert session.duration == pytest.approx(600)
    assert [stream.kind for stream in session.streams] == list(KINDS)
    for stream in session.streams:
        assert np.all(np.diff(stream.times[:]) >= 0)
        assert all(np.isfinite(channel.values[:]).all() for channel in stream.channels)
        if stream.kind != "other":
            assert {c.name: c.unit for c in stream.channels} == KINDS[stream.kind]


@pytest.mark.parametrize("duration", [1, 7.3, 60, 7200])
def test_labels_cover_each_tier_without_overlap(duration):
    journey = simulate_journey(2, duration=duration, kinds=["barometer"])
    assert {label.origin for label in journey.labels} == {"simulated"}
    for tier in TIERS:
        labels = [label for label in journey.labels if label.tier == tier]
        assert [x.start for x in labels] + [duration] == [0] + [x.end for x in labels]
        assert all(label.start < label.end for label in labels)
    assert max(end - start for start, end in stretches(journey, "activity", "upstairs")) < 46


@pytest.mark.parametrize("subject", range(6))
def test_a_short_journey_has_no_empty_stream(subject):
    assert all(len(stream) for stream in simulate_journey(subject, duration=1).session.streams)


def test_is_seeded_and_kinds_change_nothing_else():
    def gyroscope(*arguments, **options):
        session = simulate_journey(*arguments, duration=20, **options).session
        return session.stream("gyroscope").matrix("xyz")[:500]

    assert np.array_equal(gyroscope(1), gyroscope(1, kinds=["gyroscope"]))
    assert not np.allclose(gyroscope(1), gyroscope(1, 1))
    assert not np.allclose(gyroscope(1), gyroscope(2))


def test_acceleration_is_gravity_plus_movement(journey):
    total, gravity, linear = (
        journey.session.stream(kind).matrix("xyz")
        for kind in ("accelerometer", "gravity", "linear_acceleration")
    )
    assert np.linalg.norm(gravity, axis=1) == pytest.approx(STANDARD_GRAVITY, abs=1e-4)
    assert np.abs(total - gravity - linear).max() < 1e-4
    lying = during(journey, "accelerometer", "xyz", "phone_position", "table")
    assert lying.mean(axis=0) == pytest.approx([0, 0, 9.81], abs=0.3)


@pytest.mark.parametrize("activity", ["upstairs", "downstairs", "cycling"])
def test_the_gyroscope_explains_how_gravity_turns(journey, activity):
    gyroscope, gravity = (journey.session.stream(kind) for kind in ("gyroscope", "gravity"))
    start = stretches(journey, "activity", activity)[0][0]
    rows = gyroscope.rows(start - 2, start + 3)
    times, rates, true = (
        gyroscope.times[rows],
        gyroscope.matrix("xyz", rows),
        gravity.matrix("xyz", rows),
    )

    def turning(time, vector):
        return np.cross(vector, [np.interp(time, times, axis) for axis in rates.T])

    followed = solve_ivp(turning, times[[0, -1]], true[0], t_eval=times, max_step=0.02).y.T
    assert np.ptp(true, axis=0).max() > 1.5
    assert np.abs(followed - true).max() < 0.3


def test_the_magnetic_field_keeps_its_dip_in_the_open(journey):
    field = during(journey, "magnetometer", "xyz", "environment", "nature")
    assert np.linalg.norm(field, axis=1) == pytest.approx(49.6, abs=4)
    magnetometer, gravity = (journey.session.stream(kind) for kind in ("magnetometer", "gravity"))
    up = gravity.matrix("xyz")[gravity.times.searchsorted(magnetometer.times[-500:])]
    vertical = np.sum(up * magnetometer.matrix("xyz")[-500:], axis=1) / STANDARD_GRAVITY
    assert vertical == pytest.approx(-45.9, abs=4)


def test_stairs_show_in_the_pressure(journey):
    barometer = journey.session.stream("barometer")
    for activity, sign in (("upstairs", -1), ("downstairs", 1)):
        for start, end in stretches(journey, "activity", activity):
            pressure = barometer.matrix(["pressure"], barometer.rows(start, end))[:, 0]
            assert 0.2 < sign * (pressure[-1] - pressure[0]) < 1.8


def test_the_track_follows_the_speed(journey):
    fixes = during(journey, "location", ["latitude", "longitude", "speed"], "activity", "cycling")
    north, east = np.diff(np.radians(fixes[:, :2]), axis=0).T * 6_371_000
    steps = np.hypot(north, east * np.cos(np.radians(fixes[0, 0])))
    assert steps.mean() == pytest.approx(fixes[:, 2].mean(), rel=0.1)


def test_gnss_is_worse_indoors(journey):
    def mean(stream, channel, place):
        return during(journey, stream, [channel], "indoor_outdoor", place).mean()

    assert mean("satellites", "cn0", "indoor") < mean("satellites", "cn0", "outdoor") - 5
    assert mean("location", "accuracy", "indoor") > 1.5 * mean("location", "accuracy", "outdoor")
    assert len(during(journey, "location", ["speed"], "environment", "office")) < 30


def test_the_logger_pauses_once(journey):
    gaps, rate = find_gaps(journey.session.stream("accelerometer"))
    assert len(gaps) == 1 and rate == pytest.approx(50)


@pytest.mark.parametrize(
    "options", [{"duration": 0}, {"duration": float("nan")}, {"kinds": ["sonar"]}, {"seed": -1}]
)
def test_refuses_what_it_cannot_simulate(options):
    with pytest.raises(CtxguiError):
        simulate_journey(1, **options)
