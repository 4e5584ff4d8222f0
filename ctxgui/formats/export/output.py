"""Writing files safely: whole or not at all, and with text that stays text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ctxgui.core.errors import CtxguiError, restating
from ctxgui.system.temporary import UNIQUE, move, sweep, unique_name


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds.

    Missing folders are created.
    """
    with restating(path):
        if path.is_dir():
            raise CtxguiError(path, "this is a folder", "Name a file to write.")
        # Resolving keeps a link a link, and replaces the file that it points to.
        target = path.resolve()
        if path.exists() and not path.is_file():
            raise CtxguiError(path, "this is a device or a pipe", "Name a file to write.")
        target.parent.mkdir(parents=True, exist_ok=True)
        sweep(target.parent.glob(f".ctxgui-{UNIQUE}*"))
        temporary = target.with_name(f".ctxgui-{unique_name()}{path.suffix}")
        try:
            yield temporary
            move(temporary, target)
        finally:
            with suppress(OSError):
                temporary.unlink()


# Text that already looks protected gains another apostrophe, so that every text can be restored.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def protect(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    """Undo `protect`. Any other leading apostrophe is part of the text."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


# XML 1.0 forbids these characters, even as references.
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
