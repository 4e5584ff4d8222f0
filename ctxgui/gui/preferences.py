"""Reading the user's settings, which may have been damaged or edited by hand."""

from __future__ import annotations

import json
from typing import TypeVar

from PySide6.QtCore import QSettings

T = TypeVar("T")


def stored_json(settings: QSettings, key: str, otherwise: T) -> T:
    """The value stored as JSON, if it is of the type of `otherwise`."""
    try:
        value = json.loads(str(settings.value(key, "null")))
    except ValueError:
        return otherwise
    return value if isinstance(value, type(otherwise)) else otherwise
