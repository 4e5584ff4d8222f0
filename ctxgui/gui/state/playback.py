"""Moving the playhead with the clock."""

from __future__ import annotations

import time

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from ctxgui.gui.state.cursor import LIVE_VIEW, Cursor

SPEEDS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)
_FRAME_MS = 16
# The fraction of the view left behind the playhead when it turns the page.
_LOOK_BACK = 0.25
# The seconds on each side of an instant that a loop plays.
_AROUND_INSTANT = 1.0


class Playback(QObject):
    """The clock that moves the playhead. `changed` is for starting, stopping and a new speed."""

    changed = Signal()

    def __init__(self, cursor: Cursor, parent: QObject) -> None:
        super().__init__(parent)
        self.speed = 1.0
        self.looping = False
        self._cursor = cursor
        self._last_tick = 0.0
        self._stop_at: float | None = None
        self._timer = QTimer(self, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        cursor.jumped.connect(self._forget_stop)

    @property
    def playing(self) -> bool:
        return self._timer.isActive()

    def play(self, until: float | None = None) -> None:
        if self._cursor.time >= self._cursor.duration and not self._cursor.growing:
            self._cursor.seek(0.0)
        self._start(until, looping=False)

    def toggle_loop(self) -> None:
        """Play the selection over and over, as it changes, until a pause or until there is none."""
        if self.looping:
            self.pause()
        elif stretch := self._looped():
            self._cursor.seek(stretch[0])
            self._start(None, looping=True)

    def follow(self) -> None:
        """Stay at the end of a session that grows."""
        cursor = self._cursor
        cursor.seek(cursor.duration)
        cursor.show_range(cursor.time - 0.75 * LIVE_VIEW, cursor.time + 0.25 * LIVE_VIEW)
        self.play()

    def extend(self, duration: float) -> None:
        """Take a live session's new duration. A playhead that is playing at its end moves on."""
        cursor = self._cursor
        is_following = self.playing and self._stop_at is None and not self.looping
        is_following = is_following and cursor.time >= cursor.duration
        cursor.duration = duration
        self._move(duration if is_following else cursor.time)

    def pause(self) -> None:
        if self.playing:
            self._timer.stop()
            self.looping = False
            self.changed.emit()

    def toggle(self) -> None:
        if self.playing:
            self.pause()
        else:
            self.play()

    def set_speed(self, speed: float) -> None:
        self.speed = speed
        self.changed.emit()

    def step_speed(self, steps: int) -> None:
        self.set_speed(SPEEDS[min(max(SPEEDS.index(self.speed) + steps, 0), len(SPEEDS) - 1)])

    def _start(self, until: float | None, *, looping: bool) -> None:
        self._stop_at, self.looping, self._last_tick = until, looping, time.monotonic()
        self._timer.start()
        self.changed.emit()

    def _looped(self) -> tuple[float, float] | None:
        if (selected := self._cursor.selected) is None:
            return None
        (start, end), clamped = selected, self._cursor.clamped
        margin = _AROUND_INSTANT * (start == end)
        return clamped(start - margin), clamped(end + margin)

    def _loop(self, seconds: float) -> None:
        if (stretch := self._looped()) is None:
            self.pause()
        elif stretch[0] <= self._cursor.time < stretch[1]:
            self._move(min(self._cursor.time + seconds, stretch[1]))
        else:
            self._cursor.seek(stretch[0])

    def _forget_stop(self) -> None:
        self._stop_at = None

    def _tick(self) -> None:
        cursor, now = self._cursor, time.monotonic()
        elapsed, self._last_tick = now - self._last_tick, now
        if self.looping:
            self._loop(elapsed * self.speed)
            return
        stop = cursor.duration if self._stop_at is None else cursor.clamped(self._stop_at)
        self._move(min(cursor.time + elapsed * self.speed, stop))
        if cursor.time >= stop and not (cursor.growing and self._stop_at is None):
            self.pause()

    def _move(self, time: float) -> None:
        cursor = self._cursor
        followed = cursor.view[0] <= cursor.time <= cursor.view[1]
        cursor.advance(time)
        # Someone who has panned away is looking at something else.
        if followed and cursor.time > cursor.view[1]:
            cursor.pan(cursor.time - cursor.view[0] - _LOOK_BACK * cursor.span)
