"""Showing a fault to the user in place of a crash."""

from __future__ import annotations

import sys
import traceback

from PySide6.QtWidgets import QMessageBox, QWidget

from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.gui.prompts import tell

_UNEXPECTED = (
    "Something went wrong in ctxgui. The labels and answers that you have made are on disk. "
    "If it happens again, please report the details below."
)


def report_fault(window: QWidget, error: BaseException) -> None:
    if isinstance(error, OSError):
        error = from_os_error(error, error.filename or "ctxgui")
    text, details = str(error), ""
    if not isinstance(error, CtxguiError):
        text, details = _UNEXPECTED, "".join(traceback.format_exception(error))
        print(details, file=sys.stderr)
    # A fault in painting or in a timer repeats, and one box is enough.
    if not any(box.isVisible() and box.text() == text for box in window.findChildren(QMessageBox)):
        tell(window, "ctxgui", text, details)
