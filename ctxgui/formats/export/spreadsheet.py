"""Text that a spreadsheet would run as a formula, kept as text by a leading apostrophe."""

from __future__ import annotations

import re

# Text that already looks protected gains another apostrophe, so that every text can be restored.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def protect(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    """The inverse of `protect`. Any other leading apostrophe is part of the text."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text
