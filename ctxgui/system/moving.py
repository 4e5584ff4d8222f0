"""Renaming a file that something may be reading."""

from __future__ import annotations

import os
import time
from pathlib import Path

from ctxgui.core.errors import is_in_use

_PAUSES = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)


def move(source: Path, target: Path) -> Path:
    """In one step, over any file that is there.

    Windows refuses while either is open, as it is for a moment whenever a lane is painted or a
    virus scanner looks at a new file.
    """
    for pause in _PAUSES:
        try:
            os.replace(source, target)
            return target
        except OSError as error:
            if not is_in_use(error):
                raise
        time.sleep(pause)
    os.replace(source, target)
    return target
