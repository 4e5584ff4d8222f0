"""Pictures as an MP4 video."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.formats.export.output import writing

# The conversion from RGB is BT.601's. Untold, players take HD video for BT.709, and colours shift.
_BT601 = 6


def write_film(path: Path, pictures: Iterable[Array], size: tuple[int, int], rate: int) -> None:
    """Write RGBA `pictures` of shape (height, width, 4), `rate` to a second. `size` is even.

    It is H.264, or MPEG-4 where PyAV lacks that. If `pictures` raises, no file is left.
    """
    import av

    has_h264 = "libx264" in av.codecs_available
    options = {"crf": "20", "preset": "veryfast"} if has_h264 else {"b": "6M"}
    with writing(path) as temporary:
        temporary.touch()
        try:
            with av.open(str(temporary), "w", "mp4", options={"movflags": "faststart"}) as file:
                stream = file.add_stream("libx264" if has_h264 else "mpeg4", rate, options)
                assert isinstance(stream, av.VideoStream)
                encoder = stream.codec_context
                encoder.width, encoder.height = size
                encoder.pix_fmt, encoder.colorspace = "yuv420p", _BT601
                for picture in pictures:
                    file.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgba")))
                file.mux(stream.encode(None))
        except av.FFmpegError as error:
            cause = f"the video could not be written ({error.strerror})"
            raise CtxguiError(path, cause, "Check the free space on the disk.") from error
