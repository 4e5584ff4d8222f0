"""Every control says what it is to a screen reader, and an icon says it to the pointer too."""

from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QAbstractSpinBox,
    QComboBox,
    QDialog,
    QGraphicsView,
    QHeaderView,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QScrollBar,
    QTabBar,
    QTabWidget,
    QTextEdit,
    QToolButton,
    QWidget,
)

from ctxgui.formats.reader import ReadOptions
from ctxgui.gui.table_dialog.dialog import TableDialog
from ctxgui.gui.widgets import button, column

CONTROLS = (
    *(QAbstractButton, QAbstractItemView, QAbstractSlider, QAbstractSpinBox, QComboBox),
    *(QGraphicsView, QLineEdit, QPlainTextEdit, QTextEdit),
)
# Qt builds these from parts, and speaks for the parts.
COMPOUND = (QComboBox, QAbstractSpinBox, QLineEdit, QTabBar)
DIALOGS = (
    *("labels.tiers", "file.session", "session.align", "labels.annotator", "model.train"),
    *("help.palette", "help.keys", "file.backups", "session.subjects"),
)


def ancestors(widget):
    while widget := widget.parentWidget():
        yield widget


def is_control(widget):
    is_part = isinstance(widget, QScrollBar | QHeaderView) or any(
        isinstance(each, COMPOUND) for each in ancestors(widget)
    )
    if is_part or widget.inherits("QTableCornerButton") or widget.objectName().startswith("qt_"):
        return False
    painted_by_hand = any(
        "mousePressEvent" in vars(kind) and kind.__module__.startswith("ctxgui")
        for kind in type(widget).__mro__
    )
    return isinstance(widget, CONTROLS) or painted_by_hand


def faults(root):
    labelled = {label.buddy() for label in root.findChildren(QLabel) if label.text()}
    for widget in filter(is_control, root.findChildren(QWidget)):
        text = widget.text() if isinstance(widget, QAbstractButton) else ""
        own = [each for each in (widget, *ancestors(widget)) if "ctxgui" in type(each).__module__]
        where = f"{type(widget).__name__} in {' in '.join(type(w).__name__ for w in own[:3])}"
        # A button that is hidden until it has something to offer gets its text then.
        if isinstance(widget, QAbstractButton) and widget.isHidden() and widget.icon().isNull():
            continue
        if not (widget.accessibleName() or text or widget in labelled):
            yield f"no name: {where}"
        if isinstance(widget, QAbstractButton) and not widget.icon().isNull():
            hides_text = isinstance(widget, QToolButton) and not widget.toolButtonStyle().value
            if (hides_text or not text) and not widget.toolTip():
                yield f"no tooltip: {where}"


def test_every_control_has_a_name_and_every_icon_a_tooltip(window):
    view, found = window.view, set()
    for name in view.top_bar.tabs:
        view.show_workspace(name)
        view.bench.jobs.finish()
        for tabs in view.workspace.findChildren(QTabWidget):
            for index in range(tabs.count()):
                tabs.setCurrentIndex(index)
        view.bench.jobs.finish()
        found.update(faults(view.workspace))
    view.show_workspace("label")
    for command in DIALOGS:
        window.run(command)
        (dialog,) = (each for each in window.findChildren(QDialog) if each.isVisible())
        view.bench.jobs.finish()
        found.update(faults(dialog))
        dialog.reject()
    found.update(faults(window))
    window.close_project()
    found.update(faults(window.centralWidget()))
    assert not found, "\n".join(sorted(found))


def test_the_table_dialog_names_its_controls(qtbot, settings, tmp_path):
    (path := tmp_path / "log.csv").write_text("time,ax,ay,az\n0,0,0,9.8\n0.1,0,1,9.8\n")
    qtbot.addWidget(dialog := TableDialog(path, ReadOptions()))
    dialog.show()
    dialog.jobs.finish()
    assert not list(faults(dialog))


def test_the_walk_finds_both_faults(qtbot, settings):
    host, mute = QWidget(), QPushButton()
    mute.setIcon(host.style().standardIcon(host.style().StandardPixmap.SP_MediaVolume))
    mute.setAccessibleName("Mute")
    host.setLayout(column(mute, QLineEdit(), button("Fine", print)))
    qtbot.addWidget(host)
    assert sorted(fault.split(" in ")[0] for fault in faults(host)) == [
        "no name: QLineEdit",
        "no tooltip: QPushButton",
    ]
