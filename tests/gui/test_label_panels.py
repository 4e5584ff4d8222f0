"""The panels around the timeline, and the start screen."""

import shutil

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from ctxgui.gui.timeline.tiers import TierLane
from ctxgui.workflows.project.creating import create_project
from tests.gui.driving import LEFT, drag, press, stored
from tests.gui.presenting import reply, save_as


def test_a_second_annotator_can_label_without_seeing_the_first(window):
    bench, label = window.view.bench, window.view.label

    def annotators():
        lanes = label.timeline.tiers.lanes
        return {lane.annotator for lane in lanes if isinstance(lane, TierLane)}

    bench.labels.set_annotator("kim")
    assert annotators() == {"kim", "default"}
    window.run("view.others")
    assert annotators() == {"kim"}
    drag(window, "trace", 20, 200)
    press(window, "2")
    assert stored(window) and not label.tables.isVisible()
    press(window, "D")
    assert annotators() == {"kim", "default"} and label.tools.buttons["view.team"].isChecked()
    QTest.mouseClick(label.tools.buttons["edit.undo"], LEFT)
    assert not stored(window)


def test_a_streams_tick_stands_for_its_lanes_and_the_filter_finds_a_session(window):
    label = window.view.label
    lanes = label.timeline.signal_lanes
    own = lanes.by_stream["accelerometer"]
    stream = label.streams.item_of(own[1]).parent()
    assert [stream.child(row).text(0) for row in (0, 1)] == ["x, y, z", "spectrogram"]
    stream.setCheckState(0, Qt.CheckState.Unchecked)
    assert not set(own) & set(lanes.shown)
    label.streams.item_of(own[1]).setCheckState(0, Qt.CheckState.Checked)
    assert set(own) & set(lanes.shown) == {own[1]}
    assert stream.checkState(0) == Qt.CheckState.Checked

    stack = label.timeline.streams
    for lane in lanes.lanes:
        lanes.resize(lane, 300)
        label.streams.item_of(lane).setCheckState(0, Qt.CheckState.Checked)
    assert stack.viewport().rect().intersects(dict(stack.placed())[lane])
    assert stack.verticalScrollBar().value()

    QTest.keyClicks(label.sessions.filter, "M02")
    QTest.keyClick(label.sessions.filter, Qt.Key.Key_Return)
    assert label.sessions.topLevelItemCount() == 1
    assert window.view.bench.catalogue.entry.name == "sim02"


def test_a_moved_project_is_found_again_with_its_place_and_annotator(window, project, tmp_path):
    window.view.bench.labels.set_annotator("kim")
    window.view.bench.cursor.seek(42.0)
    window.open_project(create_project(tmp_path / "empty"))
    assert window.view.bench.labels.annotator == "default"
    moved = shutil.move(project.root, tmp_path / "moved")
    window.close_project()
    recent = window.centralWidget().recent
    assert [path.name for path in recent.rows] == ["empty", "trial"]
    (_, forget), (lost, _) = recent.rows.values()
    assert "Not found" in lost.detail
    QTest.mouseClick(forget, LEFT)
    QTest.mouseClick(lost, LEFT)
    save_as(recent, moved)
    bench = window.view.bench
    assert (bench.catalogue.entry.name, bench.cursor.time) == ("sim03", 42.0)
    assert bench.labels.annotator == "kim"
    window.close_project()
    assert [path.name for path in window.centralWidget().recent.rows] == ["moved"]
    assert (tmp_path / "empty" / "project.toml").exists()


def test_a_new_project_does_not_scatter_its_files_among_others(blank_window, tmp_path):
    (documents := tmp_path / "documents").mkdir()
    (documents / "thesis.txt").touch()
    QTest.mouseClick(blank_window.centralWidget().ways["file.new"], LEFT)
    save_as(blank_window, documents)
    reply(blank_window, "spring")
    assert sorted(path.name for path in documents.iterdir()) == ["spring", "thesis.txt"]
    view = blank_window.view
    (log := tmp_path / "log.csv").write_text("x,y,z\n1,2,3\n4,5,6\n")
    view.importer.recordings([log])
    assert view.label.empty.title.text() == "Importing…"
    view.bench.jobs.finish()
    assert view.label.empty.title.text() == "No recordings yet"


@pytest.mark.parametrize("stored_text", ["[1, null]", '{"cut', "7"])
def test_a_damaged_list_of_recent_projects_is_an_empty_one(blank_window, stored_text):
    blank_window.settings.setValue("recent_projects", stored_text)
    blank_window.close_project()
    assert not blank_window.centralWidget().recent.rows


def test_the_video_tab_offers_to_link_one(window):
    label = window.view.label
    label.evidence.setCurrentWidget(label.video)
    label.video.notice.button.click()
    assert label.findChild(QFileDialog).windowTitle() == "Link a video"


def test_the_empty_team_panel_offers_to_add_a_colleague(window):
    window.run("view.team")
    window.view.label.team.empty.button.click()
    assert "colleague" in window.view.label.findChild(QFileDialog).windowTitle()
