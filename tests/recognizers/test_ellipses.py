"""The ellipses of `bayes` hold a new person. The people are simulated, except in the last test."""

import zipfile
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest

from ctxgui.core.progress import SILENT
from ctxgui.features.table import FeatureTable
from ctxgui.learn.gaussians import Gaussians, fraction_inside, on_axes
from ctxgui.recognizers import bayes
from ctxgui.recognizers.base import Examples, Feedback, TrainOptions
from ctxgui.recognizers.gaussian_model import GaussianModel
from ctxgui.store.project import Project
from ctxgui.workflows.adaptation.scene import gaussians_of
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.training.contract import as_stored, gait
from ctxgui.workflows.training.fitting import TrainingPlan, collect

pytestmark = pytest.mark.filterwarnings("error")
CLASSES, STRANGERS = 4, range(100, 120)
LABELS = np.repeat(np.arange(CLASSES), 40)
PLANES = list(combinations(range(CLASSES - 1), 2))


@cache
def features():
    return bayes.choose_features([gait(1)], TrainOptions("any", ("gyroscope",)))


def person(number, moved=0.0):
    """A person's windows of each class. Their own way of doing each shifts every feature."""
    count, own = len(features().columns), np.random.default_rng(number)
    means = np.random.default_rng(999).normal(0, 0.8, (CLASSES, count))
    means += own.normal(0, 0.5, means.shape) + moved * (np.roll(means, 1, axis=0) - means)
    values = means[LABELS] + own.normal(0, 0.7, (len(LABELS), count))
    starts = np.arange(len(LABELS), dtype=float)
    return FeatureTable(starts, starts + 4, values.astype("f4"))


@cache
def model_of(people, classes=CLASSES, **settings):
    table = FeatureTable.concatenate([person(number) for number in range(people)])
    labels, subjects = np.tile(LABELS, people), np.repeat(np.arange(people), len(LABELS))
    rows = labels < classes
    examples = Examples(table.take(rows), tuple("abcd"[:classes]), labels[rows], subjects[rows])
    return bayes.fit(features(), examples, TrainOptions("any", settings=settings), SILENT)


def answered(model, table, rows, asked, yes):
    rows = np.asarray(rows)
    asked, yes = np.broadcast_to(asked, len(rows)), np.broadcast_to(yes, len(rows))
    return model.adapt(Feedback(table.take(rows), asked, yes, np.ones(len(rows))), "em")


def confirmed(model, table, each):
    rows = np.flatnonzero(np.arange(len(LABELS)) % 40 < each)
    return answered(model, table, rows, LABELS[rows], True)


def inside(model, table, plane=(0, 1), labels=LABELS):
    return np.nanmean(fraction_inside(gaussians_of(model), model.project(table), labels, plane)[0])


def area(model):
    return np.sqrt(np.linalg.det(model.space.covariances[:, :2, :2])).mean()


def test_the_fraction_inside_is_the_mass_for_a_gaussians_own_points():
    root = np.array([[2.0, 0, 0], [1.5, 0.5, 0], [0, 1, 1]])
    gaussians = Gaussians(np.ones((2, 3)), np.array([root @ root.T, np.eye(3)]))
    points = 1 + np.random.default_rng(0).standard_normal((20_002, 3)) @ root.T
    labels = np.zeros(len(points), int)
    points[0], labels[1] = np.nan, -1
    for axes, mass in (((0, 1), 0.95), ((2, 1), 0.5), ((1, 1), 0.95), ((0,), 0.8)):
        fractions, counts = fraction_inside(gaussians, points, labels, axes, mass)
        assert fractions[0] == pytest.approx(mass, abs=0.01) and np.isnan(fractions[1])
        assert counts.tolist() == [20_000, 0]


@pytest.mark.parametrize("people, most", [(1, 1.0), (2, 1.0), (3, 1.0), (12, 0.98)])
def test_the_ellipses_hold_strangers_on_every_plane(people, most):
    for plane in PLANES:
        assert (
            0.9 < np.mean([inside(model_of(people), person(n), plane) for n in STRANGERS]) <= most
        )


@pytest.mark.parametrize("people", [1, 3, 12])
def test_yeses_move_the_ellipses_onto_the_person_and_tighten_them(people):
    model, held, areas, errors = model_of(people), [], [], []
    for table in map(person, STRANGERS[:8]):
        steps = [model, confirmed(model, table, 1), confirmed(model, table, 5)]
        middles = model.project(table).reshape(CLASSES, 40, -1).mean(axis=1)
        errors.append([np.linalg.norm(own.space.means - middles) for own in steps])
        areas.append([area(own) for own in steps])
        held.append(inside(steps[-1], table, labels=np.where(np.arange(160) % 40 < 5, -1, LABELS)))
    assert (np.diff(np.mean(errors, axis=0)) < 0).all() and (
        np.diff(np.mean(areas, axis=0)) < 0
    ).all()
    assert np.mean(areas, axis=0)[-1] < 0.9 * area(model) and np.mean(held) > 0.9


@pytest.mark.parametrize("rows", [[0, 1], [40, 41], [40, 80, 81], [120]])
@pytest.mark.parametrize("moved", [0.0, 0.6])
def test_noes_never_draw_their_class_towards_them(rows, moved):
    model, table = model_of(3), person(100, moved)
    adapted, middle = (
        answered(model, table, rows, 0, False),
        model.project(table)[rows].mean(axis=0),
    )
    for plane in map(list, PLANES):
        before, after = (
            on_axes(gaussians_of(own), plane).distances(middle[None, plane])[0, 0]
            for own in (model, adapted)
        )
        assert after > before


def test_noes_inside_a_class_push_it_plainly_and_lower_its_probability():
    model, table = model_of(12), person(100, 0.7)
    rows = np.flatnonzero(model.classify(table, "none").predicted == 0)
    adapted = answered(model, table, rows[:3], 0, False)
    assert gaussians_of(model).distances(adapted.space.means)[0, 0] > 0.5**2
    before, after = (own.classify(table.take(rows[3:]), "none") for own in (model, adapted))
    assert after.probabilities[:, 0].mean() < before.probabilities[:, 0].mean() - 0.2


def test_answers_follow_a_phone_to_a_new_position():
    model, table = model_of(12), person(100, 0.6)
    adapted = confirmed(model, table, 5)
    before, after = (own.classify(table, "none").predicted == LABELS for own in (model, adapted))
    assert inside(model, table) < 0.3 and before.mean() < 0.6
    assert inside(adapted, table) > 0.9 and after.mean() > 0.95


def test_a_correction_counts_as_its_yes_and_none_of_these_as_nothing():
    model, table = model_of(3), person(100)
    yes = answered(model, table, [40], 1, True)
    corrected = answered(model, table, [40, 40], [0, 1], [False, True])
    np.testing.assert_allclose(corrected.space.means[1:], yes.space.means[1:])
    np.testing.assert_allclose(corrected.space.covariances[1:], yes.space.covariances[1:])
    both = answered(model, table, [40, 0, 0, 0, 0], [1, 0, 1, 2, 3], [True] + 4 * [False])
    np.testing.assert_allclose(both.space.means, yes.space.means)
    assert both.trust == pytest.approx(yes.trust)


def test_an_answer_tells_less_where_the_window_lacks_features():
    model, table = model_of(12), person(100)
    values = table.values.copy()
    values[:, 10:] = np.nan
    blind = confirmed(model, replace(table, values=values), 5)
    assert area(confirmed(model, table, 5)) < area(blind) and inside(blind, table) > 0.9


def test_the_setting_sets_how_many_windows_of_strangers_are_unknown():
    table = FeatureTable.concatenate([person(number) for number in STRANGERS])
    rates = [model_of(12, unknown=rate).is_unfamiliar(table).mean() for rate in (0, 1.5, 20)]
    assert rates[0] == 0 and 0 < rates[1] < 0.03 and 0.1 < rates[2] < 0.25
    assert model_of(2).is_unfamiliar(table).mean() < 0.05


def test_a_file_without_the_spread_between_people_restores_as_plain_gaussians():
    state = dict(as_stored(model_of(3).state()))
    assert bayes.restore(state).between.shape == model_of(3).between.shape
    del state["between"]
    assert type(bayes.restore({**state, "adaptation": state["trained"]})) is GaussianModel


def test_three_real_subjects_give_ellipses_that_hold_three_more(shared, tmp_path):
    with zipfile.ZipFile(shared / "data" / "hapt.zip") as archive:
        wanted = (n for n in archive.namelist() if "_user" not in n or int(n[-6:-4]) <= 6)
        archive.extractall(tmp_path / "hapt", wanted)
    project = Project(tmp_path / "project")
    import_recordings(project, [tmp_path / "hapt"], ImportOptions())
    dataset = collect(project, TrainingPlan("activity"))
    people = {}
    for session in sorted(dataset.sessions, key=lambda own: own.entry.name):
        people.setdefault(session.entry.subject, []).append(session)
    people = list(people.values())
    model, figures = dataset.fit([s for own in people[:3] for s in own], SILENT)[0], []
    for first, second in people[3:]:
        rows = np.random.default_rng(0).choice(np.flatnonzero(first.labels >= 0), 20, replace=False)
        asked = model.classify(first.table.take(rows), "none").predicted
        adapted = answered(model, first.table, rows, asked, asked == first.labels[rows])
        held = [inside(own, second.table, labels=second.labels) for own in (model, adapted)]
        far = model.is_unfamiliar(second.table)[second.labels >= 0].mean()
        figures.append([*held, area(adapted) / area(model), far])
    before, after, shrunk, far = np.mean(figures, axis=0)
    assert 0.87 < before < 0.99 and 0.9 < after < 0.99 and shrunk < 0.9 and far < 0.05
