import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QFileDialog, QInputDialog, QLineEdit

from ctxgui.core.edit import Answer, Edit
from ctxgui.core.errors import CtxguiError
from ctxgui.core.finishing import finish
from ctxgui.core.segment import Segments
from ctxgui.gui.editors.tiers import TiersDialog
from ctxgui.gui.prompts import ask_export_path
from ctxgui.gui.team.commands import become, rename_to
from ctxgui.store import backups
from ctxgui.store.project import Project
from ctxgui.workflows.importing.sources import unclear_folders
from ctxgui.workflows.project.checking import vanished
from tests.cli.test_final_labels import recording, rows
from tests.gui.driving import drop, press, reactivate, stored


def label(window, start, end, key):
    window.view.bench.cursor.set_tier("activity")
    window.view.bench.cursor.select_range(start, end)
    press(window, key)


def reply(window, text):
    window.view.bench.jobs.finish()
    dialog = QApplication.activeModalWidget()
    assert isinstance(dialog, QInputDialog)
    dialog.setTextValue(next((c for c in dialog.comboBoxItems() if c.startswith(text)), text))
    dialog.accept()
    window.view.bench.jobs.finish()


def test_undo_takes_back_only_the_current_annotators_steps(window):
    bench = window.view.bench
    become(bench, "kim")
    label(window, 0, 10, "1")
    become(bench, "lee")
    label(window, 0, 20, "1")
    press(window, "Ctrl+Z", "Ctrl+Z")
    assert not stored(window)
    become(bench, "kim")
    assert len(stored(window)) == 1
    press(window, "Ctrl+Z")
    assert not stored(window)


def test_renaming_keeps_labels_answers_finished_time_backups_truth_and_undo(window):
    bench, project = window.view.bench, window.view.bench.project
    become(bench, "kim")
    track = bench.cursor.track("activity")
    answer, finished = Answer(track, 0, 4, "walking", True), {track: finish(Segments(), 0, 30)}
    bench.labels.apply(Edit("Work", answers_added=(answer,), finished=finished))
    label(window, 0, 10, "1")
    bench.labels.set_truth_annotators(("kim",))
    made, held = backups.back_up(project, "kim"), project.labels("kim").rows()
    for taken in ("Default", "consensus", " "):
        with pytest.raises(CtxguiError):
            rename_to(bench, taken)
    window.view.run("labels.rename")
    reply(window, "Kim/Ö")
    assert project.annotators() == ["Kim/Ö", "default"] and project.labels("Kim/Ö").rows() == held
    assert project.settings().truth == ("Kim/Ö",) and not vanished(project)
    assert made.time in [backup.time for backup in backups.backups(project, "Kim/Ö")]
    bench.labels.undo()
    assert not stored(window) and project.annotators() == ["Kim/Ö", "default"]


@pytest.mark.parametrize("claims_all", [False, True])
def test_the_first_label_asks_for_a_name_and_earlier_work_moves_only_if_claimed(
    window, qtbot, claims_all
):
    prompt, project = window.view.name_prompt, window.view.bench.project
    before, focus = project.labels("default").rows(), QApplication.focusWidget()
    assert not prompt.isVisible()
    label(window, 5, 10, "1")
    label(window, 100, 110, "2")
    both = stored(window)
    held = window.view.label.editor.segments
    drawn = [segment for segment in held if segment.origin == "drawn"]
    assert prompt.isVisible() and QApplication.focusWidget() is focus
    prompt.earlier.setChecked(claims_all)
    qtbot.keyClicks(prompt.name, "kim")
    qtbot.keyClick(prompt.name, Qt.Key.Key_Return)
    assert window.view.bench.labels.annotator == "kim" and not prompt.isVisible()
    if claims_all:
        assert (project.annotators(), stored(window)) == (["kim"], both)
    else:
        assert len(drawn) == 2 < len(both) and list(window.view.label.editor.segments) == drawn
        assert project.labels("default").rows() == before


def test_a_definition_is_stored_and_shown_while_labelling(window):
    bench, shown = window.view.bench, window.view.label.classes.definition
    bench.cursor.set_tier("activity")
    first = bench.cursor.tier.classes[0]
    assert not shown.isVisible()
    window.view.run("labels.tiers")
    dialog = window.findChild(TiersDialog)
    dialog.tree.go_to(("activity", first.id))
    dialog.commands.run("define")
    reply(window, "<b>On foot</b>")
    dialog.accept()
    reactivate(window)
    assert Project.open(bench.project.root).tier("activity").classes[0].definition
    label(window, 0, 10, first.key)
    bench.cursor.seek(5)
    assert shown.isVisible() and shown.text() == f"{first.name}: <b>On foot</b>"


def test_only_files_that_repeat_a_sensor_make_a_folder_unclear(tmp_path):
    for name in ("accelerometer", "gyroscope"):
        recording(tmp_path / "one" / f"{name}.csv", columns="xyz")
    for name in ("anna", "ben"):
        recording(tmp_path / "two" / f"{name}.csv")
    found = unclear_folders([tmp_path / "one", tmp_path / "two", tmp_path / "absent"])
    assert found == {tmp_path / "two": ["anna.csv", "ben.csv"]}


@pytest.mark.parametrize(
    ("choice", "sessions"),
    [
        ("A session of its own", {"anna": "unknown", "ben": "unknown"}),
        ("Part of one", {"two": "unknown"}),
    ],
)
def test_a_folder_of_like_tables_is_asked_about(window, tmp_path, choice, sessions):
    for name in ("anna", "ben"):
        recording(tmp_path / "two" / f"{name}.csv")
    drop(window, tmp_path / "two")
    reply(window, choice)
    entries = window.view.bench.project.sessions()
    assert {e.name: e.subject for e in entries if not e.header.simulated} == sessions


def test_the_window_neither_offers_nor_writes_over_a_source(window, qtbot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench, source, written = window.view.bench, recording(tmp_path / "anna.csv"), []
    window.view.importer.recordings([source])
    bench.jobs.finish()
    dialog = ask_export_path(window, bench.project, "", "anna", [("CSV", "csv")], written.append)
    dialog.setDirectory(str(tmp_path))
    dialog.directoryEntered.emit(str(tmp_path))
    assert dialog.selectedFiles() == [str(tmp_path / "anna 2.csv")]
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(source))
    with qtbot.captureExceptions() as errors:
        dialog.accept()
    assert "never replaces" in str(errors[0][1]) and not written


def test_the_kind_of_file_asks_for_clock_times_in_the_projects_samples(window, tmp_path):
    window.view.run("export.all_samples")
    reply(window, "location")
    dialog = QApplication.activeModalWidget()
    dialog.selectNameFilter("CSV with clock times (*.csv)")
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(tmp_path / "all.csv"))
    dialog.accept()
    window.view.bench.jobs.finish()
    written = rows(tmp_path / "all.csv")
    assert {row["session"] for row in written} == {"sim01", "sim02", "sim03"}
    assert all(row["clock"] and row["simulated"] == "true" for row in written)
