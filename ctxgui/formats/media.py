"""Opening a file of sound or video with FFmpeg."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from av.container import InputContainer


def open_media(path: Path, formats: str) -> InputContainer:
    """`formats` are FFmpeg's names of the containers to accept, joined by commas."""
    import av

    # Playlists and the like would make FFmpeg open other files or addresses.
    options = {"format_whitelist": formats, "protocol_whitelist": "file"}
    # Before 19, PyAV refuses a file whose tags are not UTF-8. From 19, it has no such argument.
    is_strict = int(av.__version__.partition(".")[0]) < 19
    lenient: dict[str, Any] = {"metadata_errors": "replace"} if is_strict else {}
    return av.open(str(path.absolute()), "r", options=options, **lenient)
