import shutil

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QInputDialog

from ctxgui.core.edit import Edit, Track
from ctxgui.core.editing import paint
from ctxgui.core.errors import CtxguiError
from ctxgui.core.segment import Change, Segment
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.team.commands import add_colleague, team_commands
from ctxgui.gui.team.disputes import Disputes
from ctxgui.gui.team.panel import FIRST, SECOND, SESSION, SETTLED, START, TeamPanel
from ctxgui.store.labels import ConflictError, LabelFile
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.teams import colleague_edit
from ctxgui.workflows.labelling.truth import CONSENSUS, Truth, read_tracks
from tests.gui.hosting import Host

SHIFT = Qt.KeyboardModifier.ShiftModifier


def give(bench, annotator, *spans, session="sim03"):
    track = Track(bench.catalogue.named(session).id, "activity")
    for span in spans:
        change = paint(bench.labels.segments(track, annotator), *span)
        bench.labels.apply(Edit("Label", {track: change}), annotator)
    bench.jobs.finish()


def stored(bench, annotator):
    segments = read_tracks(bench.project, annotator).get(bench.cursor.track("activity"), ())
    return [(s.start, s.end, s.class_id) for s in segments]


def cells(panel, column):
    return [panel.model.index(row, column).data() for row in range(panel.model.rowCount())]


@pytest.fixture
def disputes(bench):
    bench.cursor.set_tier("activity")
    return Disputes(bench.catalogue, bench.cursor, bench.labels, bench.playback, bench.said.emit)


@pytest.fixture
def panel(disputes, bench):
    return TeamPanel(disputes, bench.catalogue, bench.cursor, bench.labels, bench.jobs)


@pytest.fixture
def host(qtbot, disputes, bench, panel):
    return Host(qtbot, bench, panel, lambda parent: team_commands(disputes, bench, parent))


@pytest.fixture
def team(bench, host):
    """Add labels of annotators who differ on 40-50 s, 100-120 s and for a moment at 150 s."""
    give(bench, "default", (0, 50, "walking"), (50, 300, "standing"))
    lees = (0, 40, "walking"), (40, 200, "standing"), (100, 120, "sitting"), (150, 150.2, "sitting")
    give(bench, "lee", *lees)


def test_with_one_annotator_it_says_how_a_colleague_joins(host, panel, bench):
    assert panel.empty.isVisible() and "Only one" in panel.empty.title.text()
    give(bench, "lee", (0, 9, "walking"))
    assert panel.list.isVisible() and not panel.empty.isVisible()


def test_it_lists_the_disagreements_with_the_figures(team, panel, bench):
    assert cells(panel, FIRST) == ["walking (default)", "standing (default)"]
    assert cells(panel, SECOND) == ["standing (lee)", "sitting (lee)"]
    assert panel.count.text() == "activity: 2 to settle, 0 settled, 1 shorter"
    chance = (50 * 40 + 150 * 139.8) / 200**2
    kappa = (169.8 / 200 - chance) / (1 - chance)
    assert [value.text() for value in panel.figures.values[1:3]] == [f"{kappa:.2f}", "84.9%"]
    panel.shortest.setValue(0)
    bench.jobs.finish()
    assert panel.model.rowCount() == 3


def test_d_steps_through_them_both_ways_and_goes_round(team, host, panel, bench):
    visited = []
    for modifier in ((), (), (), (SHIFT,), (SHIFT,)):
        host.press("D", *modifier)
        visited.append((bench.cursor.range, panel.list.currentIndex().row()))
    first, second = ((40, 50), 0), ((100, 120), 1)
    assert visited == [first, second, first, second, first]


def test_a_key_or_a_click_settles_into_the_consensus_alone_and_can_be_undone(
    team, host, panel, bench
):
    before = stored(bench, "default"), stored(bench, "lee")
    host.press("D")
    host.press("K")
    assert bench.cursor.range == (100, 120)
    host.click(panel.sides[0])
    assert stored(bench, CONSENSUS) == [(40, 50, "standing"), (100, 120, "standing")]
    assert (stored(bench, "default"), stored(bench, "lee")) == before
    assert cells(panel, SETTLED) == ["standing", "standing"]
    assert Truth.of(bench.project).disputes(bench.cursor.track()) == [(150, 150.2)]
    assert bench.cursor.range is None and not panel.sides[0].isVisible()
    bench.labels.undo()
    bench.jobs.finish()
    assert cells(panel, SETTLED) == ["standing", ""]


def test_part_of_one_can_be_settled_as_a_third_class(team, panel, bench):
    bench.cursor.select_range(100, 105)
    panel.classes.aboutToShow.emit()
    next(action for action in panel.classes.actions() if action.text() == "walking").trigger()
    assert stored(bench, CONSENSUS) == [(100, 105, "walking")]
    assert bench.cursor.range == (105, 120)


def test_over_the_project_a_row_or_a_step_opens_its_session(team, host, panel, bench, qtbot):
    give(bench, "default", (0, 30, "walking"), session="sim01")
    give(bench, "lee", (10, 20, "sitting"), session="sim01")
    panel.scope.setCurrentIndex(1)
    bench.jobs.finish()
    assert cells(panel, SESSION) == ["sim01", "sim03", "sim03"]
    place = panel.list.visualRect(panel.model.index(0, START)).center()
    qtbot.mouseClick(panel.list.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert (bench.catalogue.entry.name, bench.cursor.range) == ("sim01", (10, 20))
    host.press("J")
    assert (bench.catalogue.entry.name, bench.cursor.range) == ("sim03", (40, 50))


def test_the_choice_of_truth_is_stored_and_cannot_be_nobody(team, panel, bench):
    def choices():
        panel.truth.choices.aboutToShow.emit()
        return {action.text(): action for action in panel.truth.choices.actions()}

    choices()["default"].trigger()
    assert (bench.project.settings().truth, panel.truth.text()) == (("lee",), "Truth: lee")
    assert Truth.of(bench.project).segments(bench.cursor.track()).at(110).class_id == "sitting"
    assert not choices()["lee"].isEnabled()
    next(iter(choices().values())).trigger()
    assert (bench.project.settings().truth, panel.truth.text()) == ((), "Truth: everyone")


def name_in_dialog(host, name):
    dialog = host.findChild(QInputDialog)
    dialog.setTextValue(name)
    dialog.accept()


def test_the_annotators_name_is_remembered(host, bench):
    host.commands.run("labels.annotator")
    name_in_dialog(host, " Zoë ")
    assert bench.labels.annotator == bench.settings.value("annotator") == "Zoë"


def test_a_colleagues_file_comes_in_under_a_new_name_only(host, bench, tmp_path):
    copy = shutil.copy(bench.project.labels("default").path, tmp_path / "default.sqlite")
    with pytest.raises(CtxguiError, match="default already has labels"):
        colleague_edit(bench.project, copy, "Default")
    add_colleague(bench, copy, host)
    name_in_dialog(host, "lee")
    assert stored(bench, "lee") == stored(bench, "default")
    bench.labels.undo()
    assert not stored(bench, "lee")


def test_a_file_that_is_damaged_or_of_other_recordings_is_refused(project, tmp_path):
    foreign, broken = tmp_path / "foreign.sqlite", tmp_path / "broken.sqlite"
    change = Change(added=(Segment(0, 1, "walking"),))
    LabelFile(foreign, ()).apply(Edit("Label", {Track("elsewhere", "activity"): change}))
    broken.write_text("start,end,label\n" * 50)
    for path in (foreign, broken):
        with pytest.raises(CtxguiError, match=path.name):
            colleague_edit(project, path, "lee")


@pytest.fixture
def second(bench, settings):
    """Another window on the same folder."""
    other = Workbench(Project.open(bench.project.root), settings)
    other.catalogue.open(other.catalogue.named("sim03"))
    yield other
    other.close()


def label(bench, annotator, *span):
    """Label without running the event loop, so that neither window hears of the other."""
    track = bench.cursor.track("activity")
    change = paint(bench.labels.segments(track, annotator), *span)
    bench.labels.apply(Edit("Label", {track: change}), annotator)


def test_two_windows_keep_each_others_labels(bench, second):
    label(bench, "kim", 0, 10, "walking")
    label(second, "kim", 20, 30, "sitting")
    label(second, "lee", 0, 30, "standing")
    label(bench, "kim", 40, 50, "walking")
    bench.labels.undo()
    assert stored(bench, "kim") == [(0, 10, "walking"), (20, 30, "sitting")]
    assert stored(bench, "lee") == [(0, 30, "standing")]


@pytest.mark.parametrize("annotator", ["kim", CONSENSUS])
def test_a_window_cannot_edit_or_undo_over_labels_that_it_has_not_seen(bench, second, annotator):
    label(bench, annotator, 0, 10, "walking")
    with pytest.raises(ConflictError):
        label(second, annotator, 5, 15, "sitting")
    assert stored(bench, annotator) == [(0, 10, "walking")]
    label(second, annotator, 5, 15, "sitting")
    with pytest.raises(ConflictError):
        bench.labels.undo()
    assert stored(bench, annotator) == [(0, 5, "walking"), (5, 15, "sitting")]


def test_two_windows_keep_each_others_classes_and_choice_of_truth(bench, second):
    bench.labels.change_tiers("Add", lambda ts: (ts[0].with_classes(["rowing"]), *ts[1:]))
    second.labels.set_truth_annotators(("default",))
    bench.labels.change_tiers("Add", lambda ts: (ts[0].with_classes(["skiing"]), *ts[1:]))
    second.labels.change_tiers("Add", lambda ts: (ts[0].with_classes(["diving"]), *ts[1:]))
    with pytest.raises(ConflictError):
        bench.labels.undo()
    settings = bench.project.settings()
    assert [c.name for c in settings.tiers[0].classes[-3:]] == ["rowing", "skiing", "diving"]
    assert settings.truth == ("default",)


def test_in_the_window_d_brings_up_the_panel_and_k_settles(window, qtbot):
    bench = window.view.bench
    bench.cursor.set_tier("activity")
    give(bench, "default", (0, 50, "walking"))
    give(bench, "lee", (40, 50, "standing"))
    qtbot.keyClick(window.focusWidget(), "d")
    assert window.findChild(TeamPanel).sides[1].isVisible()
    qtbot.keyClick(window.focusWidget(), "k")
    assert stored(bench, CONSENSUS) == [(40, 50, "standing")]
