from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from sklearn.metrics import cohen_kappa_score

from ctxgui.core.segment import ACCEPTED, Segment, Segments
from ctxgui.evaluation.agreement import edge_distances, measure

SECONDS = 24


def layer(*spans):
    return Segments(Segment(*span) for span in spans)


@st.composite
def layers(draw):
    edges = sorted(draw(st.sets(st.integers(0, SECONDS), min_size=3, max_size=9)))
    spans = [(*stretch, draw(st.sampled_from("abc-"))) for stretch in pairwise(edges)]
    return layer(*(span for span in spans if span[2] != "-"))


def by_second(sessions):
    """Per second, what each annotator says or None."""
    return [
        [span.class_id if (span := own.at(second + 0.5)) else None for own in session]
        for session in sessions
        for second in range(SECONDS)
    ]


@given(st.lists(st.tuples(layers(), layers()), min_size=1, max_size=3))
def test_kappa_is_scikit_learns_on_the_seconds_that_both_labelled(sessions):
    both = [said for said in by_second(sessions) if all(said)]
    assume(len({name for said in both for name in said}) > 1)
    (pair,) = measure(["kim", "lee"], sessions).pairs
    assert pair.kappa == pytest.approx(cohen_kappa_score(*zip(*both, strict=True)), abs=1e-9)
    assert pair.shared == len(both)
    assert pair.agreement == pytest.approx(np.mean([a == b for a, b in both]))
    assert pair.only_one == sum(said.count(None) == 1 for said in by_second(sessions))


@given(st.lists(st.tuples(layers(), layers(), layers()), min_size=1, max_size=2))
def test_alpha_is_the_ratio_of_disagreement_within_units_to_that_between_all_labels(sessions):
    units = [unit for said in by_second(sessions) if len(unit := list(filter(None, said))) > 1]
    values = np.array([value for unit in units for value in unit])
    assume(len(set(values)) > 1)
    within = sum(sum(a != b for a, b in permutations(u, 2)) / (len(u) - 1) for u in units)
    expected = 1 - within / len(values) / np.mean(values[:, None] != values)
    measured = measure(["kim", "lee", "max"], sessions)
    assert measured.alpha == pytest.approx(expected, abs=1e-9)
    assert measured.disputed == sum(len(set(unit)) > 1 for unit in units)


def test_alpha_gives_the_textbook_value_for_four_observers_with_missing_data():
    observers = ["123321412---", "1233224125-3", "-3332342251-", "12332441251-"]
    session = [layer(*((i, i + 1, c) for i, c in enumerate(row) if c != "-")) for row in observers]
    alpha = measure("ABCD", [session]).alpha
    # The textbook's 0.743 draws its 40 values without replacement; continuous time has no such n.
    assert 1 - (1 - alpha) * 39 / 40 == pytest.approx(0.743, abs=5e-4)


def test_figures_that_the_labels_do_not_define_are_none():
    same = measure("ab", [[layer((0, 9, "walk")), layer((0, 9, "walk"))]])
    assert (same.alpha, same.pairs[0].kappa, same.pairs[0].agreement) == (None, None, 1.0)
    apart = measure("ab", [[layer((0, 9, "walk")), layer((9, 12, "run"), (3, 3, "run"))]])
    assert (apart.shared, apart.pairs[0].agreement, apart.pairs[0].edge_median) == (0, None, None)
    assert measure([], []).pairs == ()


def test_edges_are_compared_between_corresponding_segments():
    ours = layer((0, 4, "sit"), (4, 10, "sit", ACCEPTED), (10, 20, "walk"), (50, 60, "run"))
    theirs = layer((1, 12, "sit"), (12, 14, "run"), (14, 20.5, "walk"))
    distances, unmatched = edge_distances(ours, theirs)
    assert sorted(distances) == [0.5, 1, 2, 4]
    assert unmatched == 1


def test_an_edge_that_two_segments_share_counts_once():
    ours, theirs = layer((0, 5, "a"), (5, 9, "b")), layer((0, 6, "a"), (6, 9, "b"))
    (pair,) = measure("xy", [[ours, theirs]]).pairs
    assert (pair.edges, pair.edge_median, pair.edge_p90) == (3, 0, pytest.approx(0.8))


def test_shared_time_that_either_accepted_from_a_model_is_counted():
    session = [
        layer((0, 1, "a", ACCEPTED), (1, 9, "a")),
        layer((0, 3, "a"), (3, 20, "a", ACCEPTED)),
    ]
    assert measure("xy", [session]).pairs[0].accepted == 7
