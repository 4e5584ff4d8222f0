from dataclasses import replace

import numpy as np
import pytest

from ctxgui.core.edit import Answer, Track
from ctxgui.learn.adaptation import Answers
from ctxgui.learn.gaussians import Gaussians
from ctxgui.learn.questions import Groups, embed, plausible, unrest
from ctxgui.workflows.adaptation.answers import adapt_to, replies
from ctxgui.workflows.adaptation.questions import Asker
from ctxgui.workflows.adaptation.subject_windows import SubjectWindows
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.training.models import load_model

NONE = np.empty(0, dtype=int)


@pytest.fixture(scope="module")
def windows(trial):
    return SubjectWindows.of(trial, load_model(trial, "activity"), [trial.session("sim03")])


def three_groups():
    members, centres = np.repeat([0, 1, 2], [50, 30, 20]), np.array([[0.0], [10], [20]])
    places = centres[members] + np.random.default_rng(0).standard_normal((100, 1))
    return Groups(places, members)


def test_a_model_that_is_sure_and_wrong_is_asked_until_every_group_has_a_yes():
    groups, truth, free = three_groups(), [0, 2, 1], np.ones(100, bool)
    probabilities, asked = np.tile([0.98, 0.015, 0.005], (100, 1)), []
    for _ in range(6):
        where, labels, yes = np.array(asked, dtype=int).reshape(-1, 3).T
        answers = Answers(labels, yes > 0, np.ones(len(yes)))
        row, label = groups.choose(probabilities, free, where, answers, NONE)
        free[row], group = False, groups.members[row]
        asked.append((row, label, label == truth[group]))
    assert {groups.members[row] for row, _, yes in asked if yes} == {0, 1, 2}
    refused = [(groups.members[row], label) for row, label, yes in asked if not yes]
    assert len(set(refused)) == len(refused)


def test_a_group_that_holds_two_classes_is_divided_where_the_answers_disagree():
    groups = three_groups()
    mixed = Groups(groups.places, np.minimum(groups.members, 1))
    answers = Answers(np.array([1, 1]), np.array([True, False]), np.ones(2))
    assert (mixed.divided(np.array([60, 90]), answers) == groups.members).all()
    assert (mixed.divided(np.array([60, 60]), answers) == mixed.members).all()


def test_a_group_that_is_skipped_or_is_no_class_is_left_alone():
    groups, free, even = three_groups(), np.ones(100, bool), np.full((100, 2), 0.5)
    nothing, refusals = (
        Answers(NONE, NONE > 0, NONE),
        Answers(np.arange(2), np.zeros(2, bool), np.ones(2)),
    )
    assert groups.members[groups.choose(even, free, NONE, nothing, NONE)[0]] == 0
    assert groups.members[groups.choose(even, free, NONE, nothing, np.array([0, 0]))[0]] == 1
    assert groups.members[groups.choose(even, free, np.array([0, 0]), refusals, NONE)[0]] == 1


@pytest.mark.parametrize("values", [np.ones((1, 4)), np.ones((9, 4)), np.full((5, 3), np.nan)])
def test_windows_that_do_not_differ_still_give_a_question(values):
    groups, count = Groups.of(embed(values.astype("f4"), np.ones((len(values), 1))), 2), len(values)
    sure = np.tile([0.1, 0.9], (count, 1))
    assert groups.choose(sure, np.ones(count, bool), NONE, Answers(NONE, NONE > 0, NONE), NONE) == (
        0,
        1,
    )


def test_questions_cover_the_classes_and_never_return_to_a_moment(trial, windows):
    model, classes = windows.model, windows.true_classes(Truth.of(trial))
    asker, answers, skipped, adapted = Asker(windows), [], [], None
    for _ in range(20):
        question = asker.ask(adapted, skipped)
        assert not windows.touched_by([*answers, *skipped])[question.row]
        if (true := classes[question.row]) < 0:
            skipped.append(question)
        else:
            answers.append(question.answered(true == model.index_of(question.class_id)))
            adapted = adapt_to(model, answers, lambda _: windows.table, "em")
    assert len({a.class_id for a in answers if a.yes}) >= 0.75 * len(set(classes) - {-1})


def test_groups_follow_the_models_axes_where_most_features_tell_of_something_else():
    generator, rows = np.random.default_rng(0), np.arange(240)
    values = generator.standard_normal((12, 40))[rows % 12] + 0.1 * generator.random((240, 40))
    side = rows >= 120
    points = 8.0 * side[:, None] + generator.standard_normal((240, 1))
    members = Groups.of(embed(values.astype("f4"), points), 2).members
    assert not set(members[side]) & set(members[~side])


def test_it_runs_out_of_questions(windows):
    rows = slice(0, 12)
    few = replace(
        windows,
        table=windows.table.take(rows),
        sessions=windows.sessions[rows],
        points=windows.points[rows],
    )
    asker, skipped = Asker(few), []
    while question := asker.ask(None, skipped):
        skipped.append(question)
    assert 1 <= len(skipped) <= 3


def test_only_plausible_classes_are_asked_however_many_are_refused():
    groups, free = three_groups(), np.ones(100, bool)
    classes = Gaussians(np.array([[0.0], [2], [10], [20]]), np.ones((4, 1, 1)))
    possible, asked = plausible(classes, groups.places), []
    for _ in range(15):
        where, labels = np.array(asked, dtype=int).reshape(-1, 2).T
        noes = Answers(labels, labels < 0, np.ones(len(labels)))
        row, label = groups.choose(np.full((100, 4), 0.25), free, where, noes, NONE, possible)
        free[row] = False
        asked.append((row, label))
    assert {(groups.members[row], label) for row, label in asked} == {
        (0, 0),
        (0, 1),
        (1, 2),
        (2, 3),
    }


def test_unrest_is_high_only_where_a_run_changes():
    places = np.repeat([[0.0], [3], [9]], 10, axis=0)
    change = unrest(places, np.repeat([0, 0, 1], 10), 2)
    assert np.flatnonzero(change).tolist() == [8, 9, 10, 11]


def replying(windows, rows, labels, yes):
    moments = (windows.moment(row) for row in rows)
    model = windows.model
    return [
        Answer(Track(entry.id, model.tier.id), start, end, model.tier.classes[label].id, yes)
        for (entry, start, end), label in zip(moments, labels, strict=True)
    ]


def test_a_correction_and_none_of_these_each_count_once_and_none_moves_nothing(windows):
    model, count = windows.model, len(windows.model.classes)
    correction = replying(windows, [5], [0], False) + replying(windows, [5], [1], True)
    none = replying(windows, [50] * count, range(count), False)
    answers = [*none, *correction, *replying(windows, [90, 90], [0, 1], False)]
    adapted, without, alone = (
        adapt_to(model, own, lambda _: windows.table, "em")
        for own in (answers, answers[count:], none)
    )
    expected = [list(range(count)), [count, count + 1], [count + 2], [count + 3]]
    assert adapted.replies == replies(answers, model.tier) == expected
    np.testing.assert_array_equal(adapted.model.space.means, without.model.space.means)
    np.testing.assert_array_equal(alone.model.space.means, model.model.space.means)
    assert len(alone.replies) == 1 and Asker(windows).ask(alone)


def test_the_verdict_needs_foreseen_answers_that_cover_the_person(trial, windows):
    classes, asker = windows.true_classes(Truth.of(trial)), Asker(windows)
    right = np.flatnonzero(windows.model.model.classify(windows.table, "none").predicted == classes)
    rows = np.random.default_rng(0).permutation(right)[:60]

    def verdict(answers):
        return asker.verdict(adapt_to(windows.model, answers, lambda _: windows.table, "em"))

    yeses = replying(windows, rows, classes[rows], True)
    assert "unlikely to help" in verdict(yeses)
    assert asker.verdict(None) is None and verdict(yeses[:10]) is None
    assert verdict([*yeses[:-1], replace(yeses[-1], yes=False)]) is None
    one = right[classes[right] == classes[rows[0]]][:20]
    assert len(one) > 12 and verdict(replying(windows, one, classes[one], True)) is None
