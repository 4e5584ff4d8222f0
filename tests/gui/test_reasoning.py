"""Editing a recognizer's settings, and the lanes that show a model's reasoning."""

import numpy as np
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox, QScrollArea

from ctxgui.gui import theme
from ctxgui.gui.capture.pictures import draw_picture
from ctxgui.gui.evidence.track import TrackView
from ctxgui.gui.models.settings_dialog import SettingsDialog
from ctxgui.gui.models.train_dialog import TrainDialog
from ctxgui.gui.timeline.predictions import BandLane
from ctxgui.gui.timeline.reasoning import MarkLane
from ctxgui.gui.timeline.view import TimelineView
from ctxgui.recognizers.base import TrainOptions
from ctxgui.workflows.training.fitting import TrainingPlan, plan_of, train
from ctxgui.workflows.training.models import load_model
from tests.gui.driving import count_of, press
from tests.gui.presenting import present

LEFT = Qt.MouseButton.LeftButton


def test_only_the_settings_that_were_edited_reach_the_model(qtbot, window, project):
    press(window, "Ctrl+T")
    dialog = window.findChild(TrainDialog)
    qtbot.keyClicks(dialog.recognizer, "kan")
    qtbot.mouseClick(dialog.tune, LEFT)
    editor = dialog.findChild(SettingsDialog)
    boxes = {box.accessibleName(): box for box in editor.findChildren(QDoubleSpinBox)}
    bar = editor.findChild(QScrollArea).verticalScrollBar()
    editor.resize(editor.width(), 300)
    qtbot.waitUntil(lambda: bar.maximum() > 0)
    spin, before = next(iter(boxes.values())), [box.value() for box in boxes.values()]
    QTest.wheelEvent(editor.windowHandle(), spin.mapTo(editor, QPoint(5, 5)), QPoint(0, -120))
    assert bar.value() > 0 and [box.value() for box in boxes.values()] == before
    boxes["From bus to running"].selectAll()
    qtbot.keyClicks(boxes["From bus to running"], "0\t")
    cycling = next(box for box in editor.findChildren(QCheckBox) if box.text() == "cycling")
    qtbot.mouseClick(cycling, LEFT, pos=QPoint(6, cycling.height() // 2))
    qtbot.mouseClick(editor.ok, LEFT)
    assert dialog.tune.text() == "Settings (2 changed)…"
    qtbot.mouseClick(dialog.proceed, LEFT)
    window.view.bench.jobs.finish()
    settings = plan_of(load_model(project, "activity_kantola")).options.settings
    assert settings.keys() == {"transitions", "vehicles"}
    assert settings["vehicles"] == ["bus", "cycling"]
    assert settings["transitions"]["bus"]["running"] == 0 < settings["transitions"]["bus"]["bus"]


def test_marks_appear_behind_the_playhead_in_a_lane_on_spectrograms_and_the_track(
    window, project, tmp_path
):
    options = TrainOptions(settings={"road_threshold": 0.3})
    train(project, TrainingPlan("activity", "kantola", options=options), "roads")
    bench, timeline = window.view.bench, window.findChild(TimelineView)
    bench.use_model("roads")
    press(window, "Home")
    bench.jobs.finish()
    before = count_of(timeline.streams, theme.current().bad)
    assert not len(bench.recognition.marks())
    press(window, "End", "Ctrl+0")
    bench.jobs.finish()
    marks = bench.recognition.marks()
    bus = [s for s in bench.labels.segments(bench.cursor.track()) if s.class_id == "bus"]
    assert (
        len(marks) and np.mean([any(s.start < t < s.end for s in bus) for t in marks[:, 0]]) > 0.8
    )
    (lane,) = (lane for lane in timeline.tiers.lanes if isinstance(lane, MarkLane))
    assert "m/s²" in lane.readout(marks[0, :2].mean(), 5, timeline.tiers.frame())
    assert count_of(timeline.streams, theme.current().bad) > before
    draw_picture(timeline.streams, tmp_path / "streams.png")()
    picture = QImage(str(tmp_path / "streams.png")).convertToFormat(QImage.Format.Format_RGB32)
    exported = np.frombuffer(picture.constBits(), np.uint32) & 0xFFFFFF
    on_screen = count_of(timeline.streams, theme.current().bad)
    assert (exported == int(theme.current().bad[1:], 16)).sum() > 2 * on_screen
    assert len(window.findChild(TrackView).map.events) > 0
    bench.use_model("activity")
    bench.jobs.finish()
    assert not any(isinstance(lane, MarkLane) for lane in timeline.tiers.lanes)
    assert not window.findChild(TrackView).map.events


def test_review_and_the_stage_show_the_reasoning_and_keep_a_signal(window, project):
    train(project, TrainingPlan("activity", "kantola"), "roads")
    bench = window.view.bench
    bench.use_model("roads")
    press(window, "End", "Ctrl+2")
    bench.jobs.finish()
    inspector = window.view.workspace.inspector
    bands, unfiltered = (x for x in inspector.timeline.tiers.lanes if isinstance(x, BandLane))
    evaluation, entry = inspector.evaluation, bench.catalogue.entry
    alone = evaluation.fold_model(entry.subject).predict(
        evaluation.fold_models.table(entry), "none"
    )
    assert (
        bands.output().predictions.probabilities
        is evaluation.result_of(entry.id).predictions.probabilities
    )
    np.testing.assert_allclose(
        unfiltered.output().predictions.probabilities, alone.probabilities, atol=1e-6
    )
    timeline = present(window).stage.timeline
    assert any(isinstance(lane, MarkLane) for lane in timeline.tiers.lanes)
    assert timeline.streams.height() >= 50
