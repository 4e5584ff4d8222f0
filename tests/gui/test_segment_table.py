from dataclasses import replace

import pytest
from PySide6.QtCore import QPoint, Qt

from ctxgui.core.edit import Edit
from ctxgui.core.segment import Change, Segment
from ctxgui.gui.editors import segment_table as cells
from ctxgui.gui.editors.segment_table import SegmentTable
from ctxgui.gui.editors.times import typed_seconds
from tests.gui.keyboard import press

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def bench(window):
    """The segment table in the whole window, whose keys compete with the table's."""
    return window.view.bench


@pytest.fixture
def table(window, qtbot):
    window.view.bench.command_wanted.emit("view.segments")
    found = window.findChild(SegmentTable)
    found.active_only.setChecked(True)
    qtbot.wait(1)
    return found


def click(qtbot, table, row, column, modifier=Qt.KeyboardModifier.NoModifier):
    table.view.scrollTo(index := table.model.index(row, column))
    qtbot.mouseClick(table.view.viewport(), LEFT, modifier, table.view.visualRect(index).center())


def stored(bench):
    return sorted(bench.project.labels("default").segments()[bench.cursor.track()])


def selected(table):
    return sorted(
        table.model.rows[i.row()].segment for i in table.view.selectionModel().selectedRows()
    )


def test_selection_goes_both_ways_and_enter_shows_the_segment(table, bench, qtbot):
    segments = stored(bench)
    bench.cursor.choose(segments[4:6] + segments[8:9])
    assert selected(table) == segments[4:6] + segments[8:9]
    click(qtbot, table, 1, cells.TIER)
    click(qtbot, table, 3, cells.TIER, Qt.KeyboardModifier.ShiftModifier)
    assert list(bench.cursor.chosen) == segments[1:4]
    press(qtbot, "<Down>", "<Return>")
    assert bench.cursor.chosen == (segments[4],)
    assert bench.cursor.time == segments[4].start
    assert bench.cursor.view[0] < segments[4].start < segments[4].end < bench.cursor.view[1] < 300


def test_a_row_of_another_tier_makes_it_active(table, bench, qtbot):
    table.active_only.setChecked(False)
    row = next(n for n, r in enumerate(table.model.rows) if r.tier.id == "environment")
    click(qtbot, table, row, cells.TIER)
    assert (bench.cursor.tier_id, bench.cursor.chosen) == ("environment", (stored(bench)[0],))


def test_sorting_and_filtering_keep_the_selection(table, bench, qtbot):
    walks = [s for s in stored(bench) if s.class_id == "walking"]
    bench.cursor.choose(walks[:1])
    header = table.view.horizontalHeader()
    title = QPoint(header.sectionViewportPosition(cells.LENGTH) + 20, 8)
    qtbot.mouseClick(header.viewport(), LEFT, pos=title)
    table.filter.setFocus()
    press(qtbot, "WALK")
    assert [r.segment for r in table.model.rows] == sorted(walks, key=lambda s: s.length)
    assert selected(table) == list(bench.cursor.chosen) == walks[:1]
    press(qtbot, " zebra")
    assert table.empty.isVisible()
    assert table.count.text().startswith("0 of ")
    press(qtbot, "<Esc>")
    assert len(table.model.rows) == len(stored(bench))


def test_cells_are_edited_by_keyboard_as_undo_steps(table, bench, qtbot):
    before = stored(bench)
    click(qtbot, table, 2, cells.END)
    press(qtbot, "<F2>", "<Return>")
    assert not bench.labels.done
    end = round(before[2].end) + 1.5
    press(qtbot, "<F2>", f"0:{end}".replace(".", ","), "<Return>")
    assert (stored(bench)[2].end, stored(bench)[3].start) == (end, end)
    press(qtbot, "<Right>", "<Right>", "<Right>", "<F2>", "5 <b>", "<Return>")
    assert stored(bench)[2].note == "5 <b>"
    press(qtbot, *["<Left>"] * 5, "<F2>", "cy", "<Return>")
    assert stored(bench)[2] == Segment(before[2].start, end, "cycling", "drawn", "5 <b>")
    assert bench.cursor.chosen == (stored(bench)[2],)
    for _ in range(3):
        bench.labels.undo()
    assert stored(bench) == before


@pytest.mark.parametrize("text", ["soon", "0"])
def test_an_impossible_time_is_refused_with_the_reason(table, bench, qtbot, text):
    click(qtbot, table, 2, cells.END)
    with qtbot.waitSignal(bench.warned, timeout=500):
        press(qtbot, "<F2>", text, "<Return>")
    assert not bench.labels.done


def test_other_annotators_rows_are_read_only(table, bench, qtbot):
    theirs = Segment(0.5, 2.0, "bus")
    bench.labels.apply(Edit("", {bench.cursor.track(): Change(added=(theirs,))}), "lee")
    qtbot.wait(1)
    click(qtbot, table, 1, cells.NOTE)
    press(qtbot, "<F2>")
    assert table.view.hasFocus()
    assert (bench.cursor.chosen, bench.cursor.range) == ((), (0.5, 2.0))
    table.mine_only.setChecked(True)
    assert all(row.annotator == "default" for row in table.model.rows)


def test_it_rests_while_hidden_and_catches_up(table, bench, qtbot):
    table.hide()
    rows, first = table.model.rows, stored(bench)[0]
    bench.labels.apply(
        Edit("", {bench.cursor.track(): Change((first,), (replace(first, note="a\nb"),))})
    )
    qtbot.wait(1)
    assert table.model.rows is rows
    table.show()
    assert table.model.index(0, cells.NOTE).data() == "a ¶ b"


def test_typed_times():
    good = {"83.5": 83.5, " 83,5 s": 83.5, "1:23.5": 83.5, "-1:00:02": -3602, ".5": 0.5, "+2": 2}
    assert {text: typed_seconds(text) for text in good} == good
    assert {typed_seconds(text) for text in ("", "nan", "1:75", "1e9", "1:2:3:4", "--1")} == {None}
