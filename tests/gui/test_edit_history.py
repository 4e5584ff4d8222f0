"""Random edits, undos and reopenings against a list with one class per second."""

import tempfile
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st
from PySide6.QtCore import QObject

from ctxgui.core import editing
from ctxgui.core.edit import Edit, Track
from ctxgui.core.segment import Change
from ctxgui.gui.state.labels import LabelBook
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
def test_edits_undos_and_reopenings_agree_with_the_reference(qapp, sequence):
    with tempfile.TemporaryDirectory() as folder:
        project, owner = create_project(Path(folder)), QObject()
        cells, past, future, book = [None] * LENGTH, [], [], None
        for operation, *arguments in [("reopen",), *sequence, ("reopen",)]:
            if operation == "reopen":
                book, past, future = LabelBook(project, owner), [], []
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
