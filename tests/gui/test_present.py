from dataclasses import replace

import numpy as np
import pytest
import qtawesome
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMessageBox

from ctxgui.core.edit import Track
from ctxgui.core.errors import CtxguiError
from ctxgui.gui.present.cards import ICON_WORDS, icon_for, initials
from ctxgui.gui.present.tour import TourDialog
from ctxgui.store.tour import Bookmark, read_tour, replace_tour, tour_path
from ctxgui.workflows.demo.trial import find_tour
from ctxgui.workflows.labelling.truth import Truth, all_answers
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import load_model
from tests.gui.presenting import click, opened, present, press, reply


def stored(project):
    files = (p for p in project.root.rglob("*") if p.is_file() and ".cache" not in p.parts)
    return {path: path.read_bytes() for path in files}


def answer(shown, keys, time):
    shown.bench.cursor.seek(time)
    shown.bench.jobs.finish()
    press(shown, keys)
    shown.bench.jobs.finish()


def test_f5_fills_the_screen_and_escape_returns_to_the_moment_shown(window, qtbot):
    main = window.view.bench
    main.cursor.seek(100.0)
    main.jobs.finish()
    press(window, "F5")
    shown = window.view.presenter.window
    shown.bench.jobs.finish()
    verdict = main.recognition.verdict("activity")
    assert shown.isFullScreen() and shown.stage.badge.isVisible()
    assert "was not trained on sim03" in shown.stage.title.text()
    said = f"activity: {verdict.label.name} {verdict.confidence:.0%}"
    assert shown.stage.cards.accessibleDescription() == said
    left_edge = shown.bench.cursor.view[0]
    press(shown, "Space")
    qtbot.waitUntil(lambda: shown.bench.cursor.view[0] > left_edge + 0.1)
    assert main.cursor.time == 100.0
    press(shown, "Esc")
    assert not shown.isVisible() and not shown.bench.playback.playing
    assert main.cursor.time == shown.bench.cursor.time > 100.0


def test_answers_move_the_ellipses_but_never_reach_the_disk(window, project):
    before, shown = stored(project), present(window)
    ellipses, main = shown.stage.ellipses, window.view.bench
    answer(shown, "N", 100.0)
    scene = ellipses.state.scene
    assert not np.allclose(scene.before.means, scene.after.means)
    assert ellipses.close_up == shown.bench.labels.unsaved[0]
    shown.bench.cursor.seek(200.0)
    shown.bench.jobs.finish()
    assert ellipses.close_up is None
    click(shown.replies.yes)
    assert [given.yes for given in shown.bench.labels.unsaved] == [False, True]
    press(shown, "Ctrl+Z")
    press(shown, "Esc")
    assert present(window).replies.count.text() == "1 answer, not saved"
    assert not main.labels.answers and not main.recognition.is_adapted("activity")
    click(shown.replies.reset)
    shown.bench.jobs.finish()
    assert ellipses.state.scene.after is None
    answer(shown, "Y", 150.0)
    window.close()
    assert stored(project) == before


def test_kept_answers_are_one_undo_step_that_restores_what_they_replaced(window, project):
    main = window.view.bench
    main.cursor.seek(100.0)
    main.jobs.finish()
    press(window, "Y")
    earlier, shown = all_answers(project), present(window)
    press(shown, "B")
    answer(shown, "N", 100.0)
    answer(shown, "Y", 200.0)
    tried = shown.bench.labels.answers
    assert len(earlier) == 1 and [given.yes for given in tried] == [False, True]
    click(shown.replies.keep)
    assert all_answers(project) == tried == shown.bench.labels.answers
    assert not shown.bench.labels.unsaved
    press(shown, "Esc")
    press(window, "Ctrl+Z")
    assert all_answers(project) == earlier


def test_models_of_every_kind_take_turns(window, project, qtbot):
    main, seen = window.view.bench, ("sim01", "sim02")
    for plan in (
        TrainingPlan("indoor_outdoor", subjects=seen),
        TrainingPlan("environment", recognizer="tree", subjects=seen),
    ):
        main.recognition.use(train(project, plan, plan.tier))
    shown = present(window)
    stage = shown.stage
    answer(shown, "Down", 100.0)
    assert stage.cards.accessibleDescription().count("%") == 3
    assert not stage.ellipses.isVisible() and "cannot adapt" in shown.replies.count.text()
    qtbot.mouseClick(stage.cards, Qt.MouseButton.LeftButton, pos=QPoint(stage.cards.width() - 9, 9))
    answer(shown, "Y", 100.0)
    assert shown.bench.labels.unsaved[0].track.tier == "indoor_outdoor"
    assert stage.ellipses.isVisible() and stage.ellipses.state.scene.after.means.shape == (2, 1)
    assert shown.grab().size().toTuple() == (1366, 768)


def test_without_a_model_it_says_what_to_do(window):
    window.view.bench.recognition.drop("activity")
    shown = present(window)
    press(shown, "Y")
    assert shown.stage.empty.isVisible() and not shown.replies.yes.isEnabled()
    assert not shown.bench.labels.unsaved
    press(shown, "Right")
    assert shown.bench.cursor.time == 10.0
    click(shown.stage.empty.button)
    reply(window, "activity")
    assert not shown.isVisible()
    assert present(window).bench.recognition.models and shown.stage.cards.isVisible()


def test_a_tour_is_made_and_rearranged_in_the_window(window, project):
    main = window.view.bench
    for time, caption in ((50.0, "one"), (120.0, "<b>two</b> & é"), (200.0, "three")):
        main.cursor.seek(time)
        press(window, "Ctrl+B")
        reply(window, caption)
    press(window, "Ctrl+Shift+B")
    dialog = opened(window, TourDialog)
    click(dialog.down)
    click(dialog.edit)
    reply(dialog, "first, renamed")
    click(dialog.go)
    assert main.cursor.time == 50.0
    main.cursor.seek(60.0)
    click(dialog.place)
    click(dialog.remove)
    assert [b.caption for b in read_tour(project)] == ["<b>two</b> & é", "three"]
    click(dialog.undo)
    assert [(b.caption, b.time) for b in read_tour(project)][1] == ("first, renamed", 60.0)
    assert {(b.session, b.tier) for b in read_tour(project)} == {tuple(main.cursor.track())}
    assert {b.model for b in read_tour(project)} == {"activity"}


def test_a_bookmark_brings_its_model_and_one_without_keeps_whichever_is_in_use(window, project):
    session = project.session("sim03").id
    stop = f'[[bookmarks]]\nsession = "{session}"\ntime = 50.0\ntier = "activity"\n'
    models = ('model = "starter"\n', "", 'model = "deleted"\n', 'model = "activity"\n')
    tour_path(project).write_text("format_version = 1\n" + "".join(stop + m for m in models))
    shown, seen = present(window), []
    for _ in models:
        press(shown, "Right")
        shown.bench.jobs.finish()
        seen.append((shown.bench.recognition.model.name, "deleted" in shown.note.text()))
    assert seen[:3] == [("starter", False), ("starter", False), ("starter", True)]
    assert seen[3][0] == window.view.bench.recognition.model.name == "activity"


def test_a_correction_is_one_answer_and_the_audience_sees_before_and_after(window):
    shown = present(window)
    bench, stage = shown.bench, shown.stage
    bench.cursor.seek(50.0)
    bench.jobs.finish()
    click(shown.replies.other)
    QTest.keyClick(QApplication.activePopupWidget(), "u")
    bench.cursor.seek(100.0)
    bench.jobs.finish()
    said = bench.recognition.verdict("activity").label
    other = next(c for c in bench.recognition.model.tier.classes if c != said)
    answer(shown, other.key, 100.0)
    assert [(a.class_id, a.yes) for a in bench.labels.unsaved[-2:]] == [
        (said.id, False),
        (other.id, True),
    ]
    assert shown.replies.count.text() == "2 answers, not saved"
    run = bench.recognition.runs["activity"]
    lanes = {lane.title: lane for lane in stage.timeline.tiers.lanes}
    for title, output in (("↳ before", run.general), ("↳ after", run.personal)):
        drawn = lanes[title].output().predictions
        assert np.array_equal(drawn.probabilities, output.until(100.0).probabilities)
    figures = [figure.text() for figure in stage.ellipses.figures.accuracy.figures]
    assert figures == [f"{accuracy:.0%}" for accuracy in stage.adaptation.study.accuracies]
    assert stage.ellipses.figures.isVisible() and shown.guide.text.startswith("After 2 answers")
    press(shown, "Ctrl+Z")
    assert shown.replies.count.text() == "1 answer, not saved"
    assert {a.end for a in bench.labels.unsaved} == {50}


def test_arrows_step_through_sessions_and_skip_one_that_has_gone(window, project):
    first, last = project.session("sim03").id, project.session("sim01").id
    tour = (
        Bookmark("here", first, 100.0, 40.0, "activity"),
        Bookmark("lost", "gone", 5.0),
        Bookmark("there", last, 9999.0, 30.0, "a tier that has gone"),
    )
    replace_tour(project, (), tour)
    shown = present(window, "Shift+F5")
    cursor, guide = shown.bench.cursor, shown.guide
    assert (guide.text, cursor.time, cursor.span, guide.faded) == ("here", 100.0, 40.0, False)
    press(shown, "Right")
    press(shown, "Right")
    assert (guide.text, shown.place.text(), cursor.time) == ("there", "2 of 2", cursor.duration)
    assert "was trained on sim01" in shown.stage.title.text()
    press(shown, "Left")
    cursor.seek(101.0)
    assert guide.text == "here" and guide.faded
    cursor.seek(250.0)
    shown.bench.jobs.finish()
    assert guide.text.startswith("The model has never met sim03")


def test_a_damaged_tour_is_reported_over_the_presentation_and_left_alone(window, project):
    tour_path(project).write_text("bookmarks = [")
    with pytest.raises(CtxguiError, match=r"tour\.toml") as fault:
        window.view.presenter.present()
    window.report(fault.value)
    shown = window.view.presenter.window
    assert shown.isVisible() and opened(shown, QMessageBox).parent() is shown
    with pytest.raises(CtxguiError):
        window.view.presenter.tour.splice(0, 0, Bookmark("new", "id", 1.0))
    assert tour_path(project).read_text() == "bookmarks = ["


def test_the_found_tour_says_only_what_is_on_screen(window, project):
    entry = project.session("sim03")
    tour = find_tour(project, entry, [load_model(project, "activity")])
    replace_tour(project, (), tour)
    labels = Truth.of(project).segments(Track(entry.id, "activity"))
    shown = present(window)
    assert len(tour) >= 4
    for bookmark in tour[:-1]:
        press(shown, "Right")
        shown.bench.jobs.finish()
        label, caption = labels.at(bookmark.time - 0.01), shown.guide.text
        said = shown.bench.recognition.verdict("activity").label.id
        assert label.class_id in caption and said in caption
        assert caption.startswith("A mistake") == (said != label.class_id)
        assert "turns to" not in caption or label.start > shown.bench.cursor.view[0]
        if caption.startswith("A mistake"):
            answer(shown, "N", bookmark.time)
            assert shown.bench.recognition.verdict("activity").label.id == label.class_id
    assert shown.bench.labels.unsaved


def test_a_renamed_session_keeps_its_bookmarks(window, project):
    entry = project.session("sim01")
    replace_tour(project, (), (Bookmark("kept", entry.id, 20.0),))
    for path in project.sessions_folder.glob("sim01.*"):
        path.rename(path.with_stem("monday"))
    assert present(window, "Shift+F5").bench.catalogue.entry.name == "monday"


def test_a_renamed_subject_is_not_passed_off_as_unseen(window):
    bench = window.view.bench
    bench.use_model("activity")
    bench.catalogue.open(entry := bench.catalogue.named("sim01"))
    bench.session_editor.change_settings("Rename", entry, replace(entry.settings, subject="kim"))
    assert "was trained on kim" in present(window).stage.title.text()


@pytest.mark.parametrize(
    ("name", "icon"),
    [
        ("WALKING_UPSTAIRS", "stairs-up"),
        ("stairs down", "stairs-down"),
        ("inVehicle", "car"),
        ("stand_to_sit", "swap-horizontal"),
        ("not walking", None),
        ("business", None),
    ],
)
def test_icons_go_by_whole_words(name, icon):
    assert icon_for(name) == icon


def test_every_icon_exists_and_other_classes_get_initials(qapp):
    assert not any(qtawesome.icon(f"mdi6.{name}").isNull() for name in ICON_WORDS)
    assert [initials(name) for name in ("ice_skating", "歩く", "…")] == ["IS", "歩", "?"]
