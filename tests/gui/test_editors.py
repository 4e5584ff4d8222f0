import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QMessageBox, QWidget

from ctxgui.core.edit import Answer, Edit
from ctxgui.core.editing import split
from ctxgui.core.segment import Change, Segment
from ctxgui.gui.commands import Command
from ctxgui.gui.editors.sessions import SessionDialog
from ctxgui.gui.editors.tiers import TiersDialog
from ctxgui.gui.shell.command_lists import CommandPalette, ShortcutSheet
from tests.gui.keyboard import activate, press

LEFT = Qt.MouseButton.LeftButton


def everything(project):
    files = {name: project.labels(name) for name in project.annotators()}
    segments = {
        (name, track, segment)
        for name, file in files.items()
        for track, held in file.segments().items()
        for segment in held
    }
    return project.tiers(), segments, {a for file in files.values() for a in file.answers()}


@pytest.fixture
def tiers(bench, qtbot):
    """The dialog, on a project where a second annotator has a label and an answer."""
    track = bench.cursor.track("activity")
    change, answer = Change(added=(Segment(1, 9, "bus"),)), Answer(track, 0, 4, "bus", True)
    bench.labels.apply(Edit("", {track: change}, answers_added=(answer,)), "lee")
    bench.labels.done.clear()
    return activate(qtbot, TiersDialog(bench.cursor, bench.labels))


def choose(qtbot, dialog, text):
    """Choose an entry of the menu that has opened."""
    menu = QApplication.activePopupWidget()
    menu.setActiveAction(next(a for a in menu.actions() if a.text().startswith(text)))
    qtbot.keyClick(menu, Qt.Key.Key_Return)
    qtbot.wait(1)
    if not dialog.findChild(QMessageBox):
        activate(qtbot, dialog)


def reply(qtbot, dialog, text):
    box = dialog.findChild(QMessageBox)
    asked = box.text()
    qtbot.mouseClick(next(b for b in box.buttons() if text in b.text()), LEFT)
    activate(qtbot, dialog)
    return asked


def test_a_tier_is_built_by_keyboard_and_undone_step_by_step(tiers, project, qtbot):
    before = project.tiers()
    press(qtbot, "<Ctrl+T>", "mood", "<Return>", "<Ins>", "calm", "<Return>")
    press(qtbot, "<Ins>", "r&b 2", "<Return>", "1", "<Alt+Up>", "<F2>", "<b> x", "<Return>")
    press(qtbot, "<Ctrl+L>")
    choose(qtbot, tiers, "Teal")
    classes = [(c.id, c.name, c.key, c.colour) for c in project.tier("mood").classes]
    assert classes == [("r&b 2", "<b> x", "1", "#44aa99"), ("calm", "calm", "2", "#0072b2")]
    press(qtbot, "<Up>", "<Alt+Up>")
    assert project.tiers()[-2].name == "mood"
    press(qtbot, *["<Ctrl+Z>"] * 8)
    assert project.tiers() == before
    assert tiers.isVisible()


def test_names_stay_unique_and_an_abandoned_row_goes(tiers, bench, qtbot):
    count = tiers.tree.topLevelItemCount()
    press(qtbot, "<F2>", " Environment", "<Return>")
    assert "already a tier" in tiers.status.text()
    press(qtbot, "<Ins>", "BUS", "<Return>")
    assert "already a class" in tiers.status.text()
    press(qtbot, "<Ctrl+T>", "x", "<Esc>")
    assert (bench.labels.done, tiers.tree.topLevelItemCount()) == ([], count)
    assert tiers.isVisible()


@pytest.mark.parametrize("place", [("activity", "bus"), ("activity", None)])
def test_removing_what_is_in_use_asks_and_can_be_undone(tiers, project, qtbot, place):
    before = everything(project)
    tiers.tree.go_to(place)
    press(qtbot, "<Del>")
    assert "and 1 answer in 3 sessions, by 2 annotators" in reply(qtbot, tiers, "Cancel")
    assert everything(project) == before
    press(qtbot, "<Del>")
    reply(qtbot, tiers, "Remove")
    after, segments, answers = everything(project)
    assert not any(tier.id == "activity" and tier.by_id("bus") for tier in after)
    gone = {row for row in before[1] if row[1].tier == "activity"}
    assert segments == before[1] - {row for row in gone if place[1] in (None, row[2].class_id)}
    assert not answers
    press(qtbot, "<Ctrl+Z>")
    assert everything(project) == before


def test_merged_classes_part_again_even_after_an_edit(tiers, bench, project, qtbot):
    before = everything(project)
    ride = next(s for s in bench.labels.segments(bench.cursor.track()) if s.class_id == "bus")
    tiers.tree.go_to(("activity", "bus"))
    press(qtbot, "<Ctrl+E>")
    choose(qtbot, tiers, "cycling")
    assert project.tier("activity").by_id("bus").name == "cycling"
    assert [answer.class_id for answer in project.labels("lee").answers()] == ["cycling"]
    halves = split(bench.labels.segments(bench.cursor.track()), ride.start + 1)
    bench.labels.apply(Edit("Split", {bench.cursor.track(): halves}))
    bench.labels.undo()
    bench.labels.undo()
    assert everything(project) == before


def test_merging_tiers_asks_where_they_conflict(tiers, bench, project, qtbot):
    before = everything(project)
    press(qtbot, "<Ctrl+E>")
    choose(qtbot, tiers, "environment")
    assert "contradict" in reply(qtbot, tiers, "Keep activity")
    assert "activity" not in [tier.name for tier in project.tiers()]
    track = bench.cursor.track("environment")
    assert project.labels("lee").segments() == {track: [Segment(1, 9, "bus")]}
    assert project.labels("lee").answers() == [Answer(track, 0, 4, "bus", True)]
    assert "walking" in bench.labels.segments(track).seconds_by_class()
    press(qtbot, "<Ctrl+Z>")
    assert everything(project) == before


def test_the_palette_runs_the_closest_enabled_command_after_closing(qtbot, settings):
    ran, parent = [], activate(qtbot, QWidget())
    commands = [
        Command(title, title, "Edit", lambda t=title: ran.append((t, palette.isVisible())), (), on)
        for title, on in [
            ("Split the tier", lambda: False),
            ("Undo a split", lambda: True),
            ("Split here", lambda: True),
        ]
    ]
    for keys, expected in (
        (["spl", "<Return>"], [("Split here", False)]),
        (["spl", "<Down>", "<Down>", "<Return>"], [("Undo a split", False)]),
        (["tier spl", "<Return>", "zz", "<Return>", "<Esc>"], []),
    ):
        ran.clear()
        palette = CommandPalette(commands, parent)
        palette.open()
        press(qtbot, *keys)
        assert (ran, palette.isVisible()) == (expected, False)


def test_the_sheet_lists_keys_and_gestures(qtbot, settings):
    commands = [Command(k, f"Label as class {k}", "Labels", print, (k,)) for k in "123"]
    commands += [
        Command("s", "<Slower>", "Go", print, ("<",)),
        Command("n", "Keyless", "Go", print),
    ]
    sheet = activate(qtbot, ShortcutSheet(commands))
    lines = sheet.sheet.toPlainText().splitlines()
    assert {"Labels", "1, 2 … 3", "<Slower>", "<", "Resize a lane"} <= set(lines)
    assert "Keyless" not in lines
    press(qtbot, "zoom")
    assert "Slower" not in (text := sheet.sheet.toPlainText())
    assert "wheel" in text


def test_the_open_session_is_renamed_without_losing_its_place(bench, project, qtbot):
    bench.cursor.seek(42.0)
    labels = bench.labels.segments(bench.cursor.track())
    dialog = activate(
        qtbot,
        SessionDialog(
            bench.catalogue, bench.labels, bench.session_editor, bench.jobs, bench.catalogue.entry
        ),
    )
    bench.jobs.finish()
    assert dialog.streams.topLevelItemCount() == 3
    assert "(simulated)" in dialog.report.toPlainText()
    press(qtbot, "<Ctrl+A>", "SIM01", "<Return>")
    assert "another session has this name" in dialog.fault.text()
    press(qtbot, "<Ctrl+A>", "mon: a/b", "<Tab>", "<Ctrl+A>", "sim", "<Tab>", "rain")
    qtbot.mouseClick(dialog.save, LEFT)
    settings = project.session("mon: a/b").settings
    assert (settings.subject, settings.notes, dialog.isVisible()) == ("sim", "rain", False)
    assert (bench.catalogue.entry.name, bench.cursor.time) == ("mon: a/b", 42.0)
    assert bench.labels.segments(bench.cursor.track()) == labels
    assert len(bench.catalogue.stored.session.streams[0].channels[0].values[:5]) == 5
    bench.jobs.finish()


def test_a_class_can_be_added_the_instant_its_tier_has_been_named(qtbot, tiers, bench):
    tiers.commands.run("add_tier")
    qtbot.keyClicks(editor := tiers.tree.focusWidget(), "mood")
    tiers.tree.itemDelegate().commitData.emit(editor)
    tiers.commands.run("add_class")
    qtbot.keyClicks(editor := tiers.tree.focusWidget(), "calm")
    qtbot.keyClick(editor, Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: [c.name for c in bench.project.tier("mood").classes] == ["calm"])
