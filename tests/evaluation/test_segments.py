from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.prediction import Origin, SessionPredictions
from ctxgui.core.segment import Segment, Segments
from ctxgui.core.tier import NONE, Tier
from ctxgui.evaluation.segments import score_segments

TIER = Tier("t", "t").with_classes("abc")


def predicted(text):
    """A window of one second for each letter, and none for a space."""
    starts = np.array([place for place, letter in enumerate(text) if letter != " "], dtype=float)
    probabilities = np.eye(3)[["abc".index(letter) for letter in text.replace(" ", "")]]
    about = {"tier": TIER, "hop": 1.0, "origin": Origin("m", "model", True)}
    unknown = np.zeros(len(starts), bool)
    return SessionPredictions(starts, starts + 1, probabilities, unknown=unknown, **about)


def labelled(text):
    return Segments(Segment(i, i + 1, letter) for i, letter in enumerate(text) if letter != " ")


@pytest.mark.parametrize(
    ("labels", "said", "found", "missed", "invented", "delays"),
    [
        ("aaaaaabbbbbb", "aaaaaaaabbbb", 2, 0, 0, [2]),
        ("aaaaaabbbbbb", "aaaaabbbbbbb", 2, 0, 0, [-1]),
        ("aaaa    bbbb", "aaaaaabbbbbb", 2, 0, 0, [0]),
        ("aaaaabbaaaaa", "aaaaaaaaaaaa", 2, 1, 0, []),
        ("aaaaaaaaaaaa", "aaaaccaaaaaa", 1, 0, 1, []),
        ("aaaa    aaaa", "aaaaccccaaaa", 2, 0, 0, []),
        ("aaaaaabbbbbb", "aaaaaa     b", 1, 0, 0, []),
    ],
)
def test_segments_are_found_missed_or_invented(labels, said, found, missed, invented, delays):
    scores = score_segments(predicted(said), labelled(labels))
    counts = scores.found.sum(), scores.missed.sum(), scores.invented.sum()
    assert (*counts, scores.delays.tolist()) == (found, missed, invented, delays)


@given(st.text("abc", min_size=1, max_size=30))
def test_perfect_predictions_find_everything_on_time(text):
    scores = score_segments(predicted(text), labelled(text))
    changes = sum(a != b for a, b in pairwise(text))
    assert (scores.found.sum(), scores.missed.sum(), scores.invented.sum()) == (changes + 1, 0, 0)
    assert scores.delays.tolist() == [0] * changes


def test_none_is_no_segment_but_one_that_is_predicted_in_it_is_invented():
    tier = Tier("t", "t").with_classes("ab").with_none()
    spans = [(0, 4, "a"), (4, 8, NONE.id), (8, 12, "a"), (12, 16, NONE.id)]
    said = replace(predicted("aaaabbbbcccccccc"), tier=tier)
    scores = score_segments(said, Segments(Segment(*span) for span in spans))
    counts = [scores.found.tolist(), scores.missed.tolist(), scores.invented.tolist()]
    assert counts == [[1, 0, 0], [1, 0, 0], [0, 1, 0]]
