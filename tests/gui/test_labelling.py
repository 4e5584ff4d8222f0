"""Editing labels in the window, by mouse and by keyboard alone."""

from collections import Counter

import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication

from tests.gui.driving import ALT, CTRL, NONE, click, drag, place, press, reactivate, stored

TIER, TRACE = "tier activity", "trace accelerometer"


@pytest.fixture
def empty(window):
    """The window with the activity tier cleared, and the ids of the classes on keys 1 to 3."""
    press(window, "Ctrl+A", "Del")
    assert stored(window) == []
    return window, *(label.id for label in window.view.bench.cursor.tier.classes[:3])


def test_a_session_is_labelled_by_keyboard_alone(qtbot, empty):
    window, a, b, c = empty
    far, end = "Shift+Right", round(window.view.bench.cursor.duration, 3)
    press(window, "Home", "I", far, far, "O", "1", far, "Right", "O", "2")
    press(window, far, "I", far, "3")
    assert stored(window) == [(0, 20, a), (20, 31, b), (41, 51, c)]

    press(window, "Home", "G", "Esc", "F")
    assert stored(window)[1] == (20, 41, b)
    press(window, "Shift+Left", "S", "1")
    assert stored(window) == [(0, 20, a), (20, 21, b), (21, 41, a), (41, 51, c)]
    press(window, "Home", "E", "Ctrl+Shift+Right", "Ctrl+Shift+Right", "M", "Esc")
    assert stored(window) == [(0, 41, a), (41, 51, c)]
    press(window, "Ctrl+Right", "Alt+Right", "Alt+Right")
    assert stored(window) == [(0, 41.2, a), (41.2, 51, c)]
    press(window, far, "Right", "]", "P", "2", "Esc", "Shift+Left", "F2")
    qtbot.keyClicks(QApplication.activeModalWidget().focusWidget(), "kerb 12")
    press(window, "Return")
    reactivate(window)
    assert window.view.label.editor.segments.at(45).note == "kerb 12"
    press(window, "G", "L")
    qtbot.keyClicks(QApplication.activeModalWidget().focusWidget(), "skating")
    press(window, "Return")
    reactivate(window)
    finished = [(0, 41.2, a), (41.2, 52.2, c), (52.2, 52.2, b), (52.2, end, "skating")]
    assert stored(window) == finished

    steps = len(window.view.bench.labels.done) - 1
    press(window, *["Ctrl+Z"] * steps)
    assert stored(window) == []
    press(window, *["Ctrl+Y"] * (steps - 1), "Ctrl+Shift+Z")
    assert stored(window) == finished


def test_digits_during_playback_end_one_label_and_start_the_next(qtbot, empty):
    window, a, b, _ = empty
    cursor = window.view.bench.cursor
    press(window, ">", ">", "Space", "1")
    qtbot.waitUntil(lambda: bool(stored(window)), timeout=10_000)
    switch = round(cursor.time, 3)
    press(window, "2")
    qtbot.waitUntil(lambda: len(stored(window)) == 2 and cursor.time > switch + 5, timeout=10_000)
    press(window, "Space")
    assert stored(window) == [(0, switch, a), (switch, round(cursor.time, 3), b)]
    press(window, "Ctrl+Z")
    assert stored(window) == [(0, switch, a)]


def test_dragging_labels_snaps_and_clamps(empty):
    window, a, b, _ = empty
    duration = round(window.view.bench.cursor.duration, 3)
    drag(window, TIER, 50, 100, ALT)
    press(window, "1")
    ((start, end, _),) = stored(window)
    assert (start, end) == pytest.approx((50, 100), abs=0.3)
    drag(window, TRACE, end + 0.5, duration + 20)
    press(window, "2")
    assert stored(window) == [(start, end, a), (end, duration, b)]

    drag(window, TIER, end, 130, ALT)
    first, second = stored(window)
    assert first[1] == second[0] == pytest.approx(130, abs=0.3)
    drag(window, TIER, 70, 90, ALT)
    press(window, "2")
    assert [name for *_, name in stored(window)] == [a, b, a, b]
    click(window, TIER, 60)
    click(window, TIER, 110, CTRL)
    press(window, "Del")
    assert [name for *_, name in stored(window)] == [b, b]


def test_the_wheel_zooms_about_the_pointer(window):
    viewport, point = place(window, TRACE, 200)
    span, at = window.view.bench.cursor.span, QPointF(point)
    for modifiers in (CTRL, CTRL, CTRL):
        event = QWheelEvent(
            at,
            at,
            QPoint(),
            QPoint(0, 120),
            Qt.MouseButton.NoButton,
            modifiers,
            Qt.ScrollPhase.NoScrollPhase,
            False,
        )
        QApplication.sendEvent(viewport, event)
    assert window.view.bench.cursor.span < 0.6 * span
    assert abs(place(window, TRACE, 200)[1].x() - point.x()) <= 1
    click(window, TRACE, 200, NONE)
    assert window.view.bench.cursor.time == pytest.approx(200, abs=0.3)


def test_the_layout_of_lanes_is_remembered(window, project):
    lanes = window.view.label.timeline.signal_lanes
    first, second, third = lanes.shown[:3]
    window.view.label.streams.item_of(second).setCheckState(0, Qt.CheckState.Unchecked)
    lanes.move(third, first)
    lanes.resize(first, 150)
    window.open_project(project)
    shown = window.view.label.timeline.signal_lanes.shown
    assert [lane.key for lane in shown[:2]] == [third.key, first.key] and shown[1].height == 150
    assert second.key not in [lane.key for lane in shown]


@pytest.mark.parametrize("name", ["label", "review", "adapt", "models"])
def test_no_two_commands_share_a_key(window, name):
    window.view.show_workspace(name)
    tables = [window.commands, *window.view.tables()]
    keys = Counter(
        key.toString() for t in tables for _, action in t.actions() for key in action.shortcuts()
    )
    assert len(keys) > 25 and [key for key, count in keys.items() if count > 1 or not key] == []
