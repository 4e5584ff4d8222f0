from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.edit import Answer, Track
from ctxgui.core.editing import place
from ctxgui.core.segment import Change, Segment, Segments
from ctxgui.core.tier import Tier
from ctxgui.workflows.labelling.tier_edits import Work, class_merger, removal, tier_merger

OLD = Tier("old", "old").with_classes(["Walk", "bus"])
NEW = Tier("new", "new").with_classes(["walk", "tram"])
TIERS = (OLD, NEW)
ON_OLD, ON_NEW = Track("s", "old"), Track("s", "new")


@st.composite
def layers(draw, tier):
    segments, strokes = Segments(), st.tuples(st.integers(0, 20), st.integers(0, 6), st.booleans())
    for start, length, which in draw(st.lists(strokes, max_size=6)):
        note = f"{tier.name} {start}"
        segment = Segment(start, start + length, tier.classes[which].id, note=note)
        segments = segments.changed(place(segments, [segment], join=False))
    return segments


def names(segments, tier):
    """The class of each second, and of each instant."""
    found = {t + 0.5: s for s in segments.spans for t in range(s.start, s.end)}
    found |= {s.start: s for s in segments.instants}
    return {time: tier.by_id(s.class_id).name.lower() for time, s in found.items()}


@given(layers(OLD), layers(NEW), st.sampled_from(TIERS))
def test_merging_tiers_loses_only_what_it_reports(old, new, winner):
    plan = tier_merger(TIERS, {"kim": Work({ON_OLD: old, ON_NEW: new}, [])}, OLD, NEW, winner)
    changes = plan.edits["kim"].changes if plan.edits else {}
    merged, (tier,) = new.changed(changes.get(ON_NEW, Change())), plan.tiers
    first, second = names(old, OLD), names(new, NEW)
    assert names(merged, tier) == (first | second if winner is NEW else second | first)
    disputed = [time for time in first if second.get(time, first[time]) != first[time]]
    assert bool(plan.loss) == bool(disputed)
    assert plan.loss.seconds == sum(time % 1 > 0 for time in disputed)
    assert {n for s in merged for n in s.note.split("\n")} == {s.note for s in (*old, *new)}
    assert not old.changed(changes.get(ON_OLD, Change()))
    assert [c.name for c in tier.classes] == ["walk", "tram", "bus"]
    assert len({c.key for c in tier.classes}) == len({c.colour for c in tier.classes}) == 3


def test_answers_move_with_their_tier():
    rival, bus = Answer(ON_NEW, 0, 4, "walk", False), Answer(ON_OLD, 4, 8, "bus", True)
    everyone = {"kim": Work({}, [Answer(ON_OLD, 0, 4, "Walk", True), rival, bus])}
    kept, taken = (tier_merger(TIERS, everyone, OLD, NEW, winner) for winner in (NEW, OLD))
    assert str(kept.loss) == "1 answer in 1 session, by 1 annotator"
    assert kept.edits["kim"].answers_added == (Answer(ON_NEW, 4, 8, "bus", True),)
    assert rival in taken.edits["kim"].answers_removed
    assert Answer(ON_NEW, 0, 4, "walk", True) in taken.edits["kim"].answers_added


def test_a_yes_outweighs_a_no_when_their_classes_merge():
    yes, no = Answer(ON_NEW, 0, 4, "walk", True), Answer(ON_NEW, 0, 4, "tram", False)
    plan = class_merger(TIERS, {"kim": Work({}, [yes, no])}, NEW, *NEW.classes)
    assert plan.edits["kim"].answers_removed == (no,)


def test_removal_counts_everyone():
    work = Work({ON_NEW: Segments([Segment(0, 30, "walk"), Segment(30, 40, "tram")])}, [])
    plan = removal(TIERS, {"kim": work, "lee": work}, NEW, NEW.classes[0])
    assert str(plan.loss) == "2 segments (1 min 00 s) in 1 session, by 2 annotators"
