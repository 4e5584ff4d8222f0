import pytest

from benchmarks.assisted_labelling import ROUTES, SCORINGS, Case, actions, right_unchecked
from ctxgui.core.segment import Segment, Segments
from ctxgui.workflows.labelling.proposals import Proposal

# The first proposal is right but covers a transition, the second is wrong and sure, and the third
# is right, unsure and covers unlabelled time.
CASE = Case(
    "anna",
    120.0,
    Segments(
        Segment(*span)
        for span in ((0, 30, "sit"), (35, 65, "stand"), (70, 90, "walk"), (100, 120, "walk"))
    ),
    Segments([Segment(30, 35, "sit_to_stand")]),
    (Proposal(0, 35, "sit", 0.9), Proposal(35, 65, "walk", 0.9), Proposal(70, 120, "walk", 0.5)),
)


@pytest.mark.parametrize(
    ("scoring", "counts", "right"),
    list(
        zip(SCORINGS, ([8, 6, 4, 6], [8, 6, 6, 8], [8, 8, 8, 10]), (0.7, 0.65, 0.55), strict=True)
    ),
)
def test_the_counts_are_those_worked_out_on_paper(scoring, counts, right):
    assert [actions(CASE, scoring, route) for route in ROUTES] == counts
    assert right_unchecked(CASE, scoring) == pytest.approx(right)
