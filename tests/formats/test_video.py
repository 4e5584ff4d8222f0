import wave

import numpy as np
import pytest

from ctxgui.core.errors import CtxguiError
from ctxgui.formats.media import Video
from tests.formats.videos import RATE, number_of, write_video

KINDS = [
    ("mp4", "libx264"),
    ("mkv", "libx264"),
    ("ts", "libx264"),
    ("flv", "libx264"),
    ("avi", "libx264"),
    ("avi", "mpeg4"),
    ("mov", "mpeg4"),
    ("webm", "libvpx"),
    ("wmv", "wmv2"),
]


@pytest.mark.parametrize(("suffix", "codec"), KINDS)
def test_any_time_gives_the_frame_shown_then(tmp_path, suffix, codec):
    video = Video(write_video(tmp_path / f"ü {codec}.{suffix}", codec=codec))
    wanted = [*range(100), *np.random.default_rng(0).permutation(100).tolist()]
    for within in (0.0, 0.7):
        shown = [number_of(video.picture_at((n + within) / RATE).pixels) for n in wanted]
        assert shown == wanted
    assert [video.picture_at(time) for time in (-0.01, 10.01, 500)] == [None] * 3
    assert number_of(video.picture_at(0.0).pixels) == 0


def test_a_program_stream_which_times_only_some_frames_is_within_one(tmp_path):
    video = Video(write_video(tmp_path / "v.mpg", codec="mpeg2video"))
    for number in np.random.default_rng(0).permutation(100):
        assert abs(number_of(video.picture_at(number / RATE).pixels) - number) <= 1


def test_a_frame_lasts_until_the_next_however_long_that_is(tmp_path):
    video = Video(write_video(tmp_path / "uneven.mp4", times=[0, 0.03, 0.5, 7.0, 7.04, 7.1]))
    picture = video.picture_at(6.0)
    assert (number_of(picture.pixels), picture.start, picture.end) == pytest.approx((2, 0.5, 7.0))


@pytest.mark.parametrize(
    ("degrees", "shape", "red"),
    [(90, (128, 64), (64, -4)), (-90, (128, 64), (64, 4)), (180, (64, 128), (4, 64))],
)
def test_a_phone_held_sideways_is_shown_upright(tmp_path, degrees, shape, red):
    pixels = Video(write_video(tmp_path / "v.mp4", 3, rotation=degrees)).picture_at(0).pixels
    assert pixels.shape[:2] == shape
    assert pixels[red][0] > 200 > 50 > pixels[red][1]


def test_pictures_shrink_but_never_grow(tmp_path):
    video = Video(write_video(tmp_path / "v.mp4", 3))
    assert video.picture_at(0, 32).pixels.shape == (16, 32, 3)
    assert video.picture_at(0, 4000).pixels.shape == (64, 128, 3)


def test_reading_forward_never_seeks(tmp_path, monkeypatch):
    video, seeks = Video(write_video(tmp_path / "v.mp4")), []
    monkeypatch.setattr(video, "_seek", seeks.append)
    assert [number_of(video.picture_at(n / RATE).pixels) for n in range(0, 100, 3)][-1] == 99
    assert not seeks


def test_files_without_pictures_are_named(tmp_path):
    whole = write_video(tmp_path / "v.mp4").read_bytes()
    for name, content in {"empty.mp4": b"", "text.mp4": b"a,b\n", "cut.mp4": whole[:900]}.items():
        (tmp_path / name).write_bytes(content)
    with wave.open(str(tmp_path / "sound.wav"), "w") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(800))
    (tmp_path / "folder.mp4").mkdir()
    for name in ("empty.mp4", "text.mp4", "cut.mp4", "sound.wav", "folder.mp4", "absent.mp4"):
        with pytest.raises(CtxguiError, match=name):
            Video(tmp_path / name)


def test_a_video_cut_short_shows_what_is_left(tmp_path):
    path = write_video(tmp_path / "v.mkv", 250, "mpeg4")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    video = Video(path)
    with pytest.raises(CtxguiError, match="cut short"):
        video.picture_at(20.0)
    assert number_of(video.picture_at(3.0).pixels) == 30


@pytest.mark.parametrize(("suffix", "codec"), KINDS[:3] + KINDS[5:6])
def test_random_damage_is_never_a_traceback(tmp_path, suffix, codec):
    path, random = write_video(tmp_path / f"v.{suffix}", 60, codec), np.random.default_rng(1)
    whole, shown = np.fromfile(path, np.uint8), 0
    for _ in range(25):
        content = whole.copy()
        content[random.integers(len(content), size=12)] = random.integers(256, size=12)
        content.tofile(path)
        try:
            video = Video(path)
            shown += sum(video.picture_at(time, 64) is not None for time in (0, 5, 2))
            video.close()
        except CtxguiError as error:
            assert path.name in str(error)
    assert shown
