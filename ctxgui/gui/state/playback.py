"""Moving the playhead with the clock."""

from __future__ import annotations

import time

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from ctxgui.gui.state.cursor import LIVE_VIEW, Cursor

SPEEDS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)
_FRAME_MS = 16
# The fraction of the view left behind the playhead when it turns the page.
_LOOK_BACK = 0.25


class Playback(QObject):
    """The clock that moves the playhead. `changed` is for starting, stopping and a new speed."""

    changed = Signal()

    def __init__(self, cursor: Cursor, parent: QObject) -> None:
        super().__init__(parent)
        self.speed = 1.0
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
        self._stop_at, self._last_tick = until, time.monotonic()
        self._timer.start()
        self.changed.emit()

    def follow(self) -> None:
        """Stay at the end of a session that grows."""
        cursor = self._cursor
        cursor.seek(cursor.duration)
        cursor.show_range(cursor.time - 0.75 * LIVE_VIEW, cursor.time + 0.25 * LIVE_VIEW)
        self.play()

    def extend(self, duration: float) -> None:
        """Take a live session's new duration. A playhead that is playing at its end moves on."""
        cursor = self._cursor
        is_following = self.playing and self._stop_at is None and cursor.time >= cursor.duration
        cursor.duration = duration
        self._move(duration if is_following else cursor.time)

    def pause(self) -> None:
        if self.playing:
            self._timer.stop()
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

    def _forget_stop(self) -> None:
        self._stop_at = None

    def _tick(self) -> None:
        cursor, now = self._cursor, time.monotonic()
        elapsed, self._last_tick = now - self._last_tick, now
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
