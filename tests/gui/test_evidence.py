import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication, QFileDialog, QPushButton

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.edit import Edit
from ctxgui.core.editing import paint
from ctxgui.core.progress import SILENT
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.gui.evidence.align import AlignDialog
from ctxgui.gui.evidence.commands import choose_video, evidence_commands, link_video
from ctxgui.gui.evidence.route_map import MapView, draw_route, scale_bar
from ctxgui.gui.evidence.sound import SoundPlayer
from ctxgui.gui.evidence.track import TrackView
from ctxgui.gui.evidence.video import VideoView, linked_video
from ctxgui.workflows.project.aligning import video_path
from ctxgui.workflows.signals.route import Route
from ctxgui.workflows.training.windows import session_features
from tests.formats.videos import number_of, write_video
from tests.gui.keyboard import activate, press
from tests.workflows.sinks import FakeSink, clock_sound

LEFT = Qt.MouseButton.LeftButton


def player(bench, *sink):
    parts = bench.catalogue, bench.cursor, bench.playback, bench.settings
    return SoundPlayer(*parts, bench.warned.emit, *sink)


def with_streams(bench, *streams):
    bench.catalogue.stored = replace(bench.catalogue.stored, session=Session("s", streams))


def shown(qtbot, bench, view):
    view.resize(260, 260)
    activate(qtbot, view)
    bench.jobs.finish()
    return view


def test_sound_follows_playback(bench):
    sinks = []
    with_streams(bench, clock_sound())
    sound = player(bench, lambda: sinks.append(FakeSink()) or sinks[-1])
    bench.cursor.seek(20.0)
    assert not sinks
    bench.playback.play()
    assert sinks[0].waiting[0] * 1000 == pytest.approx(20.0, abs=0.002)
    sinks[0].play(0.01)
    bench.cursor.seek(20.05)
    assert sinks[0].waiting[0] * 1000 == pytest.approx(20.05, abs=0.002)
    for silence, resume in (
        (lambda: bench.playback.set_speed(8.0), lambda: bench.playback.set_speed(4.0)),
        (lambda: sound.set_muted(True), lambda: sound.set_muted(False)),
        (bench.playback.pause, bench.playback.play),
    ):
        silence()
        assert sinks[-1].closed
        resume()
        assert not sinks[-1].closed
    sound.close()
    bench.cursor.advance(21.0)
    assert all(sink.closed for sink in sinks)
    bench.playback.pause()
    sound.set_muted(True)
    assert player(bench, FakeSink).muted


def test_without_multimedia_it_says_why_once_and_plays_on(bench, monkeypatch):
    monkeypatch.setitem(sys.modules, "PySide6.QtMultimedia", None)
    said = []
    bench.warned.connect(said.append)
    player(bench)
    bench.playback.play()
    assert not said
    with_streams(bench, clock_sound())
    for _ in range(3):
        bench.playback.pause()
        bench.playback.play()
    assert len(said) == 1
    assert "PySide6-Addons" in said[0]
    assert bench.playback.playing


def place_of(track, time):
    return QPointF(*track.map.view.pixels(track.map.route.position(time)[0])).toPoint()


def colours_at(track, time):
    image, centre = track.map.grab().toImage(), place_of(track, time)
    near = (centre + QPoint(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1))
    return {image.pixelColor(point).name() for point in near}


def test_the_track_is_coloured_by_labels_or_prediction_and_a_click_seeks(bench, qtbot):
    track, segments = (
        shown(qtbot, bench, TrackView(bench.timeline_state)),
        bench.labels.segments(bench.cursor.track()),
    )
    ride = next(s for s in segments if s.class_id == "bus")
    middle, colour = (
        (ride.start + ride.end) / 2,
        {c.id: c.colour for c in bench.cursor.tier.classes},
    )
    assert colour["bus"] in colours_at(track, middle)
    bench.labels.apply(Edit("", {bench.cursor.track(): paint(segments, 0, 300, "running")}))
    bench.jobs.finish()
    assert colour["running"] in colours_at(track, middle)
    assert track.legend.entries == [("running", colour["running"])]
    track.colouring.setCurrentIndex(1)
    bench.jobs.finish()
    assert [name for name, _ in track.legend.entries] == ["not predicted"]
    bench.recognition.configure(whole_session=True)
    bench.jobs.finish()
    run = bench.recognition.prediction("activity").until(middle + 1)
    assert bench.recognition.model.tier.classes[run.predicted[-1]].colour in colours_at(
        track, middle
    )
    qtbot.mouseClick(track.map, LEFT, pos=place_of(track, middle))
    assert bench.cursor.time == pytest.approx(middle, abs=1.0)
    assert "#d1242f" in colours_at(track, middle)


def test_the_map_zooms_at_the_pointer_and_a_drag_pans_without_seeking(bench, qtbot):
    track = shown(qtbot, bench, TrackView(bench.timeline_state))
    whole, at = track.map.view, place_of(track, 100.0)
    plain = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    QApplication.sendEvent(track.map, QWheelEvent(at, at, QPoint(), QPoint(0, 360), *plain, False))
    assert track.map.view.unit < whole.unit / 2
    assert (place_of(track, 100.0) - at).manhattanLength() <= 2
    at, step = place_of(track, 100.0), QPoint(30, 20)
    qtbot.mousePress(track.map, LEFT, pos=at)
    qtbot.mouseMove(track.map, at + step)
    qtbot.mouseRelease(track.map, LEFT, pos=at + step)
    assert (place_of(track, 100.0), bench.cursor.time) == (at + step, 0.0)
    qtbot.mouseClick(track.tools["fit-to-screen-outline"], LEFT)
    assert track.map.view == whole
    assert scale_bar(30.0, 70) == (pytest.approx(2000 / 30), "2 km")


def test_a_gap_stays_empty_and_a_lone_fix_shows(qapp):
    times, longitude = np.array([0, 1, 2, 3, 500.0]), [1.0, 1.001, 1.002, 1.003, 1.01]
    route = Route.of(Stream.of("location", times, {"latitude": [50.0] * 5, "longitude": longitude}))
    view = MapView.fitting(route.points, 236, 100)
    image = draw_route(route, np.zeros(5, int), ["#0072b2"], view, 1.0, SILENT)
    assert [image.pixelColor(x, 50).alpha() > 0 for x in (50, 150, 218)] == [True, False, True]


def test_a_map_squeezed_to_nothing_draws_without_complaint(qapp, qtlog):
    route = Route.of(
        Stream.of("location", np.arange(2.0), {"latitude": [50, 51], "longitude": [1, 2]})
    )
    view = replace(MapView.fitting(route.points, 236, 100), height=0)
    draw_route(route, np.zeros(2, int), ["#0072b2"], view, 1.0, SILENT)
    assert not qtlog.records


def test_a_session_without_location_says_so(bench, qtbot):
    with_streams(bench, clock_sound())
    track = shown(qtbot, bench, TrackView(bench.timeline_state))
    assert track.notice.isVisible()
    assert "no location" in track.notice.text.text()


def test_a_video_is_linked_shown_aligned_and_unlinked(bench, project, qtbot, tmp_path):
    view = shown(qtbot, bench, VideoView(bench.catalogue, bench.cursor, bench.jobs))
    view.link_wanted.connect(lambda: choose_video(bench, view))
    qtbot.mouseClick(view.notice.button, LEFT)
    chooser = view.findChild(QFileDialog)
    chooser.findChild(object, "fileNameEdit").setText(str(write_video(tmp_path / "clip.mp4")))
    chooser.accept()
    bench.jobs.finish()
    assert project.session("sim03").settings.video == "../clip.mp4"
    for time in (9.0, 1.0, 7.0, 4.25):
        bench.cursor.seek(time)
    bench.jobs.finish()
    assert number_of(view.picture.pixels) == 42
    assert view.grab().toImage().pixelColor(100, 160).red() > 240
    commands = {c.id: c for c in evidence_commands(bench, player(bench, FakeSink), view)}
    commands["session.align"].run()
    dialog = activate(qtbot, view.findChild(AlignDialog))
    assert not dialog.isModal()
    dialog.shift.setFocus()
    press(qtbot, "3", "<Return>")
    bench.jobs.finish()
    assert number_of(view.picture.pixels) == 12
    for time, caption in ((1.0, "starts at 00:00:03.0"), (20.0, "has ended")):
        bench.cursor.seek(time)
        bench.jobs.finish()
        assert view.picture is None
        assert caption in view.display.caption
    moved = shutil.copytree(project.root, tmp_path / "elsewhere" / "trial")
    assert video_path(bench.catalogue.entry.settings, moved) == moved.parent.resolve() / "clip.mp4"
    commands["video.unlink"].run()
    assert not project.session("sim03").settings.video_clock
    assert view.notice.isVisible()


def test_a_missing_or_damaged_video_is_explained_until_it_is_back(bench, project, qtbot):
    link_video(bench, path := write_video(project.root / "clip.mp4", 5))
    bench.jobs.finish()
    assert linked_video(bench.catalogue) == path.resolve()
    path.unlink()
    view = shown(qtbot, bench, VideoView(bench.catalogue, bench.cursor, bench.jobs))
    assert "missing" in view.notice.title.text()
    path.write_bytes(b"not a video")
    view.hide()
    view.show()
    bench.jobs.finish()
    assert "clip.mp4: it is not a video" in view.notice.text.text()
    link_video(bench, write_video(path, 5))
    bench.jobs.finish()
    assert number_of(view.picture.pixels) == 0


@pytest.fixture
def align(bench, qtbot):
    """The dialog with every stream ticked."""
    dialog = activate(
        qtbot, AlignDialog(bench.catalogue, bench.cursor, bench.session_editor, bench.watcher)
    )
    assert not dialog.apply.isEnabled()
    dialog.sources.setFocus()
    press(qtbot, "<Home>", *["<Space>", "<Down>"] * 3)
    return dialog


def test_features_use_the_corrected_times_and_the_recording_is_untouched(align, bench, qtbot):
    features, entry = bench.recognition.model.features, bench.catalogue.entry
    before, content = session_features(bench.project, entry, features), entry.path.read_bytes()
    align.shift.setFocus()
    press(qtbot, "7", "<Return>")
    after = session_features(bench.project, bench.catalogue.entry, features)
    _, old, new = np.intersect1d(before.starts + 7, after.starts, return_indices=True)
    assert len(old) > 0.95 * len(before.starts)
    assert after.ends[0] > 7
    same = np.isclose(after.values[new], before.values[old], rtol=1e-3, atol=1e-4, equal_nan=True)
    assert same.mean() > 0.99
    assert entry.path.read_bytes() == content
    qtbot.mouseClick(align.reset, LEFT)
    assert bench.project.session("sim03").settings == entry.settings
    bench.jobs.finish()


def test_two_moments_from_the_playhead_correct_drift_on_top_of_an_offset(align, bench, qtbot):
    align.shift.setFocus()
    press(qtbot, "2", "<Return>")
    align.ways.setCurrentIndex(2)
    buttons = align.ways.currentWidget().findChildren(QPushButton)
    for times in ((12, 11, 212, 5), (12, 11, 212, 20), (12, 11, 212, 213)):
        assert set(bench.project.session("sim03").settings.clocks.values()) == {ClockCorrection(2)}
        for take, time in zip(buttons, times, strict=True):
            bench.cursor.seek(time)
            qtbot.mouseClick(take, LEFT)
        qtbot.mouseClick(align.apply, LEFT)
        assert (align.status.property("role") == "error") == (times[-1] != 213)
    clock = bench.project.session("sim03").settings.clocks["gyroscope"]
    assert clock.corrected(np.array([10.0, 210.0])) == pytest.approx([11, 213])
    assert align.sources.topLevelItem(0).text(1) == "+0.900 s, drift +36.000 s an hour"
    assert bench.cursor.time == 213
    bench.jobs.finish()
