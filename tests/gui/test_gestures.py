"""Moving, snapping, looping and folding on the timeline, by real keys and mouse events."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QColor, QContextMenuEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QToolButton

from ctxgui.core.edit import Edit
from ctxgui.core.finishing import finish
from ctxgui.core.segment import Change, Segment
from ctxgui.gui.timeline.lane import GUTTER
from ctxgui.gui.timeline.predictions import BandLane
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from tests.gui.driving import LEFT, NONE, click, colour_at, drag, place, press, reactivate, stored

TIER, TRACE = "tier activity", "trace accelerometer"
SHIFT = Qt.KeyboardModifier.ShiftModifier


@pytest.fixture
def two(window):
    """The window with just two labels on the active tier, and the ids of their classes."""
    bench = window.view.bench
    a, b = (label.id for label in bench.cursor.tier.classes[:2])
    changes = {track: Change(tuple(own)) for track, own in bench.labels.tracks("default").items()}
    before = changes[bench.cursor.track()].removed
    changes[bench.cursor.track()] = Change(before, (Segment(20, 60.1, a), Segment(150, 200, b)))
    bench.labels.apply(Edit("Two labels", changes))
    return window, a, b


def choose_from_menu(window, key, time, text):
    viewport, point = place(window, key, time)
    reason = QContextMenuEvent.Reason.Mouse
    QApplication.sendEvent(viewport, QContextMenuEvent(reason, point, viewport.mapToGlobal(point)))
    menu = QApplication.activePopupWidget()
    action = next(action for action in menu.actions() if action.text().startswith(text))
    QTest.mouseClick(menu, LEFT, NONE, menu.actionGeometry(action).center())
    reactivate(window)


def test_a_body_is_dragged_and_a_selection_is_right_clicked(two):
    window, a, b = two
    cursor = window.view.bench.cursor
    drag(window, TIER, 40, 129.6)
    assert stored(window) == [(109.9, 150, a), (150, 200, b)]
    assert [segment.end for segment in cursor.chosen] == [150]
    press(window, "Ctrl+Z")
    drag(window, TIER, 40, 41)
    assert stored(window) == [(20, 60.1, a), (150, 200, b)]

    drag(window, TIER, 30, 50, SHIFT)
    assert cursor.range == pytest.approx((30, 50), abs=0.8)
    choose_from_menu(window, TRACE, 40, cursor.tier.by_id(b).name)
    assert [name for *_, name in stored(window)] == [a, b, a, b]


def test_snapping_suits_the_zoom_spares_short_drags_and_can_be_turned_off(two):
    window, cursor = two[0], two[0].view.bench.cursor
    window.view.label.assist.change_points = np.array([100.0])
    drag(window, TIER, 60.1, 102)
    assert stored(window)[0][1] == pytest.approx(102, abs=0.2)
    drag(window, TRACE, 149.4, 150.6)
    assert cursor.range == pytest.approx((149.4, 150.6), abs=0.2)
    drag(window, TRACE, 110, 149.5)
    assert cursor.range[1] == 150

    cursor.show_range(90, 120)
    drag(window, TRACE, 95, 100.15)
    assert cursor.range[1] == 100
    press(window, "Shift+S")
    drag(window, TRACE, 95, 100.15)
    assert cursor.range[1] == pytest.approx(100.15, abs=0.03)
    assert not window.open_project(window.view.bench.project).label.timeline.snapping.on


def test_the_selection_loops_and_takes_a_class_meanwhile(two, qtbot):
    window, _, b = two
    bench, times = window.view.bench, []
    click(window, TIER, 40)
    press(window, *[">"] * 6, "Ctrl+L")
    bench.cursor.moved.connect(lambda: times.append(bench.cursor.time))
    press(window, "2")
    drag(window, TIER, 60.1, 30)
    qtbot.waitUntil(lambda: times.count(20) >= 2, timeout=10_000)
    end = stored(window)[0][1]
    assert stored(window)[0] == (20, pytest.approx(30, abs=0.6), b) and bench.playback.playing
    assert min(times) == 20 and max(times[times.index(20) :]) == pytest.approx(end, abs=0.001)
    press(window, "Esc")
    qtbot.waitUntil(lambda: not bench.playback.playing)


def test_labels_tint_the_signals_and_none_differs_from_unfinished_time(two):
    window, a, _ = two
    bench = window.view.bench
    top = 2 - window.view.label.timeline.streams.lane_at(0)[1].height() // 2
    tint, colour = QColor(colour_at(window, TRACE, 40, top)), bench.cursor.tier.by_id(a).colour
    assert tint.hue() == pytest.approx(QColor(colour).hue(), abs=3) and tint.lightness() > 200
    assert colour_at(window, TRACE, 100, top) == "#ffffff"
    window.run("view.tint")
    assert colour_at(window, TRACE, 40, top) == "#ffffff"

    track, blank = bench.cursor.track(), colour_at(window, TIER, 130)
    bench.labels.apply(
        Edit("Finish", finished={track: finish(bench.labels.finished(track), 0, 120)})
    )
    assert QColor(blank).lightness() - QColor(colour_at(window, TIER, 110)).lightness() > 25
    assert colour_at(window, TIER, 130) == blank and colour_at(window, TIER, 55) == colour


def test_empty_tiers_fold_and_bands_grow(two):
    window = two[0]
    bench, timeline = window.view.bench, window.view.label.timeline
    folded = timeline.tier_lanes[-1]
    assert len(timeline.tier_lanes) == 4 and folded.tiers == bench.labels.tiers[1:]
    tier, box = folded.boxes()[-1]
    click(window, "folded", timeline.tiers.frame().time(box.center().x()))
    assert bench.cursor.tier == tier and timeline.tier_lanes[3].tier == tier
    drag(window, TIER, 200, 220)
    assert stored(window)[1][1] == pytest.approx(220, abs=0.8) and len(timeline.tier_lanes) == 4
    window.run("view.empty_tiers")
    assert len(timeline.tier_lanes) == 2 + len(bench.labels.tiers)

    choose_from_menu(window, "bands", 100, "Taller")
    bands, row = next(pair for pair in timeline.tiers.placed() if isinstance(pair[0], BandLane))
    foot, viewport = QPoint(GUTTER // 2, row.bottom()), timeline.tiers.viewport()
    QTest.mousePress(viewport, LEFT, NONE, foot)
    QTest.mouseMove(viewport, foot + QPoint(0, 101))
    QTest.mouseRelease(viewport, LEFT, NONE, foot + QPoint(0, 101))
    assert dict(timeline.tiers.placed())[bands].height() == 69 + 100
    window.run("view.reset_lanes")
    assert bands.height == BandLane.height


def test_a_proposal_is_reshaped_and_then_accepted(two):
    window = two[0]
    bench, assist = window.view.bench, window.view.label.assist
    press(window, "Ctrl+A", "Del", "Shift+S", "A")
    bench.jobs.finish()
    first, second = assist.proposals("activity")[:2]
    assert first.end == second.start
    bench.cursor.show_range(0, second.end + 10)
    drag(window, TIER, first.end, second.end + 5)
    assert assist.current().end == pytest.approx(second.end + 5, abs=0.2)
    assist.reshape((assist.current(),), (first, second))
    to = (first.start + first.end) / 2
    drag(window, TIER, first.end, to)
    assert stored(window) == []
    assist._take_proposals(assist.model, (first, second))
    press(window, "Return", "Return")
    edge = pytest.approx(to, abs=0.2)
    assert stored(window) == [
        (round(first.start, 3), edge, first.class_id),
        (edge, round(second.end, 3), second.class_id),
    ]


def test_the_gallery_labels_in_bulk_by_keyboard_as_one_step(two, qtbot):
    window, a, b = two
    bench = window.view.bench

    def everything():
        tracks = bench.project.labels("default").segments().items()
        return {(t.session, s.start, s.end, s.class_id) for t, own in tracks for s in own}

    def stretches(tiles):
        return {(t.match.entry.id, t.match.start, t.match.end) for t in tiles}

    before = everything()
    drag(window, TRACE, 100, 104)
    press(window, "Ctrl+F")
    gallery = window.view.label.gallery
    qtbot.waitUntil(gallery.isActiveWindow)
    bench.jobs.finish()
    tiles = gallery.list.tiles
    press(gallery, "Return")
    assert "Choose the class" in gallery.status.text() and everything() == before

    press(gallery, "X", "2", *["Shift+Right"] * 9, "Return")
    added = everything() - before
    assert {row[:3] for row in added} == stretches(tiles[2:12]) and before < everything()
    assert {row[3] for row in added} == {b} and len({row[0] for row in added}) > 1
    press(gallery, "Ctrl+Z")
    assert everything() == before and len(gallery.list.tiles) == len(tiles) - 1
    press(gallery, "F5")
    bench.jobs.finish()
    assert not stretches(tiles[1:2]) & stretches(gallery.list.tiles)
    press(gallery, "T")
    assert bench.cursor.range == (tiles[2].match.start, tiles[2].match.end)
    shown = gallery.list.tiles
    reactivate(window)
    press(window, "Ctrl+F")
    qtbot.waitUntil(gallery.isActiveWindow)
    assert gallery.list.tiles is shown
    press(gallery, "Esc")

    reactivate(window)
    bench.catalogue.open(bench.catalogue.named("sim03"))
    press(window, "Ctrl+0")
    drag(window, TRACE, 30, 34)
    press(window, "Ctrl+F")
    qtbot.waitUntil(gallery.isActiveWindow)
    assert gallery.classes.currentData() == a
    for box in (gallery.scope, gallery.labelled):
        QTest.keyClick(box, Qt.Key.Key_Down)
    bench.jobs.finish()
    press(gallery, "2", "Ctrl+A", "Return")
    assert before < everything() and "were kept" in gallery.status.text()
    press(gallery, "Esc")


def test_the_track_folds_away_in_a_session_without_one(window, tmp_path):
    bench, panel = window.view.bench, window.view.label.evidence_panel
    assert panel.isVisible() and not panel.opener.isVisible()
    rows = "".join(f"{index / 10},0,{index % 7},9.8\n" for index in range(100))
    (tmp_path / "bare.csv").write_text(f"time,acc_x,acc_y,acc_z\n{rows}")
    import_recordings(bench.project, [tmp_path / "bare.csv"], ImportOptions())
    bench.refresh()
    bench.catalogue.open(bench.catalogue.named("bare"))
    assert not panel.isVisible()
    QTest.mouseClick(panel.opener.findChild(QToolButton), LEFT)
    assert panel.isVisible() and not panel.opener.isVisible()
