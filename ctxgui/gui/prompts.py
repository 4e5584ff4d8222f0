"""Questions and messages. None of them blocks: each calls back with the reply."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain, count
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QFileDialog,
    QInputDialog,
    QLabel,
    QLineEdit,
    QMessageBox,
    QWidget,
)

from ctxgui.store.files import file_stem
from ctxgui.store.project import Project
from ctxgui.store.sources import protected_as, require_free_target

# Puts a message in the status bar.
Say = Callable[[str], object]


def show_dialog(dialog: QDialog, on_accept: Callable[[], object] | None = None) -> None:
    if on_accept:
        dialog.accepted.connect(on_accept)
    dialog.finished.connect(dialog.deleteLater)
    dialog.open()


def tell(
    parent: QWidget, title: str, text: str, details: str = "", *, warning: bool = True
) -> None:
    box = QMessageBox(parent)
    box.setIcon(QMessageBox.Icon.Warning if warning else QMessageBox.Icon.Information)
    box.setWindowTitle(title)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    box.setDetailedText(details)
    box.setStandardButtons(QMessageBox.StandardButton.Ok)
    box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    show_dialog(box)


def ask_text(
    parent: QWidget, title: str, question: str, text: str, then: Callable[[str], object]
) -> QDialog:
    dialog = QInputDialog(parent)
    dialog.setTextValue(text)
    return _ask(dialog, title, question, then)


def ask_choice(
    parent: QWidget,
    title: str,
    question: str,
    choices: Sequence[str],
    then: Callable[[str], object],
    *,
    editable: bool = False,
    chosen: str | None = None,
) -> QDialog:
    dialog = QInputDialog(parent)
    dialog.setComboBoxEditable(editable)
    dialog.setComboBoxItems(list(choices))
    if chosen is not None:
        dialog.setTextValue(chosen)
    return _ask(dialog, title, question, then)


def ask_files(
    parent: QWidget,
    title: str,
    kinds: str,
    then: Callable[[list[Path]], object],
    *,
    several: bool = False,
    folder: str = "",
) -> None:
    dialog = QFileDialog(parent, title, folder, kinds)
    mode = QFileDialog.FileMode
    dialog.setFileMode(mode.ExistingFiles if several else mode.ExistingFile)
    show_dialog(dialog, lambda: then([Path(name) for name in dialog.selectedFiles()]))


def ask_folder(parent: QWidget, title: str, then: Callable[[Path], object]) -> None:
    dialog = QFileDialog(parent, title)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    show_dialog(dialog, lambda: then(Path(dialog.selectedFiles()[0])))


def ask_save_path(
    parent: QWidget,
    title: str,
    stem: str,
    kinds: Sequence[tuple[str, str]],
    then: Callable[[Path], object],
) -> QFileDialog:
    """Ask where to save. `kinds` are (description, suffix), and a bare name gets the suffix."""
    filters = {f"{description} (*.{suffix})": suffix for description, suffix in kinds}
    dialog = QFileDialog(parent, title, "", ";;".join(filters))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(kinds[0][1])
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen]))
    dialog.selectFile(stem)
    show_dialog(dialog, lambda: then(Path(dialog.selectedFiles()[0])))
    return dialog


def ask_export_path(
    parent: QWidget,
    project: Project,
    title: str,
    stem: str,
    kinds: Sequence[tuple[str, str]],
    then: Callable[[Path], object],
) -> QFileDialog:
    """Ask as `ask_save_path` does, but neither offer nor accept one of the project's sources."""

    def check(path: Path) -> None:
        require_free_target(project, path)
        then(path)

    def offer(folder: str) -> None:
        names = chain([stem], (f"{stem} {number}" for number in count(2)))
        free = next(name for name in names if not is_source(folder, name))
        if free != stem:
            dialog.selectFile(free)

    def is_source(folder: str, name: str) -> bool:
        return any(protected_as(project, Path(folder, f"{name}.{end}")) for _, end in kinds)

    dialog = ask_save_path(parent, title, stem, kinds, check)
    dialog.directoryEntered.connect(offer)
    offer(dialog.directory().path())
    return dialog


def suggested_stem(name: str) -> str:
    return file_stem(name[:48]).replace(".", "_")


def _ask(dialog: QInputDialog, title: str, question: str, then: Callable[[str], object]) -> QDialog:
    dialog.setWindowTitle(title)
    dialog.setLabelText(question)
    for label in dialog.findChildren(QLabel):
        label.setTextFormat(Qt.TextFormat.PlainText)
        label.setWordWrap(True)
        label.setMinimumWidth(380)
    for field in (*dialog.findChildren(QLineEdit), *dialog.findChildren(QComboBox)):
        field.setAccessibleName(question)
    show_dialog(dialog, lambda: then(dialog.textValue()))
    return dialog
