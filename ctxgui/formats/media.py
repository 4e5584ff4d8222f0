"""Opening sound and video with FFmpeg, and the picture that a video shows at a given time."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError, restating
from ctxgui.core.progress import SILENT, Progress

if TYPE_CHECKING:
    from av import VideoFrame
    from av.container import InputContainer


def open_media(path: Path, formats: str) -> InputContainer:
    """Open a file with FFmpeg. `formats` names the containers to accept, joined by commas."""
    import av

    # Playlists and the like would make FFmpeg open other files or addresses.
    options = {"format_whitelist": formats, "protocol_whitelist": "file"}
    # Before 19, PyAV refuses a file whose tags are not UTF-8. From 19, it has no such argument.
    is_strict = int(av.__version__.partition(".")[0]) < 19
    lenient: dict[str, Any] = {"metadata_errors": "replace"} if is_strict else {}
    return av.open(str(path.absolute()), "r", options=options, **lenient)


VIDEO_SUFFIXES = (
    *(".mp4", ".m4v", ".mov", ".3gp", ".mkv", ".webm", ".avi"),
    *(".mts", ".m2ts", ".ts", ".mpg", ".mpeg", ".wmv", ".flv", ".ogv"),
)

_VIDEO_CONTAINERS = "mov,matroska,avi,mpegts,mpeg,asf,flv,ogg"
_REMEDY = "Copy it again, or convert it to MP4."
# Seconds. Up to this far ahead, decoding on is quicker than seeking.
_NEAR = 2.0
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Picture:
    """A frame, shown over [start, end) seconds. `pixels` are upright RGB: (rows, columns, 3)."""

    start: float
    end: float
    pixels: Array


class Video:
    """An open video, whose time starts at its first frame. Any thread may use it."""

    def __init__(self, path: Path) -> None:
        import av

        self.path = path
        self._lock = threading.Lock()
        with restating(path):
            path.open("rb").close()
        try:
            self._container = open_media(path, _VIDEO_CONTAINERS)
        except av.FFmpegError as error:
            raise CtxguiError(
                path, "it is not a video, or is damaged or cut short", _REMEDY
            ) from error
        # Sound files carry their cover as a video stream of one picture.
        cover = av.stream.Disposition.attached_pic
        streams = [s for s in self._container.streams.video if not s.disposition & cover]
        if not streams or streams[0].codec_context is None:
            self._container.close()
            raise CtxguiError(path, "it has no pictures that can be decoded", _REMEDY)
        self._stream = streams[0]
        self._stream.codec_context.thread_type = "AUTO"
        self._tick = float(self._stream.time_base or 1)
        self._period = 1 / float(self._stream.guessed_rate or self._stream.average_rate or 25)
        self._origin = 0.0
        self._frames = self._decoded()
        self._shown, self._coming = next(self._frames, None), next(self._frames, None)
        if self._shown is None:
            self._container.close()
            raise CtxguiError(path, "none of its pictures can be decoded", _REMEDY)
        self._origin = self._time(self._shown)
        ticks, whole = self._stream.duration, self._container.duration
        self.duration = ticks * self._tick if ticks else whole / av.time_base if whole else math.inf

    def picture_at(
        self, time: float, longest_side: int | None = None, progress: Progress = SILENT
    ) -> Picture | None:
        """The picture at `time`, or None outside the video. Reading on costs only new frames."""
        time += _ROUNDING
        with self._lock:
            if not 0 <= time <= self.duration + _NEAR:
                return None
            held = [self._time(frame) for frame in (self._shown, self._coming) if frame]
            if not held or not held[0] <= time <= held[-1] + _NEAR:
                self._seek(time)
            while self._coming and self._time(self._coming) <= time:
                progress.update(0.0)
                self._shown, self._coming = self._coming, next(self._frames, None)
            if (frame := self._shown) is None:
                end = -math.inf
            elif self._coming:
                end = self._time(self._coming)
            else:
                end = self._time(frame) + max((frame.duration or 0) * self._tick, self._period)
            if frame is not None and time < end:
                start = min(self._time(frame), time - _ROUNDING)
                return Picture(start, end, self._pixels(frame, longest_side))
            if time < self.duration - _NEAR < math.inf:
                raise CtxguiError(self.path, "it is damaged or cut short at this time", _REMEDY)
            return None

    def close(self) -> None:
        with self._lock:
            self.duration = -math.inf
            self._container.close()

    def _time(self, frame: VideoFrame) -> float:
        return (frame.pts or 0) * self._tick - self._origin

    def _seek(self, time: float) -> None:
        """Seek to `time` or before, trying ever earlier, as unindexed containers may land late."""
        import av

        for back in (0.0, 1.0, 4.0, 16.0, 64.0, time + 64.0):
            target = math.floor((self._origin + time - back) / self._tick)
            try:
                self._container.seek(target, stream=self._stream)
            except av.FFmpegError:
                continue
            self._frames = self._decoded()
            self._shown, self._coming = next(self._frames, None), next(self._frames, None)
            if self._shown and self._time(self._shown) <= time:
                return

    def _decoded(self) -> Iterator[VideoFrame]:
        """Yield the frames. Damaged packets are passed over, so the picture before them stays."""
        import av

        last = None
        try:
            for packet in self._container.demux(self._stream):
                try:
                    frames = self._stream.decode(packet)
                except av.FFmpegError:
                    continue
                for frame in frames:
                    # AVI numbers its frames in the order of decoding, or not at all.
                    if frame.pts is None or self._container.format.name == "avi":
                        following = (
                            None if last is None else last + round(self._period / self._tick)
                        )
                        frame.pts = following if frame.dts is None else frame.dts
                    last = frame.pts
                    yield frame
        except av.FFmpegError:
            return

    def _pixels(self, frame: VideoFrame, longest_side: int | None) -> Array:
        width = frame.width * float(self._stream.sample_aspect_ratio or 1)
        shrink = min((longest_side or math.inf) / max(width, frame.height), 1.0)
        columns, rows = (max(round(side * shrink), 1) for side in (width, frame.height))
        rgb = frame.reformat(columns, rows, "rgb24", interpolation="AREA").to_ndarray()
        return np.ascontiguousarray(np.rot90(rgb, round(frame.rotation / 90)))
