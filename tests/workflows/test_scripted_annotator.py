from benchmarks.assisted_labelling import Tally
from ctxgui.core.segment import Segment
from ctxgui.workflows.labelling.proposals import Proposal


def test_the_count_is_that_worked_out_on_paper():
    truth = [
        (0, 30, "sit"),
        (35, 65, "stand"),
        (70, 90, "walk"),
        (100, 120, "walk"),
        (130, 140, "sit"),
    ]
    proposals = [
        Proposal(1, 32, "sit", 0.9),  # Right, with both edges within 2 s: 0.
        Proposal(38, 69, "walk", 0.9),  # A wrong class and two edges: at most 2.
        Proposal(70, 120, "walk", 0.5),  # One edge: 1. The second walk is left without: 2.
        Proposal(130, 139, "stand", 0.5),  # A wrong class: 1.
        Proposal(150, 160, "sit", 0.5),  # Left over: 1.
    ]
    tally = Tally()
    tally.add_session([Segment(*span) for span in truth], proposals)
    assert (tally.drawing, tally.mending) == (10, 1 + 7)
