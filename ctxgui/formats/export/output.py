"""Writing a file so that a failure leaves nothing half-written."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.system.moving import move
from ctxgui.system.temporary import UNIQUE, sweep, unique_name


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds.

    Missing folders are created.
    """
    try:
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
    except OSError as error:
        raise from_os_error(error, path) from error
