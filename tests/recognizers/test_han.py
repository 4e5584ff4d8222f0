"""The cascade of `han`, on a simulated commute."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT
from ctxgui.core.stream import Stream
from ctxgui.features.table import FeatureTable
from ctxgui.recognizers import han
from ctxgui.recognizers.base import Examples, TrainOptions
from ctxgui.recognizers.han.cascade import STAGES, Trace
from ctxgui.recognizers.han.roles import CONTEXTS
from ctxgui.recognizers.settings import chosen
from ctxgui.recognizers.training import subset
from ctxgui.workflows.training.contract import as_stored, gait, without
from tests.recognizers.commute import DAY, LEG, SETTINGS, commute, contexts
from tests.recognizers.trials import trained

pytestmark = pytest.mark.filterwarnings("error")
BUS_RUN, SUBWAY_RUN = DAY.index("bus run"), DAY.index("subway run")


@cache
def fitted(sensors=None):
    options, sessions = TrainOptions("any", sensors, settings=SETTINGS), [commute(1), commute(2)]
    features = han.choose_features(sessions, options)
    table = FeatureTable.concatenate([features.extract(session) for session in sessions])
    subjects = np.repeat([0, 1], len(table) // 2)
    examples = subset(Examples(table, CONTEXTS, contexts(table), subjects), contexts(table) >= 0)
    return han.restore(as_stored(han.fit(features, examples, options, SILENT).state()))


def run(session, model=None, smoothing="live"):
    model = model or fitted()
    return model.classify(model.features.extract(session), smoothing)


def verdict(output, leg):
    """The commonest class and stage in the second half of a leg."""
    rows = (output.starts >= (leg + 0.5) * LEG) & (output.ends <= (leg + 1) * LEG)
    label, stage = (
        np.bincount(v[rows]).argmax() for v in (output.predicted, Trace.of(output).stages)
    )
    return CONTEXTS[label], STAGES[stage]


def lacking(session, *kinds):
    return without(session, 0, np.inf, kinds)


def test_the_defaults_know_the_eight_contexts_however_they_are_written():
    names = [
        "Walk",
        "Jogging",
        "Still",
        "Bus(run)",
        "bus_jam",
        "Bus (stop)",
        "Subway run",
        "metro-stop",
    ]
    for classes in (CONTEXTS, names):
        roles = chosen(han.settings([*classes, "car", "cycling"]), {})
        bus, subway = list(classes[3:6]), list(classes[6:])
        assert roles["transport"] == {"bus": bus, "subway": subway, "car": ["car"]}
        assert roles["subway"] == subway
        assert [roles[role] for role in ("walking", "jogging", "still")] == [
            [c] for c in classes[:3]
        ]


@pytest.mark.parametrize(
    "given", [{"subway": ["running"]}, {"walking": ["running"], "transport": {"x": ["running"]}}]
)
def test_roles_that_contradict_each_other_are_refused(given):
    model, examples = trained("han")
    with pytest.raises(CtxguiError, match=r"running is (not )?a vehicle's class"):
        han.fit(model.features, examples, TrainOptions(settings=given), SILENT)


@pytest.mark.parametrize("smoothing", ["none", "live", "offline"])
def test_the_whole_cascade_finds_all_eight_contexts(smoothing):
    output = run(commute(9), smoothing=smoothing)
    assert set(DAY) == set(CONTEXTS)
    assert not any(fitted().cascade.skipped)
    expected = [(name, "sound" if " " in name else "motion") for name in DAY]
    assert [verdict(output, leg) for leg in range(len(DAY))] == expected
    np.testing.assert_allclose(output.probabilities.sum(axis=1), 1)


def test_the_microphone_is_on_only_as_a_ride_begins_and_gps_only_on_foot():
    model, output = fitted(), run(commute(9))
    _, switches = model.reason(model.features.extract(commute(9)), output)
    microphone, gps, wifi = switches.values.T > 0
    riding = Trace.of(output).riding
    boarded = np.flatnonzero(np.diff(riding, prepend=False) & riding)
    assert output.ends[boarded] == pytest.approx([2 * LEG + 2, 6 * LEG + 2], abs=2)
    assert np.flatnonzero(microphone).tolist() == [0, *np.add.outer(boarded, [1, 2, 3]).ravel()]
    assert np.flatnonzero(wifi)[:32].tolist() == [*(boarded[0] + range(31)), boarded[1]]
    assert gps[~riding].all()
    assert gps[boarded].all()
    assert gps[riding].sum() <= 4


def test_sound_heard_while_the_microphone_is_off_changes_nothing():
    model = fitted()
    table = model.features.extract(commute(9))
    output = model.classify(table, "live")
    off = Trace.of(output).switches[:, 0] == 0
    table.values[np.ix_(off, model.sound.scaler.columns)] = 0.0
    np.testing.assert_array_equal(model.classify(table, "live").probabilities, output.probabilities)


@pytest.mark.parametrize("smoothing", ["none", "live"])
def test_a_ride_carries_over_between_live_calls_to_the_bit(smoothing):
    def windows(*span):
        table = model.features.extract(commute(9), *span)
        return table.take((table.ends <= 55) | (table.starts >= 60))

    model, live = fitted(), Prediction.empty(8)
    for span in pairwise([-np.inf, *range(32, 40), 58, 64, *range(96, 104), np.inf]):
        live = live.followed_by(model.classify(windows(*span), smoothing, live))
    batch = model.classify(windows(), smoothing)
    np.testing.assert_array_equal(live.probabilities, batch.probabilities)
    np.testing.assert_array_equal(live.memory, batch.memory)
    assert Trace.of(batch).switches[batch.starts == 60, 0].tolist() == [1]


def test_walking_at_the_speed_of_a_bus_is_not_walking():
    session = commute(9)
    times = np.arange(2.0 * LEG)
    fixes = Stream.of("location", times, {"speed": np.full(len(times), 12.0)})
    name, stage = verdict(run(replace(session, streams=(session.streams[0], fixes))), 1)
    assert (" " in name, stage) == (True, "speed")
    assert verdict(run(lacking(session, "location")), 1) == ("walking", "motion")


def test_wifi_and_then_the_stations_correct_misleading_sound():
    swapped = commute(9, (("bus", 700), ("subway", 150)))
    fooled = run(lacking(swapped, "wifi", "location"))
    assert verdict(fooled, BUS_RUN) == ("subway run", "sound")
    assert verdict(fooled, SUBWAY_RUN) == ("bus run", "sound")
    assert verdict(run(swapped), BUS_RUN) == ("bus run", "Wi-Fi")
    assert verdict(run(swapped), SUBWAY_RUN) == ("subway run", "Wi-Fi")
    assert verdict(run(lacking(swapped, "wifi")), BUS_RUN) == ("bus run", "station")


def test_a_ride_from_a_station_may_be_by_subway_unless_the_radius_is_too_small():
    model, session = fitted(), lacking(commute(9), "wifi")
    table = model.features.extract(session, 5.2 * LEG)
    assert verdict(model.classify(table, "live"), SUBWAY_RUN) == ("subway run", "sound")
    distance = [column.name for column in model.features.columns].index(
        "location: distance to a station"
    )
    for metres, expected in ((199, ("subway run", "sound")), (201, ("bus run", "station"))):
        table.values[:, distance] = metres
        assert verdict(model.classify(table, "live"), SUBWAY_RUN) == expected


def test_the_microphone_stays_on_while_it_hears_no_vehicle():
    output = run(lacking(commute(9, ()), "location"))
    name, stage = verdict(output, BUS_RUN)
    assert (" " in name, stage) == (False, "sound")
    assert Trace.of(output).switches[contexts(output) == CONTEXTS.index("bus run"), 0][3:].all()


def test_without_sound_the_checks_still_tell_the_vehicles_apart():
    model = fitted(("accelerometer", "wifi"))
    output = run(commute(9), model)
    assert [verdict(output, leg)[0] for leg in range(len(DAY))] == list(DAY)
    assert not Trace.of(output).switches[:, :2].any()
    assert "The sound stage is skipped: training had no audio." in model.notes
    assert "The station stage is skipped: training had no location." in model.notes


def test_sound_alone_serves_a_project_or_a_window_without_motion():
    alone = fitted(("audio",))
    assert any("Sound alone" in note for note in alone.notes)
    for model in (alone, fitted()):
        table = model.features.extract(lacking(commute(9), "accelerometer"))
        output = model.classify(table, "none")
        vehicles = [verdict(output, leg)[0].split()[0] for leg in (BUS_RUN, SUBWAY_RUN)]
        assert vehicles == ["bus", "subway"]
        assert len(output) == len(table)
        assert Trace.of(output).switches[:, 0].all()
        assert not model.is_unfamiliar(table)[contexts(table) >= 0].any()
    whistle = alone.features.extract(commute(9, (("bus", 400),)), 2.2 * LEG, 3 * LEG)
    assert alone.is_unfamiliar(whistle).all()


def test_motion_far_from_every_class_is_unfamiliar():
    model = trained("han")[0]
    assert model.is_unfamiliar(model.features.extract(gait(1), until=30)).mean() < 0.1
    assert model.is_unfamiliar(model.features.extract(commute(9), 2.2 * LEG, 3 * LEG)).mean() > 0.8


def test_linear_acceleration_stands_in_for_the_accelerometer():
    stream = commute(9).streams[0]
    axes = dict(zip("xyz", (stream.matrix("xyz") - [0, 0, 9.81]).T, strict=True))
    linear = Stream.of("linear_acceleration", stream.times, axes)
    output = run(replace(commute(9), streams=(linear, *commute(9).streams[1:])))
    assert [verdict(output, leg)[0] for leg in range(len(DAY))] == list(DAY)
    assert verdict(output, 1) == ("walking", "motion")


def test_features_that_some_recordings_cannot_give_are_not_selected():
    model, examples = trained("han")
    norm = np.array(["norm:" in column.name for column in model.features.columns])
    values = np.where(np.outer(examples.subjects == 0, norm), np.nan, examples.table.values)
    mixed = replace(examples, table=replace(examples.table, values=values))
    refit = han.fit(model.features, mixed, TrainOptions(), SILENT)
    assert not norm[refit.motion.scaler.columns].any()
    assert "19 more need gravity, axes or a rate that some recordings lack." in refit.notes
