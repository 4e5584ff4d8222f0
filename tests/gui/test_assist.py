from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt

from ctxgui.core.edit import Edit, Track
from ctxgui.core.editing import erase, paint
from ctxgui.core.segment import ACCEPTED, DRAWN, Change, Segment
from ctxgui.core.tier import NONE
from ctxgui.gui.label.lists import SessionList
from ctxgui.gui.label.proposals import AcceptAllDialog, AssistBar, assist_commands
from ctxgui.gui.state.assist import Assist
from ctxgui.workflows.importing.predictions import PredictionsChoice, import_predictions
from ctxgui.workflows.labelling.truth import Truth, read_tracks
from tests.gui.driving import press
from tests.gui.hosting import Host


def unlabel(bench, *names):
    tracks = [Track(bench.catalogue.named(name).id, "activity") for name in names]
    changes = {track: erase(bench.labels.segments(track), 0, 1000) for track in tracks}
    bench.labels.apply(Edit("Erase", changes))


def stored(bench):
    return list(read_tracks(bench.project, bench.labels.annotator).get(bench.cursor.track(), ()))


@pytest.fixture
def assist(bench):
    bench.cursor.set_tier("activity")
    unlabel(bench, "sim03")
    return Assist(
        bench.catalogue,
        bench.cursor,
        bench.labels,
        bench.playback,
        bench.recognition,
        bench.jobs,
        bench.said.emit,
    )


@pytest.fixture
def bar(assist, bench):
    return AssistBar(
        assist, bench.catalogue, bench.cursor, bench.labels, bench.jobs, bench.settings
    )


@pytest.fixture
def host(qtbot, assist, bench, bar):
    return Host(
        qtbot,
        bench,
        bar,
        lambda parent: assist_commands(
            assist, bench.catalogue, bench.cursor, bench.settings, parent
        ),
    )


def test_change_points_come_without_proposing_and_follow_the_session(host, assist, bench, bar):
    first = assist.change_points
    assert len(first) and np.all(np.diff(first) > 0)
    assert not assist.proposals("activity") and not bar.isVisible()
    assert not assist.correct("walking")
    bench.catalogue.open(bench.catalogue.named("sim01"))
    assert not len(assist.change_points)
    bench.jobs.finish()
    assert len(assist.change_points) and not np.array_equal(assist.change_points, first)


def test_proposals_are_shown_but_are_neither_stored_nor_truth(host, assist, bench, bar):
    before = bench.project.stamps()
    host.press("A")
    proposals = assist.proposals("activity")
    assert len(proposals) > 3 and bar.isVisible()
    assert bar.name.text() == assist.label_of(proposals[0]).name
    assert f"{len(proposals)} left" in bar.detail.text()
    assert bench.project.stamps() == before
    assert not Truth.of(bench.project).segments(bench.cursor.track())
    bench.cursor.seek(100)
    bench.labels.changed.emit()
    assert assist.proposals("activity") is proposals
    assert not assist.proposals("environment")
    host.press("A")
    assert not assist.proposals("activity") and not bar.isVisible()


def test_enter_accepts_a_digit_corrects_and_shift_x_skips(host, assist, bench):
    host.press("A")
    first, second, third, fourth = assist.proposals("activity")[:4]
    bench.cursor.show_range(0, first.end + 1)
    host.press("Return")
    assert (bench.cursor.time, assist.current()) == (second.start, second)
    assert bench.cursor.view[0] <= second.start < second.end <= bench.cursor.view[1]
    host.press("X", Qt.KeyboardModifier.ShiftModifier)
    other = next(c.id for c in bench.cursor.tier.classes if c.id != third.class_id)
    assert assist.correct(other)
    assert assist.current() == fourth
    assert stored(bench) == [
        Segment(first.start, first.end, first.class_id, ACCEPTED),
        Segment(third.start, third.end, other, DRAWN),
    ]
    bench.labels.undo()
    bench.labels.undo()
    assert assist.proposals("activity")[:2] == (first, third)


def test_a_rejected_proposal_is_none_and_stays_away_until_that_is_undone(host, assist, bench, bar):
    host.press("A")
    first, track = assist.current(), bench.cursor.track()
    assert bar.source.text().startswith("From activity")
    host.press("X")
    assert list(Truth.of(bench.project).with_none(track)) == [
        Segment(first.start, first.end, NONE.id)
    ]
    host.press("A")
    host.press("A")
    assert assist.proposals("activity")[0].start >= first.end
    assert bar.source.text() == "From the project's labels" and assist.model.tier.by_id(NONE.id)
    assert NONE.id not in {p.class_id for p in assist.proposals("activity")}
    bench.labels.undo()
    assert not Truth.of(bench.project).with_none(track)


def test_imported_predictions_propose_while_they_are_in_use(host, assist, bench, bar):
    starts = np.arange(40.0)
    table = {"session": ["sim03"] * 40, "start": starts, "end": starts + 1}
    table["predicted"] = ["walking"] * 20 + ["sitting"] * 20
    choice = PredictionsChoice("activity", "theirs")
    bench.focus_model(import_predictions(bench.project, Path("theirs"), choice, columns=table))
    host.press("A")
    assert [p.class_id for p in assist.proposals("activity")] == ["walking", "sitting"]
    assert bar.source.text() == "From the imported predictions theirs"


def test_v_goes_round_the_doubtful_proposals(host, assist, monkeypatch):
    host.press("A")
    proposals = assist.proposals("activity")
    monkeypatch.setattr("ctxgui.gui.state.assist.SURE", sorted(p.confidence for p in proposals)[2])
    visited = []
    for _ in range(3):
        host.press("V")
        visited.append(assist.current())
    assert set(visited) == set(sorted(proposals, key=lambda p: p.confidence)[:2])
    assert visited[0] == visited[2]


def test_the_list_follows_bulk_acceptance_and_finishing_and_h_opens_what_is_left(window):
    bench, assist, sessions = (
        window.view.bench,
        window.findChild(Assist),
        window.findChild(SessionList),
    )
    bench.cursor.set_tier("activity")
    unlabel(bench, "sim02", "sim03")
    row = sessions.item_of(bench.catalogue.entry)
    assert row.text(1) == "0%"
    window.run("assist.toggle")
    bench.jobs.finish()
    assist.accept_all(0.0)
    assert "accepted in bulk" in row.toolTip(1)
    window.run("assist.toggle")
    press(window, "W")
    assert (row.text(1), row.toolTip(1)) == ("100%", "Finished on the active tier.")
    press(window, "Ctrl+Z")
    assert "accepted in bulk" in row.toolTip(1)
    press(window, "H")
    assert bench.catalogue.entry.name == "sim02"
    bench.cursor.select_range(0, 30)
    press(window, "W")
    assert sessions.item_of(bench.catalogue.entry).text(1) == "10%"
    press(window, "Shift+W")
    assert not bench.labels.finished(bench.cursor.track())


def test_nothing_out_of_view_is_decided(host, assist, bench):
    host.press("A")
    bench.cursor.show_range(280, 300)
    assert not assist.correct("walking")
    host.press("Enter")
    assert not stored(bench)
    assert bench.cursor.view[0] <= assist.current().start


def test_enter_alone_finishes_a_session_from_its_middle(host, assist, bench, bar):
    host.press("A")
    proposals = assist.proposals("activity")
    bench.cursor.seek(150)
    for _ in range(len(proposals) + 1):
        host.press("Return")
    assert sum(s.length for s in stored(bench)) == pytest.approx(sum(p.length for p in proposals))
    assert bar.name.text() == "Nothing left"


def test_accepting_all_says_how_much_and_is_one_undo_step(host, assist, bench, qtbot):
    host.press("A")
    proposals = assist.proposals("activity")
    percent = int(100 * min(p.confidence for p in proposals)) + 1
    sure = [p for p in proposals if p.confidence >= percent / 100]
    assert 0 < len(sure) < len(proposals)
    host.press("Return", Qt.KeyboardModifier.ControlModifier)
    dialog = host.findChild(AcceptAllDialog)
    qtbot.keyClicks(dialog.percent, str(percent))
    assert f"Accepts {len(sure)} of {len(proposals)} proposals" in dialog.outcome.text()
    qtbot.keyClick(dialog.percent, Qt.Key.Key_Return)
    assert stored(bench) == [Segment(p.start, p.end, p.class_id, ACCEPTED) for p in sure]
    bench.labels.undo()
    assert not stored(bench)
    assert AcceptAllDialog(assist, bench.cursor, bench.settings, host).percent.value() == percent


def test_retraining_follows_the_labels_and_leaves_the_model_and_the_current_proposal(
    host, assist, bench, qtbot
):
    host.press("A")
    chosen, file = bench.recognition.model, bench.project.model_path("activity")
    before = file.read_bytes()
    assert assist.model is chosen
    longest = max(assist.proposals("activity")[:-1], key=lambda p: p.length)
    bench.labels.change_tiers("Add", lambda ts: tuple(t.with_classes(["skating"]) for t in ts))
    bench.cursor.seek(longest.start)
    assert assist.correct("skating")
    current, place = assist.current(), (bench.cursor.time, bench.cursor.view)
    qtbot.waitUntil(lambda: assist.model is not chosen, timeout=60_000)
    assert "skating" in assist.model.classes
    assert (assist.current(), (bench.cursor.time, bench.cursor.view)) == (current, place)
    assert bench.recognition.model is chosen
    assert (bench.project.model_names(), file.read_bytes()) == (["activity"], before)


def test_a_project_without_a_model_gets_going_once_two_classes_are_labelled(
    host, assist, bench, bar
):
    bench.recognition.drop("activity")
    unlabel(bench, "sim01", "sim02")
    host.press("A")
    assert bar.name.text() == "No model yet"
    for start, name in ((0, "walking"), (150, "standing")):
        change = paint(bench.labels.segments(bench.cursor.track()), start, start + 20, name)
        bench.labels.apply(Edit("Label", {bench.cursor.track(): change}))
    assist.learner.learn()
    bench.jobs.finish()
    assert {p.class_id for p in assist.proposals("activity")} == {"walking", "standing"}
    assert assist.proposals("activity")[0].start >= 20


def test_accepting_a_class_that_the_project_lacks_adds_it(host, assist, bench):
    unlabel(bench, "sim01", "sim02")
    bench.labels.change_tiers(
        "Clear", lambda ts: tuple(replace(t, classes=()) if t.id == "activity" else t for t in ts)
    )
    host.press("A")
    name = assist.label_of(assist.current()).name
    host.press("Return")
    assert bench.project.tier("activity").by_id(stored(bench)[0].class_id).name == name
    bench.labels.undo()
    assert not bench.project.tier("activity").classes


def test_a_merged_class_is_accepted_as_the_one_that_absorbed_it(host, assist, bench):
    host.press("A")
    absorbed = assist.label_of(assist.current())
    into = next(c for c in bench.cursor.tier.classes if c != absorbed)
    bench.labels.change_tiers(
        "Merge",
        lambda ts: tuple(t.with_merged(absorbed, into) if t.id == "activity" else t for t in ts),
    )
    bench.jobs.finish()
    host.press("Return")
    assert [s.class_id for s in bench.labels.segments(bench.cursor.track())] == [into.id]
    assert bench.cursor.tier.named(absorbed.name) is None


def test_q_leads_to_unlabelled_time_in_another_session_and_then_further(host, assist, bench):
    bench.catalogue.open(bench.catalogue.named("sim01"))
    host.press("Q")
    assert bench.catalogue.entry.name == "sim03"
    first = assist.current()
    assert first.start == bench.cursor.time
    host.press("Q")
    assert assist.current() != first
    said = []
    bench.said.connect(said.append)
    whole = Change(added=(Segment(0, 300, "walking"),))
    bench.labels.apply(Edit("Label", {bench.cursor.track(): whole}))
    host.press("Q")
    assert "Nothing is left" in said[-1]


def test_the_bar_says_so_when_proposing_is_cancelled(host, assist, bench, bar, qtbot):
    assist.toggle()
    assert bar.name.text() == "Proposing…"
    for job in bench.jobs.running:
        job.cancel()
    bench.jobs.finish()
    qtbot.waitUntil(lambda: bar.name.text() == "Cancelled")
    host.press("A")
    host.press("A")
    assert assist.current()


def test_keys_alone_accept_correct_and_undo_in_the_window(window, qtbot):
    bench, assist = window.view.bench, window.findChild(Assist)
    bench.cursor.set_tier("activity")
    unlabel(bench, "sim03")

    def press(key, modifier=Qt.KeyboardModifier.NoModifier):
        qtbot.keyClick(window.focusWidget(), key, modifier)
        bench.jobs.finish()

    press("a")
    first, second = assist.proposals("activity")[:2]
    other = next(c for c in bench.cursor.tier.classes if c.id != second.class_id)
    press(Qt.Key.Key_Return)
    press(other.key)
    assert [(s.end, s.class_id, s.origin) for s in stored(bench)] == [
        (first.end, first.class_id, ACCEPTED),
        (second.end, other.id, DRAWN),
    ]
    press("z", Qt.KeyboardModifier.ControlModifier)
    assert len(stored(bench)) == 1 and assist.proposals("activity")[0] == second
