from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.edit import Track
from ctxgui.core.segment import Segment, Segments
from ctxgui.core.tier import NONE
from ctxgui.workflows.exporting.labels import final_segments
from ctxgui.workflows.labelling.teams import TeamLabels
from ctxgui.workflows.labelling.truth import CONSENSUS, Truth

TRACK = Track("s", "t")


def team_of(*layers):
    """Annotators who have all finished 0 to 30 s."""
    names = [f"a{number}" for number in range(len(layers))]
    return TeamLabels(
        {
            n: {TRACK: Segments(Segment(*s) for s in own)}
            for n, own in zip(names, layers, strict=True)
        },
        {name: {TRACK: Segments([Segment(0, 30, NONE.id)])} for name in names},
    )


def settled(team, within):
    edit = team.settling_edges(team.near_edges(TRACK, within))
    labels, finished = (
        {CONSENSUS: {track: Segments(change.added) for track, change in changes.items()}}
        for changes in (edit.changes, edit.finished)
    )
    return Truth({**team.by_annotator, **labels}, {**team.finished, **finished})


def test_an_edge_goes_to_the_median_and_a_gap_between_classes_shrinks():
    team = team_of([(0, 10, "a"), (10, 20, "b")], [(0, 9.5, "a"), (10.5, 20, "b")])
    found = final_segments(settled(team, 1), TRACK)
    assert found == [Segment(0, 9.75, "a"), Segment(10.25, 20, "b")]
    three = team_of(*([(5, end, "a")] for end in (10, 10.25, 11)))
    assert final_segments(settled(three, 1), TRACK) == [Segment(5, 10.25, "a")]


def test_a_short_missed_segment_or_other_class_is_no_edge():
    first = [(0, 10, "a"), (10, 10.5, "c"), (10.5, 20, "b"), (25, 25.5, "a")]
    team = team_of(first, [(0, 10, "a"), (10, 20, "b")])
    assert [each.kind for each in team.disagreements(TRACK)] == ["class", "missed"]
    assert not team.near_edges(TRACK, 5)


def test_an_annotators_own_split_stays_in_the_final_labels():
    own = [(0, 5, "a"), (5, 9, "a"), (9, 12, "a", "accepted")]
    assert final_segments(settled(team_of(own), 1), TRACK) == [
        Segment(0, 5, "a"),
        Segment(5, 12, "a"),
    ]


LAYER = st.lists(st.sampled_from("ab-"), min_size=12, max_size=12).map(
    lambda classes: [(n, n + 1, c) for n, c in enumerate(classes) if c != "-"]
)


@given(st.lists(LAYER, min_size=2, max_size=3), st.integers(1, 4))
def test_the_listed_disagreements_are_just_what_the_truth_leaves_out(layers, within):
    truth = settled(team_of(*layers), within)
    after = TeamLabels(truth.by_annotator, truth.finished)
    left = sum(each.length for each in after.disagreements(TRACK) if each.settled is None)
    assert left == 30 - truth.with_none(TRACK).covered
    assert not after.near_edges(TRACK, within)
    assert all(a.end <= b.start for a, b in pairwise(final_segments(truth, TRACK)))


def test_a_settled_sliver_does_not_hide_that_a_segment_came_from_a_model():
    team = team_of([(0, 10, "a", "accepted")], [(0, 11, "a", "accepted")])
    assert final_segments(settled(team, 1), TRACK) == [Segment(0, 10.5, "a", "accepted")]
