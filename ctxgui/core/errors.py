"""Faults that a user can understand and mend."""

from __future__ import annotations

import errno
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

# Windows's "access is denied", "sharing violation" and "lock violation".
_IN_USE = (5, 32, 33)


class CtxguiError(Exception):
    """A fault that the user can mend. Its text gives the place, the cause and the remedy.

    Attributes:
        where: The file, option or name at fault. Any object may be given, and is kept as text.
        cause: What is wrong, as a clause in lower case.
        remedy: What to do about it, as a whole sentence.
    """

    def __init__(self, where: object, cause: str, remedy: str) -> None:
        super().__init__(str(where), cause, remedy)
        self.where, self.cause, self.remedy = str(where), cause, remedy

    def __str__(self) -> str:
        return f"{self.where}: {self.cause.rstrip('.')}. {self.remedy}"

    def __reduce__(self) -> tuple[object, ...]:
        """Let the error pass whole from a worker process, whatever arguments a subclass takes."""
        return _blank, (type(self), self.args), vars(self)


def _blank(kind: type[CtxguiError], args: tuple[object, ...]) -> CtxguiError:
    return kind.__new__(kind, *args)


class MissingOptionError(CtxguiError):
    """A file is ambiguous. The window asks `question`; the command line prints the remedy.

    `option` is the field of ReadOptions that settles it. `choices` are (value, description)
    pairs, or empty when the user types the answer.
    """

    def __init__(
        self,
        where: object,
        cause: str,
        remedy: str,
        *,
        option: str,
        question: str,
        choices: Sequence[tuple[str, str]] = (),
    ) -> None:
        super().__init__(where, cause, remedy)
        self.option, self.question, self.choices = option, question, tuple(choices)


class Cancelled(Exception):
    """The user stopped the work."""


def explained(error: BaseException) -> CtxguiError | None:
    """The error in the user's terms, or None if it is a fault in ctxgui itself."""
    if isinstance(error, OSError):
        return from_os_error(error, error.filename or "ctxgui")
    if isinstance(error, MemoryError):
        remedy = "Close other programs, or work on fewer or shorter sessions."
        return CtxguiError("ctxgui", "there is not enough memory", remedy)
    return error if isinstance(error, CtxguiError) else None


def is_in_use(error: OSError) -> bool:
    """Whether Windows may have refused only because the file is open somewhere."""
    return getattr(error, "winerror", None) in _IN_USE


@contextmanager
def restating(where: object) -> Iterator[None]:
    """Raise any failed read or write in the block as a CtxguiError about `where`."""
    try:
        yield
    except OSError as error:
        raise from_os_error(error, where) from error


def from_os_error(error: OSError, where: object) -> CtxguiError:
    """Restate a failed read or write for the user."""
    if isinstance(error, FileNotFoundError):
        return CtxguiError(where, "no such file or folder", "Check the path.")
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return CtxguiError(where, "the disk is full", "Free some space on it, then try again.")
    if is_in_use(error):
        remedy = "Close it in any other program, and check that you may change it."
        return CtxguiError(where, "it is in use, or protected", remedy)
    remedy = "Check the path, its permissions and the free space on the disk."
    return CtxguiError(where, str(error.strerror or error), remedy)
