"""Undo and conflicts. Random edits are checked against a list with one class per second."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctxgui.core import editing
from ctxgui.core.edit import Answer, Edit, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.segment import Change
from ctxgui.core.tier import Tier, with_tier
from ctxgui.store.labels import ConflictError, LabelFile
from ctxgui.workflows.labelling.history import GrowingStep, UndoableLabels, UndoStep
from ctxgui.workflows.project.creating import create_project

LENGTH, TRACK = 24, Track("session", "activity")
OPERATIONS = ["paint"] * 4 + [
    "erase",
    "split",
    "relabel",
    "delete",
    "edge",
    "shift",
    "undo",
    "undo",
    "redo",
    "reopen",
]
times = st.integers(0, LENGTH - 1)
steps = st.lists(
    st.tuples(
        st.sampled_from(OPERATIONS), times, times, st.sampled_from(["walking", "bus", "car"])
    ),
    min_size=8,
    max_size=25,
)


def edit(operation, segments, cells, first, second, name):
    """The product's change, and what the list of cells should become."""
    cells, span = list(cells), segments.at(first + 0.5)
    start, end = min(first, second), max(first, second) + 1

    def fill(low, high, value):
        cells[int(low) : int(high)] = [value] * max(int(high) - int(low), 0)

    if operation in ("paint", "erase"):
        fill(start, end, name if operation == "paint" else None)
        erased = editing.erase(segments, start, end)
        return editing.paint(segments, start, end, name) if operation == "paint" else erased, cells
    if span is None or operation == "split":
        return editing.split(segments, first), cells
    if operation == "relabel":
        fill(span.start, span.end, name)
        return editing.relabel(segments, [span], name), cells
    if operation == "edge":
        after = segments.at(span.end)
        if second <= span.start or (after and second >= after.end):
            return Change(), cells
        fill(span.end, second, span.class_id)
        fill(second, span.end, after and after.class_id)
        return editing.move_edge(segments, span.end, second, LENGTH), cells
    fill(span.start, span.end, None)
    if operation == "delete":
        return Change(removed=(span,)), cells
    seconds = min(max(second - first, -span.start), LENGTH - span.end)
    fill(span.start + seconds, span.end + seconds, span.class_id)
    return editing.shift(segments, [span], second - first, LENGTH), cells


@settings(max_examples=40)
@given(steps)
def test_edits_undos_and_reopenings_agree_with_the_reference(sequence):
    with tempfile.TemporaryDirectory() as folder:
        project = create_project(Path(folder))
        cells, past, future, book = [None] * LENGTH, [], [], None
        for operation, *arguments in [("reopen",), *sequence, ("reopen",)]:
            if operation == "reopen":
                book, past, future = UndoableLabels(project), [], []
                book.reload()
            elif operation in ("undo", "redo"):
                source, target = (past, future) if operation == "undo" else (future, past)
                if source:
                    getattr(book, operation)()
                    target.append(cells)
                    cells = source.pop()
            else:
                change, after = edit(operation, book.segments(TRACK), cells, *arguments)
                book.apply(Edit(operation, {TRACK: change}))
                past, future = ([*past, cells], []) if change else (past, future)
                cells = after
            segments = book.segments(TRACK)
            assert [(s := segments.at(t + 0.5)) and s.class_id for t in range(LENGTH)] == cells
            assert segments.covered == sum(cell is not None for cell in cells)


class Listener(UndoableLabels):
    def __init__(self, project):
        super().__init__(project)
        self.events = []
        self.reload()
        self.events.clear()

    def announce(self, event):
        self.events.append(event)


@pytest.fixture
def project(tmp_path):
    made = create_project(tmp_path)
    paint(Listener(made), 100, 110, "walking")
    return made


def painting(labels, start, end, name, annotator=None):
    return Edit(name, {TRACK: editing.paint(labels.segments(TRACK, annotator), start, end, name)})


def paint(labels, start, end, name):
    labels.apply(painting(labels, start, end, name))


def early_spans(labels, annotator=None):
    return [(s.start, s.end, s.class_id) for s in labels.segments(TRACK, annotator) if s.end < 100]


def test_an_edit_is_announced_once_it_is_stored(project):
    labels = Listener(project)
    paint(labels, 0, 5, "walking")
    assert labels.events == ["saved", "changed", "history_changed"]
    assert early_spans(Listener(project)) == [(0, 5, "walking")]


def test_an_undo_that_conflicts_is_dropped_and_shows_the_other_edit(project):
    mine = Listener(project)
    paint(mine, 0, 5, "walking")
    paint(mine, 10, 15, "walking")
    paint(Listener(project), 10, 15, "bus")
    with pytest.raises(ConflictError):
        mine.undo()
    assert "not_saved" in mine.events
    assert early_spans(mine) == [(0, 5, "walking"), (10, 15, "bus")]
    assert (len(mine.done), mine.undone) == (1, [])
    mine.undo()
    assert early_spans(Listener(project)) == [(10, 15, "bus")]


def test_an_undo_that_the_disk_refuses_can_be_tried_again(project, monkeypatch):
    def refuse(file, edit):
        raise CtxguiError("labels", "the disk is full", "Free some space.")

    labels = Listener(project)
    paint(labels, 0, 5, "walking")
    with monkeypatch.context() as patch, pytest.raises(CtxguiError, match="full"):
        patch.setattr(LabelFile, "apply", refuse)
        labels.undo()
    assert early_spans(labels) == [(0, 5, "walking")]
    labels.undo()
    assert early_spans(labels) == []


def test_a_step_of_two_annotators_is_made_for_both_or_neither(project):
    mine = Listener(project)
    edits = {name: painting(mine, 0, 5, "walking", name) for name in ("kim", mine.annotator)}
    paint(Listener(project), 2, 3, "bus")
    with pytest.raises(ConflictError):
        mine.perform(UndoStep("Both", edits))
    assert not mine.done
    for labels in (mine, Listener(project)):
        assert (early_spans(labels, "kim"), early_spans(labels)) == ([], [(2, 3, "bus")])


def test_a_change_of_tiers_is_not_undone_over_a_later_one(project):
    mine = Listener(project)
    mine.change_tiers("Add", lambda tiers: with_tier(tiers, Tier("mood", "mood")))
    Listener(project).change_tiers("Add", lambda tiers: with_tier(tiers, Tier("place", "place")))
    with pytest.raises(ConflictError, match="tiers have changed"):
        mine.undo()
    assert mine.tier("mood") and mine.tier("place")


def test_a_growing_step_is_undone_whole_unless_another_came_between(project):
    labels, growing = Listener(project), GrowingStep("Label", TRACK)

    def grow_to(end):
        labels.grow(growing, editing.paint(labels.segments(TRACK), 0, end, "walking"))

    grow_to(1)
    grow_to(2)
    paint(labels, 10, 15, "walking")
    grow_to(3)
    grow_to(4)
    ends = [[end for _, end, _ in early_spans(labels)]]
    while labels.done:
        labels.undo()
        ends.append([end for _, end, _ in early_spans(labels)])
    assert ends == [[4, 15], [2, 15], [2], []]


def test_answers_are_removed_from_whoever_gave_them_as_one_step(project):
    labels = Listener(project)
    given = {name: Answer(TRACK, n, n + 1, "walking", True) for n, name in enumerate(("ann", "bo"))}
    for name, answer in given.items():
        labels.apply(Edit("Yes", answers_added=(answer,)), name)
    assert labels.remove_answers("Remove", given.values())
    assert not labels.answers and not labels.remove_answers("Remove", given.values())
    labels.undo()
    assert all(labels.answers_of(name) == [answer] for name, answer in given.items())
