import wave

import numpy as np
import pytest

from ctxgui.core.errors import CtxguiError
from tests.formats.recordings import column, load, sound, write


@pytest.mark.parametrize(
    ("container", "codec", "rate", "layout"),
    [
        ("wav", "pcm_u8", 8000, "mono"),
        ("wav", "pcm_s24le", 44100, "stereo"),
        ("wav", "pcm_f32le", 16000, "quad"),
        ("flac", "flac", 16000, "stereo"),
        ("ogg", "libopus", 48000, "mono"),
        ("mp3", "libmp3lame", 22050, "stereo"),
        ("ipod", "aac", 16000, "mono"),
        ("caf", "pcm_s16be", 44100, "stereo"),
        ("3gp", "aac", 8000, "mono"),
    ],
)
def test_a_tone_keeps_its_pitch_level_and_length(tmp_path, container, codec, rate, layout):
    recording = load(write(tmp_path / "no suffix", sound(container, codec, rate, layout)))
    samples = column(recording, "audio", "amplitude")
    assert len(samples) / recording.session.duration == pytest.approx(rate)
    # Lossy codecs pad the sound to whole frames.
    assert rate <= len(samples) <= rate + 2 * 1152
    middle = samples[rate // 4 : 3 * rate // 4]
    assert np.abs(np.fft.rfft(middle)).argmax() * 2 == 440
    assert middle.std() == pytest.approx(0.5 / np.sqrt(2), rel=0.1)
    assert recording.report.warnings == []


def test_tags_that_are_not_utf8_do_no_harm(tmp_path):
    title = "Müller".encode("latin-1") + b"\0\0"
    tags = b"INFOINAM" + len(title).to_bytes(4, "little") + title
    head, data, samples = sound("wav", "pcm_s16le")[8:].partition(b"data")
    body = head + b"LIST" + len(tags).to_bytes(4, "little") + tags + data + samples
    recording = load(write(tmp_path / "tagged", b"RIFF" + len(body).to_bytes(4, "little") + body))
    assert (recording.session.duration, recording.report.warnings) == (1.0, [])


def test_channels_are_averaged_exactly(tmp_path):
    frames = np.random.default_rng(0).integers(-30000, 30000, (400_000, 2)).astype("<i2")
    with wave.open(str(tmp_path / "noise.wav"), "wb") as file:
        file.setparams((2, 2, 8000, 0, "NONE", ""))
        file.writeframes(frames.tobytes())
    samples = column(load(tmp_path / "noise.wav"), "audio", "amplitude")
    assert np.array_equal(samples, frames.mean(axis=1) / 32768)


@pytest.mark.parametrize(("container", "codec"), [("wav", "pcm_s16le"), ("flac", "flac")])
def test_sound_that_is_cut_off_gives_its_start_and_a_warning(tmp_path, container, codec):
    whole = sound(container, codec, seconds=8)
    recording = load(write(tmp_path / "cut", whole[: len(whole) * 2 // 3]))
    assert 3 < recording.session.duration < 6
    assert any("cut off" in warning for warning in recording.report.warnings)


def test_an_unfinished_mp4_is_refused(tmp_path):
    with pytest.raises(CtxguiError, match="damaged or cut short"):
        load(write(tmp_path / "cut.m4a", sound("ipod", "aac")[:2000]))


def test_a_playlist_is_not_followed_to_other_files(tmp_path):
    write(tmp_path / "tone.wav", sound("wav", "pcm_s16le"))
    with pytest.raises(CtxguiError, match="not audio"):
        load(write(tmp_path / "list.wav", "ffconcat version 1.0\nfile tone.wav\n"), format="audio")
