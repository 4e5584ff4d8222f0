"""Correcting the clocks of streams and video, and where a linked video is."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.errors import CtxguiError
from ctxgui.core.session import Session
from ctxgui.store.sessions import SessionSettings

# No sensor's clock is this far out. A video may be a time lapse or in slow motion.
_STREAM_SCALES, _VIDEO_SCALES = (0.5, 2.0), (1e-3, 1e4)
_RECHECK = "Check the times."


def matching(moments: Sequence[tuple[float, float]]) -> ClockCorrection:
    """The correction that moves one or two moments from where they appear to where they belong."""
    if len(moments) == 1:
        return ClockCorrection(moments[0][1] - moments[0][0])
    first, second = moments
    if (second[0] - first[0]) * (second[1] - first[1]) <= 0:
        cause = "they must be apart, and in the same order in both columns"
        raise CtxguiError("The two moments", cause, "Choose one near each end of the session.")
    return ClockCorrection.through(first, second)


def aligned(
    settings: SessionSettings,
    session: Session,
    streams: Collection[str],
    video: bool,
    move: ClockCorrection,
) -> SessionSettings:
    """The settings with `move` applied after the corrections that `session` already shows."""
    clocks = dict(settings.clocks)
    for stream in (stream for stream in session.streams if stream.name in streams):
        if move.corrected(stream.end) < 0:
            raise CtxguiError(stream.name, "it would end before the session starts", _RECHECK)
        old = clocks.get(stream.name, ClockCorrection())
        clocks[stream.name] = _after(old, move, stream.name, _STREAM_SCALES)
    settings = replace(settings, clocks={name: clock for name, clock in clocks.items() if clock})
    if video:
        clock = _after(settings.video_clock, move, "The video", _VIDEO_SCALES)
        return replace(settings, video_clock=clock)
    return settings


def as_recorded(
    settings: SessionSettings, streams: Collection[str], video: bool
) -> SessionSettings:
    clocks = {name: clock for name, clock in settings.clocks.items() if name not in streams}
    video_clock = ClockCorrection() if video else settings.video_clock
    return replace(settings, clocks=clocks, video_clock=video_clock)


def correction_text(clock: ClockCorrection) -> str:
    """A correction as text, such as "+1.250 s, drift +0.360 s an hour"."""
    if not clock:
        return "as recorded"
    text = f"{clock.offset:+.3f} s"
    if abs(clock.scale - 1) > 0.05:
        return f"{text}, stretched ×{clock.scale:.4g}"
    return f"{text}, drift {(clock.scale - 1) * 3600:+.3f} s an hour" if clock.scale != 1 else text


def with_video(settings: SessionSettings, root: Path, video: Path | None) -> SessionSettings:
    """The settings with that video. The alignment stays only if a file of the same name moved."""
    if video is None:
        return replace(settings, video="", video_clock=ClockCorrection())
    try:
        link = Path(os.path.relpath(video.resolve(), root.resolve()))
    except ValueError:
        # On Windows no relative path leads to another drive.
        link = video.resolve()
    same = PurePosixPath(settings.video).name == link.name
    clock = settings.video_clock if same else ClockCorrection()
    return replace(settings, video=link.as_posix(), video_clock=clock)


def video_path(settings: SessionSettings, root: Path) -> Path | None:
    return Path(os.path.normpath(root.resolve() / settings.video)) if settings.video else None


def _after(
    old: ClockCorrection, move: ClockCorrection, name: str, scales: tuple[float, float]
) -> ClockCorrection:
    # Rounding lets a move and its opposite cancel exactly.
    new = ClockCorrection(round(move.corrected(old.offset), 9), round(move.scale * old.scale, 14))
    if move.scale != 1 and not scales[0] <= new.scale <= scales[1]:
        raise CtxguiError(name, f"it would be stretched ×{new.scale:.3g}", _RECHECK)
    return new
