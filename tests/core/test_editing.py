"""Label edits against a naive reference: a list with one class per second."""

from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core import editing, finishing
from ctxgui.core.segment import ACCEPTED, DRAWN, Segment, Segments
from ctxgui.core.tier import NONE
from ctxgui.workflows.labelling.truth import agreed

LENGTH = 30
times = st.integers(0, LENGTH)
strokes = st.lists(st.tuples(times, times, st.sampled_from("abc")), max_size=8)


def cells(segments):
    return [(span := segments.at(t + 0.5)) and span.class_id for t in range(LENGTH)]


def painted(drawn):
    segments, reference = Segments(), [None] * LENGTH
    for first, second, name in drawn:
        start, end = sorted((first, second))
        segments = segments.changed(editing.paint(segments, start, end, name))
        reference[start:end] = [name] * (end - start)
    return segments, reference


@given(strokes)
def test_painting_trims_splits_and_merges(drawn):
    segments, reference = painted(drawn)
    assert cells(segments) == reference
    for first, second in pairwise(segments.spans):
        assert first.end < second.start or (
            first.end == second.start and first.class_id != second.class_id
        )


@given(strokes, times, times)
def test_erasing_and_its_inverse(drawn, start, end):
    segments, reference = painted(drawn)
    change = editing.erase(segments, start, end)
    reference[start:end] = [None] * max(end - start, 0)
    assert cells(segments.changed(change)) == reference
    assert segments.changed(change).changed(change.inverse()) == segments


@given(st.lists(strokes, min_size=2, max_size=3))
def test_agreement_keeps_what_nobody_disputes(people):
    layers, references = zip(*map(painted, people), strict=True)
    undisputed, disputed = agreed(layers)
    said = [set(opinions) - {None} for opinions in zip(*references, strict=True)]
    assert cells(undisputed) == [next(iter(s)) if len(s) == 1 else None for s in said]
    assert sum(end - start for start, end in disputed) == sum(len(s) > 1 for s in said)


def test_a_shared_edge_moves_both_spans_and_stops_short_of_the_far_one():
    segments = Segments([Segment(0, 10, "a"), Segment(10, 20, "b")])
    moved = segments.changed(editing.move_edge(segments, 10, 14, LENGTH))
    assert list(moved) == [Segment(0, 14, "a"), Segment(14, 20, "b")]
    assert segments.changed(editing.move_edge(segments, 10, 99, LENGTH)).spans[1].length > 0


def test_edges_and_shifts_clamp_to_the_session():
    segments = Segments([Segment(5, 10, "a")])
    assert editing.move_edge(segments, 10, 99, LENGTH).added == (Segment(5, LENGTH, "a"),)
    assert editing.shift(segments, segments.spans, -99, LENGTH).added == (Segment(0, 5, "a"),)


def test_merging_takes_the_longer_class_and_keeps_both_notes():
    segments = Segments([Segment(0, 2, "a", note="kerb"), Segment(5, 12, "b", note="rain")])
    assert editing.merge(segments, segments.spans).added == (
        Segment(0, 12, "b", note="kerb\nrain"),
    )


def test_time_accepted_from_a_model_stays_apart_from_drawn_time():
    segments = Segments([Segment(0, 5, "a", ACCEPTED)])
    assert len(segments.changed(editing.paint(segments, 5, 9, "a"))) == 2


@given(strokes, st.lists(st.tuples(times, times, st.sampled_from(["look", "bulk", "reopen"]))))
def test_finishing_and_reopening_against_a_list_of_seconds(drawn, steps):
    finished, reference = Segments(), [None] * LENGTH
    for start, end, how in steps:
        if how == "reopen":
            change = finishing.reopen(finished, start, end)
        else:
            change = finishing.finish(finished, start, end, in_bulk=how == "bulk")
        for t in range(start, end):
            reference[t] = {"look": DRAWN, "bulk": reference[t] or ACCEPTED, "reopen": None}[how]
        assert finished.changed(change).changed(change.inverse()) == finished
        finished = finished.changed(change)
    assert [(s := finished.at(t + 0.5)) and s.origin for t in range(LENGTH)] == reference
    assert all(a.end < b.start or a.origin != b.origin for a, b in pairwise(finished))
    segments, classes = painted(drawn)
    expected = [name or (done and NONE.id) for name, done in zip(classes, reference, strict=True)]
    assert cells(finishing.with_none(segments, finished)) == expected
