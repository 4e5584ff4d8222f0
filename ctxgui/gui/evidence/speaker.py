"""The default sound device. QtMultimedia is loaded only when one is opened."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.workflows.signals.sound import LOOK_AHEAD

_WHERE = "No sound"


class Speaker:
    """A Sink. Raises CtxguiError where there can be no sound."""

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
        self._sink.reset()
        self._sink.stop()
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
