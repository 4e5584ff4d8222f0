"""The session's sound, played in step with the playhead. QtMultimedia loads on first use."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QObject, QSettings, Signal

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.stream import Stream
from ctxgui.gui.prompts import Say
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.playback import Playback
from ctxgui.workflows.signals.sound import LOOK_AHEAD, Feeder, Sink, StalledError

_WHERE = "No sound"


class Speaker:
    """The default sound device as a Sink. It raises CtxguiError where there can be no sound."""

    def __init__(self) -> None:
        try:
            from PySide6.QtMultimedia import QAudioFormat, QAudioSink, QMediaDevices
        except ImportError as error:
            remedy = "Install PySide6-Addons with pip."
            if not isinstance(error, ModuleNotFoundError):
                remedy = "On Debian or Ubuntu: sudo apt install libpulse0 libva-drm2 libva-x11-2"
            raise CtxguiError(_WHERE, f"QtMultimedia cannot load ({error})", remedy) from error
        if (device := QMediaDevices.defaultAudioOutput()).isNull():
            raise CtxguiError(_WHERE, "there is no sound device", "Connect one, and play again.")
        self._format = device.preferredFormat()
        self._format.setSampleFormat(QAudioFormat.SampleFormat.Int16)
        if not device.isFormatSupported(self._format):
            self._format.setSampleFormat(QAudioFormat.SampleFormat.Float)
        self.rate = self._format.sampleRate()
        self._frame_bytes = self._format.bytesPerFrame()
        self._sink = QAudioSink(device, self._format)
        self._start()

    def queued(self) -> int:
        if self._sink.state().name == "StoppedState":
            raise self._failure()
        return max(self._sink.bufferSize() - self._sink.bytesFree(), 0) // self._frame_bytes

    def room(self) -> int:
        return self._sink.bytesFree() // self._frame_bytes

    def write(self, samples: Array) -> None:
        if self._format.bytesPerSample() == 2:
            samples = (samples * 32767).astype(np.int16)
        self._input.write(np.repeat(samples, self._format.channelCount()).tobytes())

    def clear(self) -> None:
        self.close()
        self._start()

    def close(self) -> None:
        self._sink.reset()
        self._sink.stop()

    def _start(self) -> None:
        self._sink.setBufferSize(round(LOOK_AHEAD * self.rate) * self._frame_bytes)
        self._input = self._sink.start()
        if self._input is None:
            raise self._failure()

    def _failure(self) -> CtxguiError:
        return CtxguiError(_WHERE, "the sound device does not respond", "Check it, and play again.")


FASTEST = 4.0
_SETTING = "sound/muted"


class SoundPlayer(QObject):
    """The player of the sound. It opens the system's current device each time that it starts."""

    changed = Signal()

    def __init__(
        self,
        catalogue: Catalogue,
        cursor: Cursor,
        playback: Playback,
        settings: QSettings,
        warn: Say,
        open_sink: Callable[[], Sink] = Speaker,
    ) -> None:
        super().__init__(cursor)
        self._catalogue, self._cursor, self._playback = catalogue, cursor, playback
        self._settings, self._warn = settings, warn
        self.muted = bool(settings.value(_SETTING, False, bool))
        self._open_sink = open_sink
        self._feeder: Feeder | None = None
        self._failed = self._closed = False
        self._said: set[str] = set()
        playback.changed.connect(self._follow_playback)
        cursor.moved.connect(self._feed)
        cursor.jumped.connect(self._jump)

    @property
    def stream(self) -> Stream | None:
        """The open session's sound."""
        stored = self._catalogue.stored
        stream = stored.session.stream_of_kind("audio") if stored else None
        return stream if stream and stream.numeric_channels else None

    def set_muted(self, muted: bool) -> None:
        self.muted = muted
        self._settings.setValue(_SETTING, muted)
        self._follow_playback()
        self.changed.emit()

    def close(self) -> None:
        self._closed = True
        self._release()

    def _follow_playback(self) -> None:
        self._failed = False
        self._feed()

    def _jump(self) -> None:
        self._feed(jumped=True)

    def _feed(self, *, jumped: bool = False) -> None:
        playback = self._playback
        audible = playback.playing and playback.speed <= FASTEST and not self.muted
        if not audible or self._failed or self._closed or (stream := self.stream) is None:
            self._release()
            return
        try:
            self._feeder = self._feeder or Feeder(self._open_sink())
            self._feeder.feed(stream, self._cursor.time, playback.speed, jumped=jumped)
        except CtxguiError as error:
            self._failed = True
            # Qt aborts the program if it starts a sink on a sound server that has died.
            self._closed = isinstance(error, StalledError)
            self._release()
            if error.cause not in self._said:
                self._said.add(error.cause)
                self._warn(str(error))

    def _release(self) -> None:
        if feeder := self._feeder:
            self._feeder = None
            feeder.sink.close()
