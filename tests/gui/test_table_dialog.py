import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QLabel

from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.table import read_table
from ctxgui.gui.table_dialog.columns import CHANNEL, UNIT, USE
from ctxgui.gui.table_dialog.dialog import TableDialog
from tests.formats.tables import (
    G,
    lines,
    source_of,
    timed,
    times,
    upright,
    values,
    write,
    write_xlsx,
)
from tests.gui.presenting import save_as

STEPS = (np.arange(50) / 50).round(2)
UNNAMED = lines("n,p,q,r,what", [[20 * n, *row / 50, "bus"] for n, row in enumerate(upright(50))])


class User:
    """Works the dialog with keys and the mouse, and waits for each preview."""

    def __init__(self, qtbot, path, options):
        self.qtbot, self.path = qtbot, path
        self.dialog = TableDialog(path, options)
        qtbot.addWidget(self.dialog)
        with qtbot.waitActive(self.dialog):
            self.dialog.show()
        self.dialog.jobs.finish()

    def click(self, widget):
        assert widget.isVisible()
        self.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton)
        self.dialog.jobs.finish()

    def pick(self, choice, text):
        assert choice.isVisible()
        self.qtbot.keyClick(choice, Qt.Key.Key_F4)
        view = choice.view()
        self.qtbot.keyClick(view, Qt.Key.Key_Home)
        for _ in range(choice.findText(text)):
            self.qtbot.keyClick(view, Qt.Key.Key_Down)
        self.qtbot.keyClick(view, Qt.Key.Key_Return)
        self.dialog.jobs.finish()
        assert choice.currentText() == text

    def type(self, field, text):
        assert field.isVisible()
        field.setFocus()
        self.qtbot.keyClick(field, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
        self.qtbot.keyClicks(field, text)
        self.qtbot.keyClick(field, Qt.Key.Key_Return)
        self.dialog.jobs.finish()

    def imported(self):
        self.click(self.dialog.import_button)
        assert self.dialog.result() == QDialog.DialogCode.Accepted
        return read_table(source_of(self.path), self.dialog.options())


@pytest.fixture
def opened(qtbot, settings, tmp_path):
    def open_dialog(content, **options):
        path = write(tmp_path, content) if isinstance(content, str | bytes) else content
        return User(qtbot, path, ReadOptions(**options))

    return open_dialog


def test_a_clear_table_is_plotted_and_needs_only_enter(opened, qtbot):
    dialog = opened(timed(STEPS)).dialog
    curves = dialog.plot.plot.listDataItems()
    assert np.column_stack([curve.yData for curve in curves]) == pytest.approx(upright(50))
    assert "accelerometer: 50 rows, 50 Hz" in dialog.summary.toPlainText()
    assert not dialog.question.isVisible()
    qtbot.keyClick(dialog.focusWidget(), Qt.Key.Key_Return)
    assert (dialog.result(), dialog.options()) == (QDialog.DialogCode.Accepted, ReadOptions())


def test_the_order_of_dates_is_asked_and_a_zone_typed(opened):
    user = opened(timed([f"03/04/2024 10:00:{second:02}" for second in range(9)]))
    question = user.dialog.question
    assert question.text.text() == "Which date is 03/04/2024?"
    assert not user.dialog.import_button.isEnabled()
    user.click(next(button for button in question.buttons if button.text() == "4 March 2024"))
    user.type(user.dialog.form.choices["tz"], "Mars/Olympus")
    assert "not a time zone" in question.text.text()
    user.type(user.dialog.form.choices["tz"], "Asia/Tokyo")
    assert user.dialog.isVisible()
    assert user.imported().session.start.to_datetime().isoformat() == "2024-03-04T10:00:00+09:00"


def test_a_missing_rate_is_typed(opened):
    user = opened(lines("ax,ay,az", upright(50)))
    assert user.dialog.focusWidget() is user.dialog.form.rate
    user.type(user.dialog.form.rate, "12,5")
    assert user.imported().session.duration == 4
    assert user.dialog.options() == ReadOptions(rate=12.5)


def correct_columns(user):
    columns = user.dialog.columns
    user.pick(user.dialog.form.choices["time"], "n")
    user.pick(user.dialog.form.choices["time_unit"], "ms")
    for index in (1, 2, 3):
        user.pick(columns.choice(index, USE), "Accelerometer")
    user.pick(columns.choice(1, UNIT), "g")
    user.pick(columns.choice(3, CHANNEL), "x")
    user.click(columns.check_box(3))
    user.pick(columns.choice(4, USE), "Labels")
    user.type(columns.choice(4, CHANNEL), "vehicle")


def assert_corrected(recording):
    assert times(recording) == pytest.approx(STEPS)
    assert values(recording, "accelerometer", "x") == pytest.approx(-G * upright(50)[:, 2] / 50)
    assert values(recording, "accelerometer", "z") == pytest.approx(G * upright(50)[:, 0] / 50)
    assert [(label.tier, label.label) for label in recording.labels] == [("vehicle", "bus")]


def test_corrections_are_imported_saved_and_used_again(opened, tmp_path):
    saved = tmp_path / "lab.toml"
    user = opened(UNNAMED)
    correct_columns(user)
    user.click(user.dialog.save_button)
    save_as(user.dialog, saved)
    assert_corrected(user.imported())
    assert_corrected(read_table(source_of(user.path), ReadOptions(mapping=saved)))

    user = opened(UNNAMED.replace(",", ";"))
    user.click(user.dialog.load_button)
    save_as(user.dialog, saved)
    user.dialog.jobs.finish()
    assert_corrected(user.imported())

    user = opened(UNNAMED, mapping=saved)
    user.click(user.dialog.reset_button)
    assert user.dialog.preview.problem.option == "rate"


def test_layout_and_encoding_can_be_corrected(opened):
    content = "t;a\nt;x\n" + lines("", [[n / 4, n % 3] for n in range(9)], ";")
    user = opened(content.replace("t;a", "time;chůze").encode("cp1250"))
    user.pick(user.dialog.form.choices["separator"], "Bar")
    assert "no rows of numbers" in user.dialog.question.text.text()
    assert user.dialog.tabs.currentWidget() is user.dialog.rows
    user.pick(user.dialog.form.choices["separator"], "Semicolon")
    user.type(user.dialog.form.choices["header_row"], "1")
    user.pick(user.dialog.form.choices["encoding"], "Central European")
    assert user.imported().session.streams[0].channels[0].name == "chůze"


def test_each_sheet_can_be_looked_at(opened, tmp_path):
    rows = [["time", "x", "y", "z"], *np.column_stack([STEPS, upright(50)]).tolist()]
    user = opened(write_xlsx(tmp_path / "a.xlsx", {"Accelerometer": rows, "Gyroscope": rows[:9]}))
    user.pick(user.dialog.form.choices["sheet"], "Gyroscope")
    user.pick(user.dialog.columns.choice(1, UNIT), "deg/s")
    recording = user.imported()
    assert values(recording, "gyroscope", "z") == pytest.approx(np.radians(upright(50)[:8, 2]))
    assert len(times(recording)) == 50


@pytest.mark.parametrize(("content", "cause"), [(b"", "empty"), (bytes(range(256)), "binary")])
def test_a_file_that_is_no_table_says_so(opened, qtbot, content, cause):
    dialog = opened(content).dialog
    assert cause in dialog.question.text.text()
    qtbot.keyClick(dialog, Qt.Key.Key_Return)
    assert dialog.isVisible()
    qtbot.keyClick(dialog, Qt.Key.Key_Escape)
    assert (dialog.isVisible(), dialog.jobs.running) == (False, [])


def test_markup_stays_text_and_a_wide_table_fits_a_small_screen(opened):
    names = [f"<h1>reading {n} {'long ' * 20}</h1> (<i>)" for n in range(300)]
    dialog = opened(
        lines(",".join(["time", *names]), [[n / 4] + [n] * 300 for n in range(5)])
    ).dialog
    assert dialog.columns.item(1, 0).text() == names[0]
    legend = next(label for label in dialog.plot.findChildren(QLabel) if "reading" in label.text())
    assert "<h1>" not in legend.text()
    assert dialog.minimumSizeHint().width() <= 1366
    assert dialog.minimumSizeHint().height() <= 700
    dialog.columns.scrollToBottom()
    assert dialog.columns.choice(300, USE).currentText() == "Other readings"
