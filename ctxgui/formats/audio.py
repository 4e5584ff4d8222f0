"""Sound in any container that FFmpeg knows by one of these signatures, mixed down to mono."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ctxgui.core.columns import Array, RegularTimes
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.core.stream import Channel, Stream
from ctxgui.formats.media import open_media
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.spool import Spool
from ctxgui.formats.tidy import finish

if TYPE_CHECKING:
    from av import AudioFrame
    from av.container import InputContainer

NAME = "audio"

_SIGNATURE = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|fLaC|OggS|caff\0|ID3[\x02-\x04]|#!AMR|FORM....AIF[FC]"
    rb"|\0...(ftyp|moov|mdat|wide)|\x1a\x45\xdf\xa3"
    # A bare MP3 or AAC frame. FF FE is left out: it begins UTF-16 text.
    rb"|\xff[\xe2\xe3\xf0-\xf5\xf8-\xfd]",
    re.DOTALL,
)
_CONTAINERS = "wav,flac,ogg,mp3,mov,caf,amr,aac,aiff,matroska"
_REMEDY = "Copy or export it again as WAV, FLAC, OGG, MP3, M4A, CAF or 3GP."


def recognises(source: Source) -> bool:
    head = source.head(16)
    return bool(_SIGNATURE.match(head)) and head[8:12] not in (b"heic", b"mif1", b"avif")


def entries(source: Source, options: ReadOptions) -> list[Entry]:
    return [Entry(source.name, partial(_load, source))]


def _load(source: Source, progress: Progress) -> Recording:
    report = ImportReport()
    stream = read_stream(source, report, progress.part(0.0, 0.9))
    return finish(source, [stream], report, progress=progress.part(0.9, 1.0))


def read_stream(source: Source, report: ImportReport, progress: Progress) -> Stream:
    """The first sound track from time 0, as the mean of its channels, in -1..1."""
    import av

    samples = Spool(source.scratch, np.float32)
    try:
        with open_media(source.local_path(), _CONTAINERS) as container:
            if not container.streams.audio or container.streams.audio[0].codec_context is None:
                raise CtxguiError(source, "it has no sound that can be decoded", _REMEDY)
            rate = channels = 0
            for frame in _frames(container, source, report, progress):
                rate = rate or frame.sample_rate
                if frame.sample_rate != rate:
                    cause = f"its rate changes from {rate} Hz to {frame.sample_rate} Hz"
                    raise CtxguiError(source, cause, "Convert it to a single rate.")
                channels = max(channels, frame.layout.nb_channels)
                samples.append(_mono(frame))
            stated = (container.duration or 0) / av.time_base
    except av.FFmpegError as error:
        raise CtxguiError(source, "it is not audio, or is damaged or cut short", _REMEDY) from error
    if not len(samples) or rate <= 0:
        raise CtxguiError(source, "it holds no sound", _REMEDY)
    if stated > len(samples) / rate * 1.02 + 0.25 or _is_cut_wav(source):
        seconds = len(samples) / rate
        report.warnings.append(f"{source}: the sound is cut off after {seconds:.1f} s.")
    if channels > 1:
        report.conversions.append(f"audio: the mean of {channels} channels")
    times = RegularTimes(0.0, float(rate), len(samples))
    return Stream("audio", "audio", times, (Channel("amplitude", "", samples),))


def _frames(
    container: InputContainer, source: Source, report: ImportReport, progress: Progress
) -> Iterator[AudioFrame]:
    """Yield the decoded frames. A damaged packet becomes silence, so later sound keeps its time."""
    import av

    track, size, damaged = container.streams.audio[0], source.size, 0
    last = None
    try:
        for index, packet in enumerate(container.demux(track)):
            if index % 64 == 0:
                progress.update((packet.pos or 0) / size)
            try:
                for last in track.decode(packet):
                    yield last
            except av.FFmpegError:
                damaged += 1
                if last is not None:
                    for plane in (silence := _like(last)).planes:
                        plane.update(bytes(plane.buffer_size))
                    yield silence
    except av.FFmpegError:
        if last is None:
            raise
        report.warnings.append(f"{source}: the rest of the file is damaged and was left out.")
    if damaged:
        report.count("audio", "damaged packets: made silent", damaged)
        report.warnings.append(f"{source}: {damaged} damaged packets were replaced by silence.")


def _like(frame: AudioFrame) -> AudioFrame:
    from av import AudioFrame

    blank = AudioFrame("flt", "mono", frame.samples)
    blank.sample_rate = frame.sample_rate
    return blank


def _mono(frame: AudioFrame) -> Array:
    # Reading the planes serves any number of channels and any sample format.
    code = frame.format.packed.name
    dtype = np.dtype({"u8": "u1", "flt": "f4", "dbl": "f8"}.get(code, f"i{frame.format.bytes}"))
    count = frame.samples * (1 if frame.format.is_planar else frame.layout.nb_channels)
    planes = [np.frombuffer(memoryview(plane), dtype, count) for plane in frame.planes]
    if len(planes) * count == frame.samples:
        mean = planes[0].astype(np.float64)
    else:
        table = planes if frame.format.is_planar else planes[0].reshape(frame.samples, -1).T
        mean = np.mean(table, axis=0, dtype=np.float64)
    if dtype.kind == "f":
        return mean
    return mean / 2.0 ** (frame.format.bits - 1) - (dtype.kind == "u")


def _is_cut_wav(source: Source) -> bool:
    """Whether a WAV is shorter than its header says, which FFmpeg does not notice."""
    head = source.head(8)
    stated = int.from_bytes(head[4:], "little")
    return head[:4] == b"RIFF" and source.size + 8 < stated < 0x7FFF0000
