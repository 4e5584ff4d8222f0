"""Import, label, train, play, answer and adapt, as a person would."""

import sys

import numpy as np
import pytest
from PySide6.QtWidgets import QApplication, QMessageBox

from ctxgui.core.tier import UNKNOWN
from ctxgui.gui import theme
from ctxgui.gui.window import MainWindow
from ctxgui.store.project import Project
from ctxgui.workflows.prediction.batch import predict_sessions
from ctxgui.workflows.training.models import load_model
from tests.gui.driving import ALT, colour_at, drag, drop, pixels, press, reactivate, stored

TIER, BANDS = "tier activity", "bands activity"


def write_recording(folder, seed, strength):
    """Simulated: a minute each of walking, running and standing."""
    time = np.arange(180 * 50) / 50
    pace, size = (np.repeat(values, 60 * 50) for values in ([1.8, 2.8, 0.3], [2.0, 7.0, 0.02]))
    values = np.random.default_rng(seed).normal([0, 0, 9.8], 0.15, (len(time), 3))
    values[:, 2] += strength * size * np.sin(2 * np.pi * pace * time)
    folder.mkdir()
    header = "time (s),x (m/s^2),y (m/s^2),z (m/s^2)"
    np.savetxt(
        folder / "accelerometer.csv",
        np.column_stack([time, values]),
        "%.4f",
        ",",
        header=header,
        comments="",
    )
    return folder


def test_the_main_job(qtbot, blank_window, settings, tmp_path):
    window, project = blank_window, Project(tmp_path / "trial")
    bench = window.open_project(project).bench
    assert window.view.label.empty.isVisible()

    drop(
        window,
        write_recording(tmp_path / "first", 1, 1.0),
        write_recording(tmp_path / "second", 2, 1.3),
    )
    bench.jobs.finish()
    assert project.session_names() == ["first", "second"] and bench.catalogue.entry.name == "first"

    for start, end, key in ((2, 58, "1"), (62, 118, "2"), (122, 178, "3")):
        drag(window, "trace accelerometer", start, end, ALT)
        press(window, key)
    labels = stored(window)
    assert [name for *_, name in labels] == ["walking", "running", "standing"]
    assert labels[1][:2] == pytest.approx((62, 118), abs=0.3)
    colours = {label.id: label.colour for label in bench.cursor.tier.classes}
    assert colour_at(window, TIER, 110) == colours["running"]

    press(window, "Ctrl+T")
    press(window, "Return")
    bench.jobs.finish()
    reactivate(window)
    (name,) = project.model_names()
    assert bench.recognition.model.name == name

    press(window, "PgDown", *[">"] * 6, "Space")
    assert (bench.playback.playing, bench.playback.speed) == (True, 64)
    qtbot.waitUntil(lambda: bench.cursor.time > 70, timeout=30_000)
    press(window, "Space")
    bench.jobs.finish()
    assert bench.catalogue.entry.name == "second" and not bench.playback.playing
    press(window, "Home", *["Shift+Right"] * 9)
    bench.jobs.finish()
    assert [colour_at(window, BANDS, time, 8) for time in (30, 85, 150)] == [
        colours["walking"],
        colours["running"],
        theme.current().plot,
    ]
    assert window.view.label.now.verdicts.lines()[0].startswith("activity: running")
    (batch,) = predict_sessions(project, load_model(project, name), [bench.catalogue.entry], "live")
    live = bench.recognition.prediction("activity")
    np.testing.assert_allclose(live.probabilities, batch.until(90).probabilities, atol=1e-9)

    press(window, "Ctrl+3")
    bench.jobs.finish()
    qtbot.wait(50)
    before = pixels(window.view.workspace)
    press(window, "Y", "Shift+Left", "Y", *["Shift+Left"] * 5)
    bench.jobs.finish()
    run = bench.recognition.runs["activity"]
    running = run.model.index_of("running")
    target = run.adapted.model.project(run.adapted.feedback.table)[:2].mean(axis=0)
    old, new = (
        np.linalg.norm(m.space.means[running] - target)
        for m in (run.model.model, run.adapted.model)
    )
    assert new < old
    press(window, "N")
    bench.jobs.finish()
    answers = [(a.start, a.end, a.class_id, a.yes) for a in project.labels("default").answers()]
    assert answers == [
        (86, 90, "running", True),
        (76, 80, "running", True),
        (26, 30, "walking", False),
    ]
    run, walking = bench.recognition.runs["activity"], run.model.index_of("walking")
    denied = [o.until(30).probabilities[-1, walking] for o in (run.personal, run.general)]
    assert denied[0] < denied[1]
    qtbot.waitUntil(lambda: not np.array_equal(before, pixels(window.view.workspace)))

    press(window, "Ctrl+1")
    assert bench.recognition.is_adapted("activity")
    press(window, "B")
    assert not bench.recognition.is_adapted("activity")
    press(window, "Ctrl+Z")
    assert [answer.yes for answer in project.labels("default").answers()] == [True, True]

    window.close()
    again = MainWindow(settings)
    qtbot.addWidget(again)
    again.show()
    again.open_paths([project.root])
    again.view.bench.jobs.finish()
    assert (
        again.view.bench.catalogue.entry.name == "second"
        and again.view.bench.recognition.model.name == name
    )
    again.view.run("go.previous_session")
    assert stored(again) == labels and colour_at(again, TIER, 110) == colours["running"]


def test_a_bad_file_gets_a_message_and_changes_nothing(window, project, tmp_path):
    name = "&lt;bad.bin" if sys.platform == "win32" else "<b>bad.bin"
    (tmp_path / name).write_bytes(bytes(range(256)))
    drop(window, tmp_path / name)
    window.view.bench.jobs.finish()
    box = QApplication.activeModalWidget()
    assert isinstance(box, QMessageBox) and name in box.text()
    assert box.textFormat().name == "PlainText" and len(project.session_names()) == 3
    box.close()


def test_a_missing_rate_is_asked_for(qtbot, window, project, tmp_path):
    (tmp_path / "shake").mkdir()
    (tmp_path / "shake/accelerometer.csv").write_text(
        "x,y,z\n" + "0.1,0.2,9.8\n0.2,0.1,9.7\n" * 100
    )
    drop(window, tmp_path / "shake")
    window.view.bench.jobs.finish()
    qtbot.keyClicks(QApplication.activeModalWidget().focusWidget(), "20")
    press(window, "Return")
    window.view.bench.jobs.finish()
    assert project.session("shake").header.duration == pytest.approx(10)


def test_a_dropped_label_file_imports_as_one_undo_step(window, tmp_path):
    before = stored(window)
    (tmp_path / "more.csv").write_text(
        "session,tier,start,end,label\nsim03,activity,10,20,skating\n"
    )
    drop(window, tmp_path / "more.csv")
    window.view.bench.jobs.finish()
    assert (10, 20, "skating") in stored(window)
    press(window, "Ctrl+Z")
    assert stored(window) == before


def test_a_strange_signal_shows_as_unknown_and_missing_sensors_are_named(window, tmp_path):
    time = np.arange(60 * 50) / 50
    wild = np.column_stack([time, *(70 * np.sign(np.sin(rate * time)) for rate in (90, 120, 3))])
    (tmp_path / "wild").mkdir()
    header = "time (s),x (m/s^2),y (m/s^2),z (m/s^2)"
    np.savetxt(tmp_path / "wild/accelerometer.csv", wild, "%.4f", ",", header=header, comments="")
    drop(window, tmp_path / "wild")
    window.view.bench.use_model("starter")
    window.view.bench.jobs.finish()
    press(window, *["Shift+Right"] * 5)
    window.view.bench.jobs.finish()
    now = window.view.label.now
    assert now.verdicts.lines()[0].startswith("activity: unknown")
    assert colour_at(window, "predicted activity", 40) == UNKNOWN.colour
    assert "gyroscope" in now.missing.text() and "accelerometer" not in now.missing.text()


def test_an_answer_just_after_a_jump_is_not_about_the_place_before(window, project):
    press(window, "Shift+Right")
    window.view.bench.jobs.finish()
    press(window, "Shift+Right", "Y")
    assert all(answer.end == 20 for answer in project.labels("default").answers())
    window.view.bench.jobs.finish()
    press(window, "Y")
    assert [answer.end for answer in project.labels("default").answers()] == [20]
