"""The two halves of `gao`. The data is made up, so nothing here measures accuracy."""

import numpy as np
import pytest

from ctxgui.core.errors import CtxguiError
from ctxgui.recognizers import gao
from ctxgui.recognizers.gao.features import number_of
from ctxgui.recognizers.gao.model import without_states
from ctxgui.workflows.training.contract import CLASSES, accuracy, as_stored, gait, without
from tests.recognizers.surroundings import PLACES, fitted, outing

pytestmark = pytest.mark.filterwarnings("error")


def default(key, classes):
    rows = next(s.default for s in gao.settings(classes) if s.key == key).values()
    return [list(row.values()) for row in rows]


def noted(model, text):
    return any(text in note for note in model.notes)


def test_the_defaults_are_the_papers_tables_4_and_6():
    found = default("connectivity", ("walking", "stationary vehicle", "metro", "train", "bus"))
    connected = ["11000", "11111", "01100", "01010", "01001"]
    assert found == [[0.9 if mark == "1" else 0.1 for mark in row] for row in connected]
    table_6 = np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3
    np.testing.assert_allclose(default("transitions", PLACES), table_6)
    vehicle = without_states(table_6, np.array([False, True, False]))
    np.testing.assert_allclose(vehicle, np.array([[2, 0, 1], [1.5, 0, 1.5], [1, 0, 2]]) / 3)


def test_without_a_stationary_vehicle_people_still_get_on_and_off():
    found = default("connectivity", ("walking", "tram", "bus"))
    assert found == [[0.9, 0.9, 0.9], [0.9, 0.9, 0.1], [0.9, 0.1, 0.9]]


@pytest.mark.parametrize(
    "classes, more, half",
    [
        (PLACES, {}, "environment"),
        (CLASSES, {}, "behaviour"),
        (CLASSES, {"sensors": ("satellites",)}, "environment"),
        (PLACES, {"sensors": ("gyroscope",)}, "behaviour"),
        (CLASSES, {"half": "environment"}, "environment"),
        (PLACES, {"half": "behaviour"}, "behaviour"),
    ],
)
def test_the_half_follows_the_setting_or_else_the_sensors_and_classes(classes, more, half):
    model = fitted("gao", classes, **more)
    assert model.notes[0].startswith(f"The {half} half")
    sensors = model.missing_sensors(model.features.extract(outing(9)))
    assert ("satellites" in sensors) == (half == "environment") and accuracy(model, outing(9)) > 0.7


def test_the_tree_and_each_branch_take_their_own_features():
    model = fitted("gao", CLASSES, vehicles=["standing", "running"], stationary=["standing"])
    half, numbers = model.half, np.array([number_of(c) for c in model.features.columns])
    human, vehicle = (set(numbers[b.scaler.columns]) for b in half.main.branches.values())
    assert {17, 18, 21} <= human and max(human) == 21
    assert {1, 22, 27, 32} <= vehicle and not vehicle & set(range(17, 22))
    assert set(numbers[half.main.tree.columns[half.main.tree.columns >= 0]]) <= set(
        range(1, 22)
    ) - {17}
    assert half.links.tolist() == [[0.9, 0.9, 0.9], [0.9, 0.9, 0.1], [0.9, 0.1, 0.9]]
    restored = gao.restore(as_stored(model.state()))
    assert accuracy(restored, outing(9)) > 0.85
    table = model.features.extract(outing(9))
    raw, riding, still = restored.reason(table, live := restored.classify(table, "live"))
    np.testing.assert_array_equal(raw.values, model.classify(table, "none").probabilities)
    np.testing.assert_allclose(riding.values[:, 0], raw.values[:, [0, 2]].sum(axis=1))
    np.testing.assert_array_equal(still.values[:, 0], live.probabilities[:, 0])


def test_a_phone_without_a_gyroscope_is_judged_as_by_a_model_that_never_had_one():
    session = without(outing(9), 0, np.inf, ["gyroscope"])
    models = (fitted("gao", CLASSES, sensors=kinds) for kinds in (None, ("accelerometer",)))
    found, wanted = (m.classify(m.features.extract(session), "none") for m in models)
    np.testing.assert_allclose(found.probabilities, wanted.probabilities, atol=1e-6)


def test_an_edited_connection_holds_back_that_change_alone():
    model = fitted("gao", CLASSES, connectivity={"walking": {"running": 0.0}})
    usual = fitted("gao", CLASSES)
    table = model.features.extract(outing(9))
    found, wanted = (m.classify(table, "live").predicted for m in (model, usual))
    assert found[:55].tolist() == wanted[:55].tolist()
    assert np.count_nonzero(found == 2) < np.count_nonzero(wanted == 2)


def test_the_environment_follows_equations_23_to_25():
    model = fitted("gao", sessions=[outing(1), without(outing(2), 60, np.inf)])
    table = model.features.extract(outing(9)).take(slice(26, 28))
    variant, live = model.half.variants["pedestrian"], model.classify(table, "live")
    np.testing.assert_allclose(variant.priors, [0.4, 0.4, 0.2])
    emissions = variant.branch.probabilities(table.values) / variant.priors
    first = np.array([0.4, 0.2, 0.4]) * emissions[0]
    still = model.reason(table, live)[-1].values[1, 0]
    moves = still * np.eye(3) + (1 - still) * np.array(default("transitions", PLACES))
    second = first @ moves * emissions[1]
    np.testing.assert_allclose(live.probabilities, [first / first.sum(), second / second.sum()])


def test_without_a_companion_the_accelerometer_tells_stillness():
    model = fitted("gao")
    table = model.features.extract(outing(9))
    still = model.reason(table, model.classify(table, "live"))[-1].values[:, 0]
    assert still[:26].min() > 0.8 and still[30:].max() < 0.01
    assert noted(model, "no behaviour model") and noted(model, "vehicle variant is skipped")
    assert noted(fitted("gao", sensors=("satellites",)), "always counts as moving")


def test_the_vehicle_variant_has_two_features_and_no_intermediate_class():
    model = fitted("gao", companion="gao", companion_vehicles=["running"])
    pedestrian, vehicle = model.half.variants.values()
    assert [len(v.branch.scaler.columns) for v in (pedestrian, vehicle)] == [3, 2]
    between = model.classify(model.features.extract(outing(9)), "none").probabilities[:, 1]
    assert between[30:56].mean() > 0.5 and between[60:].mean() < 0.02
    alone = fitted("gao", variant="vehicle")
    live = alone.classify(alone.features.extract(outing(9)), "live")
    assert live.probabilities[:, 1].max() < 1e-9
    assert live.predicted[[5, -1]].tolist() == [0, 2]


def test_silent_satellites_are_evidence_only_if_training_met_them():
    deep = [without(outing(subject), 0, 30, ["satellites"]) for subject in (1, 2, 9)]
    model, usual = fitted("gao", sessions=deep[:2]), fitted("gao")
    table = model.features.extract(deep[2], until=29)
    assert model.classify(table, "live").predicted.tolist() == [0] * len(table) != []
    assert noted(model, "none was received") and model.missing_sensors(table)["satellites"].all()
    assert not len(usual.classify(table, "live"))


@pytest.mark.parametrize(
    "more, cause",
    [
        ({"half": "environment", "sessions": [gait(1)]}, "needs satellite signals"),
        ({"variant": "vehicle", "intermediate": list(PLACES[1:])}, "two classes that are not"),
        ({"transitions": {"indoor": dict.fromkeys(PLACES, 0)}}, "no class can follow indoor"),
        ({"companion": "gao", "companion_stationary": ["flying"]}, "doing has no class 'flying'"),
    ],
)
def test_refuses_settings_that_cannot_work(more, cause):
    with pytest.raises(CtxguiError, match=cause):
        fitted("gao", **more)


def test_names_a_class_that_lacks_the_sensors_of_its_half():
    session = without(outing(1), 59, np.inf, ["accelerometer", "gyroscope"])
    with pytest.raises(CtxguiError, match="no window of running"):
        fitted("gao", CLASSES, sessions=[session])
