import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtWidgets import QFileDialog, QLineEdit, QPushButton

from ctxgui.core.edit import Answer, Edit
from ctxgui.core.progress import SILENT
from ctxgui.core.recording import Recording
from ctxgui.core.segment import Change
from ctxgui.core.session import Session
from ctxgui.core.wording import clock_text
from ctxgui.gui import theme
from ctxgui.gui.evidence.commands import link_video
from ctxgui.gui.models.import_dialog import ImportPredictionsDialog
from ctxgui.gui.models.train_dialog import TrainDialog
from ctxgui.gui.review.report_dialog import ReportDialog
from ctxgui.gui.timeline.predictions import BandLane
from ctxgui.store.project import Project
from ctxgui.store.session_file import write_session
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.training.fitting import TrainingPlan, train
from tests.formats.videos import number_of, write_video

LEFT = Qt.MouseButton.LeftButton


class Driver:
    """Review in the real window, after sim03's longest label was given a wrong class."""

    def __init__(self, qtbot, window):
        self.qtbot, self.window, self.bench = qtbot, window, window.view.bench
        bench = self.bench
        bench.use_model("activity")
        bench.jobs.finish()
        self.track, model = bench.cursor.track("activity"), bench.recognition.model
        self.label = max(bench.labels.segments(self.track).spans, key=lambda span: span.length)
        self.wrong = next(c.id for c in model.tier.classes if c.id != self.label.class_id)
        change = Change((self.label,), (replace(self.label, class_id=self.wrong),))
        bench.labels.apply(Edit("Spoil", {self.track: change}))
        self.cell = model.index_of(self.wrong), model.index_of(self.label.class_id)
        window.view.show_workspace("review")
        bench.jobs.finish()
        self.view = window.view.workspace
        self.inspector = self.view.inspector

    def press(self, key, modifier=Qt.KeyboardModifier.NoModifier):
        self.qtbot.keyClick(self.window, getattr(Qt.Key, f"Key_{key}"), modifier)
        self.bench.jobs.finish()

    def click(self, widget, point=None):
        self.qtbot.mouseClick(widget, LEFT, pos=point or widget.rect().center())
        self.bench.jobs.finish()

    def click_cell(self):
        matrix = self.view.errors.matrix
        self.click(matrix, matrix.place(*self.cell).center().toPoint())

    def open_tab(self, tabs, page):
        self.click(tabs.tabBar(), tabs.tabBar().tabRect(tabs.indexOf(page)).center())

    def choose(self, box, text):
        box.setCurrentIndex(box.findText(text))
        self.bench.jobs.finish()

    def show_suspect(self):
        self.choose(self.view.header.slices, "sim03")
        self.open_tab(self.view.tabs, self.view.suspects)
        self.press("J")
        assert self.bench.cursor.range == (self.label.start, self.label.end)

    def errors_in_cell(self):
        return self.view.errors.matrix.counts[self.cell]

    def stored_class(self):
        stored = self.bench.project.labels(self.bench.labels.annotator).segments()[self.track]
        return next(s.class_id for s in stored if s.start <= self.label.start < s.end)


@pytest.fixture
def project(reviewed_trial, tmp_path):
    return Project.open(shutil.copytree(reviewed_trial.root, tmp_path / "trial"))


@pytest.fixture
def review(qtbot, window):
    return Driver(qtbot, window)


def test_one_click_leads_from_the_matrix_to_signals_and_explanation(review):
    review.bench.catalogue.open(review.bench.catalogue.named("sim01"))
    review.click_cell()
    table, why = review.view.errors.table, review.inspector.explanation
    assert {(error.true, error.rival) for error in table.items} == {review.cell}
    assert sum(error.seconds for error in table.items) == review.errors_in_cell()
    assert review.bench.catalogue.entry.name == table.current.result.entry.name
    assert review.bench.cursor.range == (table.current.start, table.current.end)
    assert (why.true, why.rival, why.window.end) == (*review.cell, review.bench.cursor.time)
    assert review.inspector.contributions.isVisible()
    assert len(review.inspector.contributions.shown()) >= 3
    assert why.ledger(1)[0][0] in review.inspector.contributions.tip_at(QPointF(20, 30))
    matrix = review.view.errors.matrix
    assert "taken for" in matrix.tip_at(matrix.place(*review.cell).center())
    assert review.window.view.current == "review"
    assert review.view.header.simulated.isVisible()
    assert not review.view.header.training.isVisible()


def test_units_sorting_and_stepping(review):
    page, count = review.view.errors, review.errors_in_cell()
    review.choose(page.unit, "Windows")
    assert page.matrix.text(*review.cell) == str(count)
    review.choose(page.unit, "Time (min:s)")
    assert page.matrix.text(*review.cell) == clock_text(count, 0, False)
    header = page.table.header()
    review.click(header.viewport(), QPoint(header.sectionViewportPosition(5) + 20, 8))
    strengths = [error.strength for error in page.table.items]
    assert strengths == sorted(strengths)
    for key, row in (("J", 0), ("J", 1), ("K", 0), ("K", -1)):
        review.press(key)
        assert review.bench.cursor.range[0] == page.table.items[row].start


def test_relabelling_a_suspect_is_stored_rescored_and_undone(review):
    review.show_suspect()
    before, suspects = review.errors_in_cell(), len(review.view.suspects.table.items)
    review.press("R")
    assert review.stored_class() == review.label.class_id
    assert review.errors_in_cell() < before / 2
    assert len(review.view.suspects.table.items) == suspects - 1
    assert "% of the truth was accepted from a model" in review.view.header.protocol.text()
    review.press("Z", Qt.KeyboardModifier.ControlModifier)
    assert (review.stored_class(), review.errors_in_cell()) == (review.wrong, before)


def test_a_dismissed_suspect_keeps_its_class_and_leaves_the_list(review):
    review.press("R")
    assert review.stored_class() == review.wrong
    review.show_suspect()
    review.click(review.view.suspects.keep)
    assert review.stored_class() == review.wrong
    assert review.label.start not in [s.start for s in review.view.suspects.table.items]


def test_the_scatter_and_the_timeline_select_each_other(review):
    review.click_cell()
    view, cursor = review.inspector.ellipses, review.bench.cursor
    scatter, port = view.scatter, view.plot.viewport()
    cursor.select_range(100, 110)
    assert scatter.starts[view.marked].tolist() == list(range(100, 107))
    window = int(np.flatnonzero(scatter.ends == review.inspector.explanation.window.end)[0])
    point = view.plot.mapFromScene(view.plot.box.mapViewToScene(QPointF(*view.positions[window])))
    review.qtbot.mousePress(port, LEFT, pos=point - QPoint(7, 7))
    for step in (0, 7):
        review.qtbot.wait(30)
        review.qtbot.mouseMove(port, point + QPoint(step, step))
    review.qtbot.mouseRelease(port, LEFT, pos=point + QPoint(7, 7))
    stretches = cursor.highlights[review.track.session]
    covered = (stretches[:, 0] <= scatter.starts[:, None]) & (
        scatter.ends[:, None] <= stretches[:, 1]
    )
    assert view.marked[window]
    assert covered.any(axis=1)[view.marked].all()
    assert not covered.any(axis=1).all()
    review.click(port, point)
    assert cursor.range[1] - cursor.range[0] == 4
    assert cursor.time == cursor.range[1]


def test_a_neighbour_opens_on_the_timeline_and_the_explanation_stays(review):
    review.click_cell()
    why, view = review.inspector.explanation, review.inspector.neighbours
    review.open_tab(review.inspector.tabs, view)
    near = why.neighbours[1][0]
    assert near.entry.name in view.tip_at(view.places()[near].center())
    review.click(view, view.places()[near].center().toPoint())
    assert review.bench.catalogue.entry.name == near.entry.name != "sim03"
    assert review.bench.cursor.range == (near.start, near.end)
    assert review.inspector.explanation is why


def test_comparing_with_adaptation_and_with_another_model(review):
    bench, page = review.bench, review.view.compare
    review.open_tab(review.view.tabs, page)
    review.choose(page.other, "this model after adaptation")
    assert "Answer with Y and N" in page.empty.text.text()
    answer = Answer(review.track, review.label.start, review.label.start + 9, review.wrong, True)
    bench.give(bench.recognition.model, [answer])
    bench.jobs.finish()
    assert [row[0] for row in page.subjects.items] == ["sim03"]
    train(bench.project, TrainingPlan("activity", "parviainen"), "simple")
    bench.refresh()
    bench.jobs.finish()
    review.choose(page.other, "simple")
    assert "paired over 3 subjects" in page.verdict.text()
    review.press("J")
    assert review.inspector.explanation.smoothing + review.inspector.explanation.log_odds > 0
    review.click(page.swap)
    assert review.inspector.explanation.smoothing + review.inspector.explanation.log_odds < 0


def test_training_data_is_marked_and_empty_views_lead_on(review):
    bench, view = review.bench, review.view
    bench.recognition.use(
        train(bench.project, TrainingPlan("activity", subjects=("sim01",)), "one")
    )
    bench.jobs.finish()
    assert view.header.training.isVisible()
    bench.recognition.configure(smoothing="offline")
    review.click(view.empty.button)
    assert view.empty.title.text() == "The review was stopped"
    review.click(view.empty.button)
    assert view.review.evaluation.smoothing == "offline"
    shutil.rmtree(bench.project.root / "labels")
    bench.refresh()
    bench.jobs.finish()
    assert view.empty.isVisible()
    review.click(view.empty.button)
    assert review.window.view.current == "label"


def test_it_fits_a_small_screen_and_follows_the_theme(review):
    review.click_cell()
    hint = review.window.minimumSizeHint()
    assert hint.width() <= 1366
    assert hint.height() <= 700
    theme.apply("dark")
    for widget in (review.view.errors.matrix, review.inspector.ellipses.plot):
        picture = review.window.grab().toImage()
        assert picture.pixelColor(widget.mapTo(review.window, QPoint(3, 3))).lightness() < 70


def test_the_menu_writes_the_report(review, tmp_path):
    review.window.view.run("export.report")
    review.bench.jobs.finish()
    review.window.findChild(ReportDialog).comments.setPlainText("Recorded in the rain.")
    review.click(review.window.findChild(ReportDialog).save)
    dialog = review.window.findChild(QFileDialog)
    dialog.setDirectory(str(tmp_path))
    dialog.accept()
    review.bench.jobs.finish()
    page = (tmp_path / "activity report.html").read_text("utf-8")
    assert "Positions are left out" in page and "Recorded in the rain." in page


def test_classes_that_the_figures_cannot_speak_for_are_named(review):
    bench, caveat = review.bench, review.view.errors.caveat
    assert "Not scored" not in caveat.text()
    walks = {
        track: Change(tuple(s for s in own if s.class_id == "walking"), ())
        for track, own in bench.project.labels(bench.labels.annotator).segments().items()
        if track.tier == "activity" and bench.catalogue.entries[track.session].subject == "sim02"
    }
    bench.labels.apply(Edit("Leave walking to sim01", walks))
    bench.jobs.finish()
    review.click(review.view.header.retrain)
    review.click(review.window.findChild(TrainDialog).proceed)
    assert bench.recognition.model.name != "activity" and not review.view.header.retrain.isVisible()
    assert caveat.isVisible() and "walking" in caveat.text()
    doubted = {(s.result.entry.subject, s.classes[0].id) for s in review.view.review.suspects}
    assert ("sim01", "walking") not in doubted
    assert any(e.classes[0].id == "walking" for e in review.view.review.errors)


def save_as(review, path):
    dialog = review.window.findChild(QFileDialog)
    dialog.setDirectory(str(path.parent))
    dialog.findChild(QLineEdit).setText(path.name)
    dialog.accept()
    review.bench.jobs.finish()
    review.qtbot.waitUntil(lambda: review.window.findChild(QFileDialog) is None)
    return pl.read_csv(path)


def test_what_review_exports_is_what_it_shows(review, tmp_path):
    review.window.view.run("export.predictions")
    written = save_as(review, tmp_path / "held.csv").filter(session="sim01")
    shown = review.view.review.evaluation.results[0].predictions
    np.testing.assert_allclose(written["confidence"], shown.confidence)
    review.window.view.run("export.errors")
    assert len(save_as(review, tmp_path / "errors.csv")) == len(review.view.errors.table.items)


def test_a_slice_of_another_tier_narrows_the_review_and_the_tier_is_drawn(review):
    view, page = review.view, review.view.slices
    review.open_tab(view.tabs, page)
    review.choose(page.by, "environment")
    worst = page.table.items[0]
    assert worst.scores.balanced_accuracy == min(
        s.scores.balanced_accuracy for s in page.table.items
    )
    review.click(
        page.table.viewport(), page.table.visualRect(page.table.model().index(0, 0)).center()
    )
    review.click(page.button)
    assert view.errors.isVisible() and view.header.slices.currentText() == worst.name
    assert view.errors.matrix.counts.sum() == worst.scores.windows
    wrong = worst.scores.windows - view.errors.matrix.counts.trace()
    assert sum(error.seconds for error in view.errors.table.items) == wrong
    assert {"activity", "environment"} <= {
        lane.tier_id for lane in view.inspector.timeline.tier_lanes
    }
    review.open_tab(view.tabs, view.segments)
    assert f"{view.content.segments.found.sum()} of" in view.segments.summary.text()


def test_a_linked_video_is_beside_the_signals(review):
    video = review.inspector.video
    assert not video.isVisible()
    link_video(review.bench, write_video(review.bench.project.root / "clip.mp4", 50))
    review.bench.jobs.finish()
    review.bench.cursor.seek(2.05)
    review.bench.jobs.finish()
    assert video.isVisible() and number_of(video.picture.pixels) == 20


def test_the_audit_heads_review_and_leads_to_the_fault(review, tmp_path):
    bench, view = review.bench, review.view
    session = bench.catalogue.named("sim01").open().session
    streams = tuple(own.take(own.rows(60, 120)) for own in session.streams)
    write_session(tmp_path / "again.h5", Recording(Session("again", streams, "sim04")), SILENT)
    import_recordings(bench.project, [tmp_path / "again.h5"], ImportOptions())
    bench.refresh()
    bench.jobs.finish()
    assert "again" in view.audit_bar.text.text() and "sim01" in view.audit_bar.text.text()
    review.click(view.audit_bar.toggle)
    assert view.audit.isVisible() and not view.header.isVisible()
    assert view.audit.minutes.rowCount() == 3
    review.click(next(own for own in view.audit.findChildren(QPushButton) if own.isVisible()))
    assert review.window.view.current == "label"
    assert bench.cursor.range == pytest.approx((60, 120), abs=0.5)


def test_imported_predictions_get_bands_proposals_and_a_review(review, tmp_path):
    bench, window, view = review.bench, review.window, review.view
    counts = view.errors.matrix.counts.tolist()
    window.view.run("export.predictions")
    save_as(review, path := tmp_path / "theirs.csv")
    window.view.run("model.import_predictions")
    chooser = window.findChild(QFileDialog)
    chooser.findChild(QLineEdit).setText(str(path))
    chooser.accept()
    dialog = window.findChild(ImportPredictionsDialog)
    assert not dialog.proceed.isEnabled()
    dialog.held_out.setCurrentIndex(0)
    review.choose(dialog.tier, "environment")
    review.click(dialog.proceed)
    assert "has no class" in dialog.problem.text() and "--" not in dialog.problem.text()
    review.choose(dialog.tier, "activity")
    review.click(dialog.proceed)
    assert view.review.evaluation.name == "theirs" and view.errors.matrix.counts.tolist() == counts
    assert "stated to be held out" in view.header.protocol.text()
    review.click_cell()
    assert bench.cursor.range and not review.inspector.contributions.isVisible()
    review.open_tab(view.tabs, view.compare)
    review.choose(view.compare.other, "activity")
    assert view.compare.contrast.differing == 0

    window.view.show_workspace("models")
    bench.jobs.finish()
    assert "theirs.csv" in window.view.workspace.about.facts["Imported"]
    window.view.show_workspace("label")
    bench.labels.set_annotator("kim")
    bench.cursor.seek(100)
    assert bench.recognition.verdict("activity").end == 100
    lanes = window.view.label.timeline.tier_lanes
    assert (
        len(next(lane for lane in lanes if isinstance(lane, BandLane)).output().predictions) == 97
    )
    window.view.run("assist.toggle")
    bench.jobs.finish()
    assist = window.view.label.assist
    assert assist.model.name == "theirs" and assist.proposals("activity")
