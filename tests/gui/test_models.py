import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox

from ctxgui.core.edit import Edit
from ctxgui.core.editing import erase
from ctxgui.gui.models.train_dialog import TrainDialog
from ctxgui.recognizers.base import TrainOptions
from ctxgui.workflows.evaluation.validation import cross_validate, evaluate_model
from ctxgui.workflows.training.fitting import TrainingPlan, plan_of, train
from ctxgui.workflows.training.models import load_model

LEFT, CTRL = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier


@pytest.fixture
def click(qtbot, window):
    def press(widget, **where):
        qtbot.mouseClick(widget, LEFT, **where)
        window.view.bench.jobs.finish()

    return press


@pytest.fixture
def view(qtbot, window):
    qtbot.keyClick(window, Qt.Key.Key_4, CTRL)
    window.view.bench.jobs.finish()
    return window.view.workspace


@pytest.fixture
def dialog(qtbot, window):
    qtbot.keyClick(window, Qt.Key.Key_T, CTRL)
    window.view.bench.jobs.finish()
    return window.findChild(TrainDialog)


def reply(parent, text):
    box = next(box for box in parent.findChildren(QMessageBox) if box.isVisible())
    return next(button for button in box.buttons() if button.text().replace("&", "") == text)


def erase_a_minute(bench, session):
    bench.catalogue.open(bench.catalogue.named(session))
    track = bench.cursor.track("activity")
    owner = next(name for name in bench.labels.annotators if bench.labels.segments(track, name))
    edit = Edit("Erase", {track: erase(bench.labels.segments(track, owner), 0, 60)})
    bench.labels.apply(edit, owner)
    bench.jobs.finish()


def choose(view, click, name):
    row = [entry.name for entry in view.list.entries].index(name)
    click(view.list.viewport(), pos=view.list.visualItemRect(view.list.item(row)).center())


def test_enter_trains_on_everything_under_a_free_name(qtbot, window, dialog, project):
    bench = window.view.bench
    qtbot.keyClick(dialog.name, Qt.Key.Key_Return)
    bench.jobs.finish()
    assert plan_of(load_model(project, "activity_2")) == TrainingPlan("activity")
    assert bench.recognition.model.name == "activity_2"


def test_the_choices_reach_the_model(qtbot, dialog, project, click):
    qtbot.keyClicks(dialog.name, "<b>two</b>")
    dialog.orientation.setCurrentIndex(1)
    dialog.classes.tick(("walking", "sitting"))
    dialog.subjects.tick(("sim02",))
    click(dialog.sensors.none)
    assert "sensor" in dialog.problem.text() and not dialog.proceed.isEnabled()
    dialog.sensors.tree.setCurrentItem(dialog.sensors.items()[0])
    qtbot.keyClick(dialog.sensors.tree, Qt.Key.Key_Space)
    click(dialog.proceed)
    model = load_model(project, "<b>two</b>")
    assert set(model.classes) == {"walking", "sitting"}
    assert model.record.provenance.subjects == ("sim02",)
    assert plan_of(model).options == TrainOptions("any", ("accelerometer",))


def test_it_says_why_it_cannot_train(qtbot, dialog, project):
    dialog.classes.tick(("walking",))
    qtbot.keyClick(dialog.name, Qt.Key.Key_Return)
    assert "two classes" in dialog.problem.text() and dialog.isVisible()
    dialog.classes.tick(None)
    dialog.name.setText("  ")
    assert "empty" in dialog.problem.text() and not dialog.proceed.isEnabled()
    assert project.model_names() == ["activity"]
    dialog.reject()


def test_replacing_a_model_needs_a_second_yes(qtbot, dialog, project, click):
    qtbot.keyClicks(dialog.name, "ACTIVITY")
    assert "replaces the model activity" in dialog.problem.text()
    click(dialog.proceed)
    click(reply(dialog, "Cancel"))
    assert len(load_model(project, "activity").record.provenance.subjects) == 2
    click(dialog.proceed)
    click(reply(dialog, "Replace"))
    assert project.model_names() == ["activity"]
    assert len(load_model(project, "activity").record.provenance.subjects) == 3


def test_changed_labels_show_until_the_model_is_retrained(view, click):
    bench = view.bench
    assert view.about.facts["Subjects"] == "sim01, sim02" and not view.advice.isVisible()
    for session, matters in (("sim03", False), ("sim01", True)):
        erase_a_minute(bench, session)
        assert view.advice.isVisible() == matters
    assert "labels have changed" in view.list.currentItem().text()
    before = sum(view.model.record.provenance.windows)
    click(view.retrain)
    assert not view.advice.isVisible() and sum(view.model.record.provenance.windows) < before


def test_evaluation_is_leave_one_subject_out(view, click, project):
    plan = TrainingPlan("activity", options=TrainOptions(sensors=("location",)))
    view.bench.train(plan, "all")
    view.bench.jobs.finish()
    assert view.model.name == "all"
    view.tabs.setCurrentWidget(view.scores)
    click(view.scores.empty.button)
    as_chosen = replace(plan.options, choices=view.model.record.choices)
    expected = cross_validate(project, replace(plan, options=as_chosen), "live").to_json()
    assert view.scores.headline.text().endswith(f"{expected['balanced_accuracy']:.1%}")
    assert len(view.scores.subjects.items) == 3 and "simulated" in view.scores.note.text()


def test_comparison_and_features_show_what_a_sensor_is_worth(view, click, project):
    train(project, TrainingPlan("activity", options=TrainOptions(sensors=("location",))), "speed")
    view.bench.refresh()
    view.bench.jobs.finish()
    choose(view, click, "activity")
    view.tabs.setCurrentWidget(view.compare)
    click(view.compare.empty.button)
    rivals = {rival.model.name: rival for rival in view.compare.table.items}
    assert set(rivals) == {"speed", "starter"}
    means = {}
    for name in ("activity", "speed"):
        found = evaluate_model(project, load_model(project, name), "live")
        means[name] = np.mean([found.scores(own).balanced_accuracy for own in found.subjects])
    assert rivals["speed"].means[1] == pytest.approx(means["speed"])
    assert rivals["speed"].difference.mean < 0 and means["speed"] < means["activity"]
    assert all(list(rival.by_subject) == ["sim01", "sim02", "sim03"] for rival in rivals.values())

    choose(view, click, "speed")
    assert view.compare.result is None
    view.tabs.setCurrentWidget(view.features)
    click(view.features.empty.button)
    assert "speed" in view.features.table.items[0][0].name


def test_work_goes_on_behind_another_model_and_lasts_until_the_labels_change(qtbot, view, click):
    view.tabs.setCurrentWidget(view.scores)
    qtbot.mouseClick(view.scores.empty.button, LEFT)
    choose(view, click, "starter")
    assert view.scores.result is None and view.scores.empty.button.text() == "Evaluate"
    choose(view, click, "activity")
    assert (
        view.scores.headline.isVisible() and view.scores.result.fold_models.model.name == "activity"
    )
    view.bench.catalogue.reload_models()
    view.bench.jobs.finish()
    assert view.scores.headline.isVisible()
    erase_a_minute(view.bench, "sim03")
    assert view.scores.result is None and view.scores.empty.button.text() == "Evaluate"


def test_cancelled_work_is_offered_again(qtbot, view):
    view.scores.start()
    for job in view.bench.jobs.running:
        job.cancel()
    view.bench.jobs.finish()
    qtbot.waitUntil(lambda: view.scores.empty.button.text() == "Evaluate")
    assert view.scores.result is None


def test_a_model_file_is_added_used_and_deleted(view, click, project, tmp_path):
    view.add_file(shutil.copy(project.model_path("activity"), tmp_path / "activity.h5"))
    view.bench.jobs.finish()
    assert view.model.name == view.bench.recognition.model.name == "activity_2"
    view.write_predictions(view.model, tmp_path / "out.csv")
    view.bench.jobs.finish()
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        assert {row["subject"] for row in csv.DictReader(file)} == {"sim01", "sim02", "sim03"}
    click(view.delete)
    click(reply(view, "Delete"))
    assert project.model_names() == ["activity"] and view.bench.recognition.model is None
    click(view.use)
    assert view.bench.recognition.model.name == "activity"


def test_a_damaged_model_is_named_and_spoils_no_other(view, click, project):
    project.model_path("broken").write_bytes(b"not a model")
    view.bench.catalogue.reload_models()
    view.bench.jobs.finish()
    assert view.empty.isVisible() and "broken.h5" in view.empty.text.text()
    choose(view, click, "activity")
    assert view.tabs.isVisible() and view.title.text() == "activity"


def test_a_project_without_a_model_gets_the_starter_once(blank_window, project):
    project.model_path("activity").unlink()
    bench, said = blank_window.open_project(project).bench, []
    bench.said.connect(said.append)
    bench.cursor.seek(100.0)
    bench.jobs.finish()
    assert bench.recognition.model.name == "starter" and "starter model" in said[-1]
    assert len(bench.recognition.prediction("activity")) > 90 and not project.model_names()
    bench.recognition.drop("activity")
    bench.catalogue.open(bench.catalogue.named("sim02"))
    bench.jobs.finish()
    assert bench.recognition.model is None
