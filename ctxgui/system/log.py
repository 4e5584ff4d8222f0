"""The log: unexpected errors and crashes, in a file of bounded size."""

from __future__ import annotations

import faulthandler
import logging
import os
import platform
import traceback
from contextlib import suppress
from io import TextIOWrapper
from logging.handlers import RotatingFileHandler
from pathlib import Path

from platformdirs import user_log_path

from ctxgui.core.version import __version__

LARGEST_BYTES = 1_000_000
OLDER_FILES = 3

_logger = logging.Logger("ctxgui")


def log_path() -> Path:
    """The log's path, which the environment variable CTXGUI_LOG can set."""
    chosen = os.environ.get("CTXGUI_LOG")
    return Path(chosen or user_log_path("ctxgui", appauthor=False) / "ctxgui.log").absolute()


def note(text: str) -> Path | None:
    """Add to the log, and return its path unless it could not be written."""
    try:
        _handler()
        _logger.warning("%s", text)
    except OSError:
        return None
    return log_path()


def note_error(error: BaseException) -> Path | None:
    return note(f"Unexpected error\n{error_details(error)}")


def error_details(error: BaseException) -> str:
    return f"{_versions()}\n\n{''.join(traceback.format_exception(error))}"


def watch_for_crashes() -> None:
    """Have every thread's stack logged if the interpreter itself dies."""
    with suppress(OSError):
        handler = _handler()
        handler.takes_crashes = True
        if note(f"Started {_versions()}") and handler.stream:
            faulthandler.enable(handler.stream)


class _LogFile(RotatingFileHandler):
    takes_crashes = False

    def _open(self) -> TextIOWrapper:
        stream = super()._open()
        if self.takes_crashes:
            faulthandler.enable(stream)
        return stream

    def rotate(self, source: str, dest: str) -> None:
        # Windows will not rename a file that a second window has open; it then grows a while.
        with suppress(OSError):
            super().rotate(source, dest)

    def handleError(self, record: logging.LogRecord) -> None:
        raise OSError(f"{self.baseFilename} cannot be written")


def _handler() -> _LogFile:
    path = os.path.abspath(log_path())
    for handler in _logger.handlers:
        if isinstance(handler, _LogFile) and handler.baseFilename == path:
            return handler
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    handler = _LogFile(path, "a", LARGEST_BYTES, OLDER_FILES, "utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s [%(process)d] %(message)s"))
    for old in list(_logger.handlers):
        _logger.removeHandler(old)
        old.close()
    _logger.addHandler(handler)
    return handler


def _versions() -> str:
    system = f"{platform.system()} {platform.release()} {platform.machine()}"
    return f"ctxgui {__version__}, Python {platform.python_version()}, {system}"
