import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ctxgui.core.prediction import Prediction
from ctxgui.evaluation.episodes import find_episodes
from ctxgui.evaluation.suspects import doubt_of
from ctxgui.learn.metrics import Scores, paired_difference


def classes(text):
    return np.array(["abc".find(letter) for letter in text])


def saying(text, starts=None):
    """4 s windows every second, each 90% sure of its letter."""
    starts = np.arange(len(text), dtype=float) if starts is None else np.array(starts, float)
    return Prediction(starts, starts + 4, np.eye(3)[classes(text)] * 0.85 + 0.05)


@pytest.mark.parametrize(
    ("truth", "said", "expected"),
    [
        ("aaa..bbbbb", "aaaaaaabbb", [(5, 7, "late edge")]),
        ("aaaaa..bbb", "aaabbbbbbb", [(3, 5, "early edge")]),
        ("aaaaaaa", "aaabbaa", [(3, 5, "insertion")]),
        ("aaaaaaa", "abaacca", [(1, 2, "fragmentation"), (4, 6, "fragmentation")]),
        ("aa.bbb.aa", "aaaaaaaaa", [(3, 6, "deletion")]),
        ("aa.bbb.aa", "aaacccaaa", [(3, 6, "substitution")]),
        ("aaaaaa", "ccccca", [(0, 5, "substitution")]),
        ("aaaaaa", "caaaaa", [(0, 1, "late edge")]),
        ("aa" + "." * 20 + "bb", "a" * 24, [(22, 24, "substitution")]),
        ("....", "abca", []),
    ],
)
def test_kinds(truth, said, expected):
    episodes = find_episodes(saying(said), classes(truth))
    assert [(e.first, e.stop, e.kind) for e in episodes] == expected


def test_no_episode_spans_a_gap():
    episodes = find_episodes(saying("bbbb", [0, 1, 60, 61]), classes("aaaa"))
    assert [(e.first, e.stop) for e in episodes] == [(0, 2), (2, 4)]


@given(st.lists(st.tuples(st.sampled_from("abc."), st.sampled_from("abc")), min_size=1))
def test_every_wrong_window_is_in_one_episode(pairs):
    truth, output = classes([t for t, _ in pairs]), saying([s for _, s in pairs])
    times = np.zeros(len(pairs), int)
    for episode in find_episodes(output, truth):
        rows = slice(episode.first, episode.stop)
        times[rows] += 1
        assert set(truth[rows]) == {episode.true}
        assert set(output.predicted[rows]) == {episode.predicted}
        assert episode.first <= episode.worst < episode.stop
    assert times.tolist() == ((truth >= 0) & (truth != output.predicted)).tolist()


def test_a_contradicted_label_is_doubted_and_more_so_the_longer_it_is():
    long, short = doubt_of(saying("b" * 30), 1, 0, 33, 0), doubt_of(saying("bb"), 1, 0, 5, 0)
    assert (long.start, long.end, long.suggested) == (0, 33, 1)
    assert 0.5 < short.strength < long.strength < 1
    assert doubt_of(saying("a" * 28 + "bb"), 1, 0, 33, 0) is None


def test_a_wrong_part_of_a_long_label_is_found():
    doubt = doubt_of(saying("a" * 200 + "c" * 60 + "a" * 200), 1, 0, 463, 0)
    assert (doubt.start, doubt.end, doubt.suggested) == (201.5, 261.5, 2)
    assert doubt_of(saying("a" * 200 + "c" * 60 + "aa"), 1, 0, 265, 0).end == 265


def test_a_class_that_the_model_never_met_is_not_doubted():
    output = saying("b" * 30)
    output.probabilities[:, 0] = 0
    assert doubt_of(output, 1, 0, 33, 0) is None


def test_the_paired_interval_matches_scipy():
    first, second = np.random.default_rng(0).uniform(0.7, 1, (2, 9))
    expected = stats.ttest_rel(second, first).confidence_interval()
    assert paired_difference(first, second).interval == pytest.approx(tuple(expected))
    assert paired_difference(first, first + 0.1 + second / 100).is_clear
    assert paired_difference([0.5], [0.9]).interval is None


def test_hans_table_5_gives_the_published_mean_recall():
    """Han, Vinh, Lee and Lee 2012."""
    table = [
        [1109, 36, 48, 0, 0, 0, 0, 0],
        [25, 767, 42, 0, 0, 0, 0, 0],
        [0, 0, 1915, 0, 0, 0, 20, 60],
        [65, 86, 0, 2000, 0, 0, 0, 0],
        [0, 0, 52, 0, 782, 0, 0, 35],
        [0, 0, 16, 0, 0, 279, 0, 19],
        [0, 0, 24, 0, 49, 0, 2341, 0],
        [0, 0, 18, 0, 11, 7, 0, 314],
    ]
    scores = Scores.of(np.array(table))
    assert (f"{scores.balanced_accuracy:.2%}", f"{scores.accuracy:.2%}") == ("92.43%", "93.94%")
