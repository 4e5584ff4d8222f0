from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QPolygonF
from PySide6.QtWidgets import QApplication, QDialog
from scipy import stats

from ctxgui.core.edit import Answer, Edit
from ctxgui.gui.adapt.ellipses import LiveEllipses
from ctxgui.gui.adapt.example import ExampleDialog
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.evidence.commands import link_video
from ctxgui.gui.plots import DASHED, SOLID
from ctxgui.workflows.labelling.truth import all_answers
from ctxgui.workflows.training.fitting import TrainingPlan
from ctxgui.workflows.training.models import load_model
from tests.formats.videos import write_video

Key, CTRL = Qt.Key, Qt.KeyboardModifier.ControlModifier


class Driver:
    def __init__(self, qtbot, window):
        self.qtbot, self.window, self.bench = qtbot, window, window.view.bench
        self.press(Key.Key_3, CTRL)
        self.view = window.view.workspace
        self.plot, self.state = self.view.plot, self.view.state

    def settle(self):
        self.bench.jobs.finish()
        self.qtbot.waitUntil(lambda: self.window.view.workspace is not None and not self.moving())

    def moving(self):
        plot = getattr(self.window.view.workspace, "plot", None)
        return plot is not None and plot.motion.state() == plot.motion.State.Running

    def press(self, key, modifier=Qt.KeyboardModifier.NoModifier):
        self.qtbot.keyClick(self.window.focusWidget() or self.window, key, modifier)
        self.settle()

    def click(self, widget, **where):
        self.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, **where)
        self.settle()

    def click_at(self, x, y):
        place = self.plot.mapFromScene(self.plot.box.mapViewToScene(QPointF(x, y)))
        self.click(self.plot.viewport(), pos=place)

    def seek(self, time):
        self.bench.cursor.seek(time)
        self.settle()

    def give(self, count):
        """Store that many true replies at once, about a few classes in turn."""
        windows, classes, model = self.state.windows, self.state.classes, self.state.model
        answers = []
        for number, row in enumerate(np.flatnonzero(classes >= 0)[::9][:count]):
            asked = (classes[row] + (number % 3 == 2)) % len(model.classes)
            stretch, class_id = windows.moment(row)[1:], model.tier.classes[asked].id
            answers.append(
                Answer(self.bench.cursor.track("activity"), *stretch, class_id, number % 3 < 2)
            )
        self.bench.give(model, answers)
        self.settle()
        return answers

    @property
    def plane(self):
        return self.state.framing.plane

    def marks(self):
        return [
            sum(len(item.data) for item in own.values())
            for own in (self.plot.circles, self.plot.crosses)
        ]


@pytest.fixture
def app(qtbot, window):
    return Driver(qtbot, window)


def assert_outlines(curves, space, plane, mass=0.95):
    assert curves
    for label, curve in curves.items():
        shifts = np.column_stack(curve.getData()) - space.means[label] @ plane
        precision = np.linalg.inv(plane.T @ space.covariances[label] @ plane)
        assert (shifts @ precision * shifts).sum(axis=1) == pytest.approx(stats.chi2.ppf(mass, 2))


def test_keys_answer_and_the_ellipses_follow_until_undone(app, project):
    plot, model = app.plot, app.state.model
    assert_outlines(plot.before, model.model.space, app.plane)
    assert not any(curve.isVisible() for curve in plot.after.values())
    assert not app.view.now.yes.isEnabled() and not app.view.diagnostics.isVisible()
    assert app.view.summary.sentence.text().startswith("The model has never met sim03")
    app.click(app.view.details)
    assert app.view.diagnostics.distances.step.isVisible()
    app.press(Key.Key_D)

    app.seek(60.5)
    verdict = app.bench.recognition.verdict("activity")
    assert app.view.now.verdict.text().startswith(verdict.label.name)
    row = np.flatnonzero(app.state.windows.table.ends == 60)
    assert np.ravel(plot.playhead.getData()) == pytest.approx(
        app.state.windows.points[row[0]] @ app.plane
    )
    app.press(Key.Key_Y)
    app.seek(200.5)
    app.click(app.view.now.no)
    assert [(a.end, a.yes) for a in all_answers(project)] == [(60, True), (200, False)]
    assert app.marks() == [1, 1]
    assert_outlines(plot.before, model.model.space, app.plane)
    assert_outlines(
        plot.after, app.bench.recognition.runs["activity"].adapted.model.space, app.plane
    )
    assert [own[0].opts["pen"].style() for own in (plot.before, plot.after)] == [DASHED, SOLID]

    app.press(Key.Key_Z, CTRL)
    app.press(Key.Key_Z, CTRL)
    assert not all_answers(project) and app.marks() == [0, 0]
    assert not any(curve.isVisible() for curve in plot.after.values())


def test_class_axes_mass_and_method_change_what_is_drawn(app):
    answers, choices = app.give(9), app.view.choices
    label = app.state.model.index_of(answers[0].class_id)
    app.press(Key.Key_D)
    choices.label.setCurrentIndex(label + 1)
    choices.across.setCurrentText("3")
    choices.mass.setCurrentText("68%")
    choices.method.setCurrentText("simplex")
    app.settle()
    feedback = app.state.adapted.feedback
    assert list(app.plot.after) == [label]
    moved = app.state.model.with_gaussians().adapt(feedback, "simplex")
    assert_outlines(app.plot.after, moved.space, np.eye(len(app.plane))[:, [2, 1]], 0.68)
    assert sum(app.marks()) == sum(a.class_id == answers[0].class_id for a in answers)
    assert "68%" in app.view.caption.text() and "beyond the threshold" in app.view.caption.text()


def test_the_slider_goes_back_through_the_answers_and_replay_moves_forward(app, project):
    answers, slider = app.give(6), app.view.history.slider
    whole = app.state.adapted.model.space
    app.click(app.view.replay)
    assert_outlines(app.plot.after, whole, app.plane)
    app.plot.replay()
    assert_outlines(app.plot.after, app.state.model.model.space, app.plane)
    slider.setFocus()
    app.press(Key.Key_Left)
    app.press(Key.Key_Left)
    assert app.view.history.text.text() == "After 4 of 6 answers" and sum(app.marks()) == 4
    assert len(all_answers(project)) == 6
    drawn = app.plot.shown.after
    assert_outlines(app.plot.after, drawn, app.plane)
    app.bench.labels.remove_answers("Remove", answers[4:])
    app.settle()
    assert_outlines(app.plot.after, drawn, app.plane)


def test_a_click_leads_to_the_moment_of_an_answer_or_a_window(app):
    answer = app.give(1)[0]
    app.click_at(*app.state.scene.marks.points[0] @ app.plane)
    assert app.window.view.current == "label"
    assert app.bench.cursor.range == (answer.start, answer.end)
    app.press(Key.Key_3, CTRL)
    points = app.state.windows.points @ app.plane
    loneliest = np.sort(np.linalg.norm(points[:, None] - points, axis=2))[:, 1].argmax()
    app.plot.box.setRange(
        xRange=points[loneliest, 0] + [-1, 1], yRange=points[loneliest, 1] + [-1, 1]
    )
    app.click_at(*points[loneliest])
    assert app.bench.cursor.range == app.state.windows.moment(loneliest)[1:]


def test_anyones_answer_can_be_removed_from_the_list_and_brought_back(app, project):
    own = app.give(1)[0]
    others = Answer(own.track, 100.0, 104.0, own.class_id, False)
    unusable = Answer(own.track, 900.0, 904.0, own.class_id, True)
    app.bench.labels.apply(Edit("No", answers_added=(others, unusable)), "kim")
    app.settle()
    tree = app.view.answers.tree
    assert tree.topLevelItemCount() == 3 and "Not used" in tree.topLevelItem(0).toolTip(0)
    app.click(tree.viewport(), pos=tree.visualItemRect(tree.topLevelItem(1)).center())
    app.press(Key.Key_Delete)
    assert all_answers(project) == [own, unusable] and app.marks() == [1, 0]
    app.press(Key.Key_Z, CTRL)
    assert others in project.labels("kim").answers() and app.marks() == [1, 1]


def test_accuracy_and_diagnostics_leave_out_what_was_answered(app):
    answers, state, tabs = app.give(12), app.state, app.view.diagnostics
    table = state.windows.table
    clear = [
        all(end <= a.start or start >= a.end for a in answers)
        for start, end in zip(table.starts, table.ends, strict=True)
    ]
    rows = clear & (state.classes >= 0)
    summary, models = app.view.summary, (state.model.model, state.adapted.model)
    for figure, model in zip(summary.figures.accuracy.figures, models, strict=True):
        right, true = (
            model.classify(table.take(rows), "none").predicted == state.classes[rows],
            state.classes[rows],
        )
        assert figure.text() == f"{np.mean([right[true == c].mean() for c in set(true)]):.0%}"
        assert figure.text() in summary.sentence.text()
    assert f"On {rows.sum()} labelled" in summary.note.text()
    assert "sim03 was held out" in summary.note.text()

    def inside(curves, label):
        """Whether each of a class's windows lies in the polygon that is on the screen."""
        polygon = QPolygonF([QPointF(*p) for p in np.column_stack(curves[label].getData())])
        places = state.windows.points[rows & (state.classes == label)] @ app.plane
        return [polygon.containsPoint(QPointF(*p), Qt.FillRule.OddEvenFill) for p in places]

    drawn = app.plot.before, app.plot.after
    for figure, curves in zip(summary.figures.inside.figures, drawn, strict=True):
        counted = 100 * np.concatenate([inside(curves, label) for label in curves]).mean()
        assert float(figure.text()[:-1]) == pytest.approx(counted, abs=1)
    app.press(Key.Key_C)
    panels = app.view.panels
    assert set(panels.plots) == set(state.classes[rows]) and not app.plot.isVisible()
    for label, plot in panels.plots.items():
        assert list(plot.after) == [label]
        assert_outlines(plot.after, state.adapted.model.space, app.plane)
        assert f"{np.mean(inside(plot.after, label)):.0%} after" in panels.figures[label].text()
    app.press(Key.Key_D)

    marks, space = state.scene.marks.take(state.scene.marks.yes), state.adapted.model.space
    shifts = marks.points - space.means[marks.asked]
    squared = np.einsum(
        "ni,nij,nj->n", shifts, np.linalg.inv(space.covariances[marks.asked]), shifts
    )
    gap = stats.kstest(squared, stats.chi2(shifts.shape[1]).cdf).statistic
    assert tabs.distances.headings[1].text().startswith(f"After: Dₙ {gap:.2f}")
    for page, words in (
        (tabs.confidence, "bins"),
        (tabs.calibration, "After"),
        (tabs.methods, "simplex"),
    ):
        tabs.setCurrentWidget(page)
        assert page.headings[1].isVisible() and words in page.headings[1].text()
    assert_outlines(tabs.methods.plots[0].after, space, app.plane)


def test_ask_me_takes_y_and_n_only_while_it_is_shown(app, project):
    interview = app.view.interview
    app.press(Key.Key_A)
    first = interview.question
    assert app.bench.cursor.range == (first.start, first.end) and app.window.view.current == "adapt"
    assert app.view.now.verdict.text().endswith("?")
    titles = [title.text() for title in app.view.moment.titles if title.isVisible()]
    assert titles == ["accelerometer (m/s²)", "gyroscope (rad/s)", "speed (m/s)"]
    app.seek(5.0)
    app.qtbot.keyClick(app.window, Key.Key_N)
    app.press(Key.Key_N)
    assert all_answers(project) == [first.answered(False)]
    skipped = interview.question
    app.press(Key.Key_S)
    third = interview.question
    assert len({first.row, skipped.row, third.row}) == 3
    app.click(app.view.now.yes)
    assert all_answers(project)[1:] == [third.answered(True)]

    app.press(Key.Key_1, CTRL)
    app.seek(30.5)
    app.press(Key.Key_Y)
    assert all_answers(project)[-1].end == 30 and app.bench.cursor.time == 30.5


def test_a_digit_and_none_of_these_are_one_reply_and_one_undo_step_each(app, project):
    tier, tree = app.state.model.tier, app.view.answers.tree
    app.seek(60.5)
    said = app.bench.recognition.verdict("activity").label
    other, third = [c for c in tier.classes if c != said][:2]
    app.press(other.key)
    assert [(a.class_id, a.yes, a.end) for a in all_answers(project)] == [
        (said.id, False, 60),
        (other.id, True, 60),
    ]
    app.click(app.view.now.classes.buttons[third.id])
    assert [a.class_id for a in all_answers(project) if a.yes] == [third.id]
    app.press(Key.Key_Z, CTRL)
    corrected = set(all_answers(project))
    app.seek(200.5)
    app.press(Key.Key_U)
    refused = {(a.class_id, a.yes) for a in all_answers(project) if a.end == 200}
    assert refused == {(c.id, False) for c in tier.classes}
    rows = [[tree.topLevelItem(r).text(c) for c in (0, 1)] for r in range(tree.topLevelItemCount())]
    assert rows == [["✕ none of these", ""], ["✕ no, it is", other.name]]
    assert app.view.history.text.text() == "After 2 of 2 answers"
    assert app.marks() == [1, 1] and len(app.plot.outside.data) == 1
    app.view.history.slider.setFocus()
    app.press(Key.Key_Left)
    assert app.marks() == [1, 1] and not len(app.plot.outside.data)
    app.press(Key.Key_Z, CTRL)
    assert set(all_answers(project)) == corrected
    app.click(tree.viewport(), pos=tree.visualItemRect(tree.topLevelItem(0)).center())
    app.press(Key.Key_Delete)
    assert not all_answers(project)


def test_in_label_a_menu_names_the_class_of_the_moment_at_which_it_opened(app, project):
    app.bench.train(TrainingPlan("activity", classes=("walking", "sitting")), "two")
    app.press(Key.Key_1, CTRL)
    app.seek(60.5)
    labels, lacking = app.bench.labels.done[:], app.bench.labels.tier("activity").named("standing")
    app.press(Key.Key_N, Qt.KeyboardModifier.ShiftModifier)
    app.seek(90.5)
    app.qtbot.keyClick(QApplication.activePopupWidget(), lacking.key)
    given = {(a.class_id, a.yes, a.end) for a in all_answers(project)}
    assert given == {("walking", False, 60), ("sitting", False, 60), ("standing", True, 60)}
    assert [step.title for step in app.bench.labels.done[len(labels) :]] == ["No, it is standing"]
    app.click(app.window.view.label.now.other)
    app.qtbot.keyClick(QApplication.activePopupWidget(), "u")
    assert app.bench.labels.done[-1].title == "None of these"


def test_ask_me_plays_the_moment_with_its_video(app, project, tmp_path):
    link_video(app.bench, write_video(tmp_path / "trial.mp4"))
    app.settle()
    app.bench.playback.set_speed(16.0)
    app.press(Key.Key_A)
    question, playback = app.view.interview.question, app.bench.playback
    assert app.view.moment.video.isVisible() and playback.playing and playback.speed == 1
    assert question.start <= app.bench.cursor.time < question.end
    app.press(Key.Key_Space)
    app.seek(1.0)
    app.click(app.view.moment.play)
    assert playback.playing and question.start <= app.bench.cursor.time < question.end
    app.press(Key.Key_U)
    assert {(a.start, a.end) for a in all_answers(project)} == {(question.start, question.end)}
    assert app.view.interview.question.row != question.row


def test_it_says_when_more_answers_will_not_help_until_one_surprises_it(app):
    # Two classes that are easy to tell apart, so that the model foresees the answers.
    app.bench.train(TrainingPlan("activity", classes=("walking", "sitting")), "two")
    app.settle()
    state, advice = app.state, app.view.now.advice
    predicted = state.model.model.classify(state.windows.table, "none").predicted
    track, ids = app.bench.cursor.track("activity"), [c.id for c in state.model.tier.classes]
    rows = range(0, len(predicted), 5)
    yeses = [Answer(track, *state.windows.moment(r)[1:], ids[predicted[r]], True) for r in rows]
    assert not advice.isVisible()
    app.bench.give(state.model, yeses)
    app.settle()
    assert advice.isVisible() and advice.text().startswith("More answers are unlikely to help")
    app.seek(62.5)
    app.press(Key.Key_N)
    assert not advice.isVisible()


def test_an_adaptation_is_stored_and_shows_without_its_answers(app, project):
    answers = app.give(5)
    moved = app.state.adapted.model.space
    app.click(app.view.store)
    app.qtbot.keyClick(app.view.findChild(QDialog).name, Key.Key_Return)
    app.settle()
    assert load_model(project, "activity_adapted").record.adaptations["sim03"].answers == 5
    app.bench.labels.remove_answers("Remove", answers)
    app.bench.use_model("activity_adapted")
    app.settle()
    assert_outlines(app.plot.after, moved, app.plane)
    assert app.view.history.text.text() == "As stored: em, 5 answers"
    assert "After 5 answers" in app.view.summary.sentence.text()
    assert "may include answered ones" in app.view.summary.note.text()

    app.view.subject.box.setCurrentText("sim01")
    app.settle()
    assert app.bench.catalogue.entry.subject == "sim01" and app.plot.shown.after is None
    assert "not held out" in app.view.summary.note.text()


def test_the_subjects_on_offer_follow_a_change_to_another_session(app):
    box, entry = app.view.subject.box, app.bench.catalogue.named("sim01")
    renamed = replace(entry, settings=replace(entry.settings, subject="anna"))
    app.bench.session_editor.change("Rename", (entry, renamed))
    app.settle()
    assert [box.itemText(row) for row in range(box.count())] == ["anna", "sim02", "sim03"]
    assert box.currentText() == "sim03"
    app.qtbot.keyClick(box, Key.Key_Home)
    app.settle()
    assert app.bench.catalogue.entry.name == "sim01"


def test_two_classes_give_densities_and_intervals(app):
    app.bench.train(TrainingPlan("activity", classes=("walking", "sitting")), "two")
    app.settle()
    app.give(3)
    space = app.state.adapted.model.space
    assert not app.view.choices.up.isEnabled() and "interval" in app.view.caption.text()
    for label, curve in app.plot.after.items():
        (x, y), normal = (
            curve.getData(),
            stats.norm(space.means[label, 0], space.covariances[label, 0, 0] ** 0.5),
        )
        assert y[y > 0] == pytest.approx(normal.pdf(x[y > 0]))
        assert (x[y < 0].min(), x[y < 0].max()) == pytest.approx(normal.interval(0.95))


def test_without_a_model_that_adapts_it_says_what_to_do(app):
    app.bench.train(TrainingPlan("activity", "tree", classes=("walking", "sitting")), "tree")
    app.settle()
    assert app.view.empty.isVisible() and "cannot learn" in app.view.empty.title.text()
    app.bench.recognition.drop("activity")
    app.click(app.view.empty.button)
    assert app.window.view.current == "models"


def test_the_ellipses_work_by_themselves_and_rest_while_hidden(qtbot, bench):
    widget = LiveEllipses(
        AdaptState(bench.catalogue, bench.cursor, bench.labels, bench.recognition, bench.jobs)
    )
    qtbot.addWidget(widget)
    bench.cursor.seek(50.0)
    bench.jobs.finish()
    bench.answer_now(True)
    bench.jobs.finish()
    assert widget.plot.shown is None
    widget.show()
    bench.jobs.finish()
    space = bench.recognition.runs["activity"].adapted.model.space
    assert_outlines(widget.plot.after, space, widget.state.framing.plane)


def test_help_opens_the_worked_example_and_it_computes_live(blank_window, qtbot):
    blank_window.run("help.example")
    dialog = blank_window.findChild(ExampleDialog)
    heading = dialog.distances.headings[1]
    assert (first := heading.text()).startswith("After: 5.0% of yes")
    qtbot.keyClick(dialog.mean[1], Key.Key_Up)
    assert heading.text() != first and heading.text().startswith("After: 5.0% of yes")
    dialog.reject()
