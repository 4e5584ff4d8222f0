"""Whatever a file holds, reading it gives a sound session or one clear message."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.errors import Cancelled, CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.formats import limits
from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.registry import UnforeseenError, format_names, list_entries
from ctxgui.formats.source import open_source
from tests.formats.recordings import EXAMPLES, gpx, load, sensor_logger, table, write, zipped

NOISE = np.random.default_rng(0).bytes(5000)
PIECES = [
    b"",
    b",",
    b";",
    b"\n",
    b'"',
    b"\0",
    b"\xff",
    b"-",
    b"9" * 30,
    b"1e999",
    b"nan",
    b"<",
    b"{",
]


def refusal(path, **options):
    with pytest.raises(CtxguiError) as caught:
        load(path, **options)
    assert not isinstance(caught.value, UnforeseenError), caught.value
    return caught.value


def contents(recording):
    return {
        stream.name: np.column_stack([stream.times, *(c.values for c in stream.channels)])
        for stream in recording.session.streams
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (NOISE, "binary"),
        (zipped(sensor_logger())[:300], "cut short"),
        (zipped({}), "no recording"),
        (zipped({"photo.jpg": NOISE}), "only photo.jpg"),
    ],
    ids=["empty", "binary", "cut zip", "empty zip", "zip of a photo"],
)
def test_what_is_no_recording_is_named_with_its_cause(tmp_path, content, cause):
    error = refusal(write(tmp_path / "walk.csv", content))
    assert cause in error.cause
    assert error.where.endswith("walk.csv")


def test_text_of_an_unknown_format_gets_the_list_of_formats(tmp_path):
    assert "nmea" in refusal(write(tmp_path / "walk.json", '{"steps": [1, 2]}')).remedy


@pytest.mark.parametrize("name", format_names())
@pytest.mark.parametrize("content", [NOISE, b"Dear diary.\n"], ids=["noise", "prose"])
def test_a_format_forced_on_the_wrong_file_is_refused(tmp_path, name, content):
    assert "walk.txt" in refusal(write(tmp_path / "walk.txt", content), format=name).where


@pytest.mark.parametrize(
    "options", [{"format": "xml"}, {"rate": 0.0}, {"rate": float("nan")}, {"tz": "Nowhere"}]
)
def test_a_bad_option_is_named(tmp_path, options):
    (name,) = options
    assert refusal(write(tmp_path / "a.csv", table()), **options).where == f"--{name}"


@pytest.mark.parametrize(
    ("limit", "value", "content", "cause"),
    [
        ("ARCHIVE_ENTRIES", 2, zipped(sensor_logger()), "entries"),
        ("UNPACKED_BYTES", 100, zipped(sensor_logger()), "unpacks"),
        ("ARCHIVE_NESTING", 1, zipped({"a.zip": zipped(sensor_logger())}), "nested"),
        ("FOLDER_DEPTH", 2, zipped({"a/b/c/d/acc.csv": table()}), "nested"),
        ("LINE_BYTES", 2**21, EXAMPLES["nmea"] + "x" * 2**22, "line is longer"),
        ("NESTING", 5, gpx("<a><a><a/></a></a>"), "nested"),
        ("STREAMS", 1, EXAMPLES["getsensordata"], "types of row"),
        ("CHANNELS", 2, EXAMPLES["sensor-logger"], "fields"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isupper() else "",
)
def test_input_past_a_limit_is_refused(tmp_path, monkeypatch, limit, value, content, cause):
    monkeypatch.setattr(limits, limit, value)
    assert cause in refusal(write(tmp_path / "walk", content)).cause


def test_deeply_nested_json_is_refused(tmp_path):
    text = '[{"sensor":"Gravity","seconds_elapsed":' + "[" * 200_000
    assert "nested" in refusal(write(tmp_path / "walk.json", text)).cause


def test_paths_in_an_archive_never_reach_the_disk(tmp_path):
    path = write(tmp_path / "inner" / "walk.zip", {"../acc.csv": table()})
    assert len(load(path).session.streams[0]) == 50
    assert sorted(tmp_path.rglob("*")) == [path.parent, path]


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_log_is_known_by_content_in_any_encoding_and_line_end(tmp_path, name):
    clean = load(write(tmp_path / "a", EXAMPLES[name]))
    assert (clean.report.format, clean.report.warnings) == (name, [])
    for encoding, end in [("utf-8-sig", "\r\n"), ("utf-16", "\r\n\r\n"), ("utf-8", "\r")]:
        other = write(tmp_path / "a.csv", EXAMPLES[name].replace("\n", end).encode(encoding))
        np.testing.assert_equal(contents(load(other)), contents(clean))


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_log_cut_off_anywhere_in_a_line_gives_its_whole_rows_and_a_warning(tmp_path, name):
    text = EXAMPLES[name]
    whole = contents(load(write(tmp_path / "a", text)))
    first = text.rindex("\n", 0, len(text) - 40) + 1
    for end in range(
        first + 1, text.index("\n", first) - 1 if "\n" in text[first:] else len(text), 3
    ):
        recording = load(write(tmp_path / "a", text[:end]))
        assert recording.report.warnings, text[first:end]
        for stream, rows in contents(recording).items():
            assert len(rows) >= 29
            np.testing.assert_equal(rows, whole[stream][: len(rows)])


@pytest.mark.parametrize("name", EXAMPLES)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(PIECES))))
def test_a_damaged_log_gives_a_sound_session_or_a_message(tmp_path_factory, name, edits):
    data = bytearray(EXAMPLES[name].encode())
    for share, length, piece in edits:
        place = int(share * len(data))
        data[place : place + length] = piece
    try:
        recording = load(write(tmp_path_factory.getbasetemp() / name, bytes(data)), format=name)
    except CtxguiError as error:
        assert not isinstance(error, UnforeseenError), error
        return
    for rows in contents(recording).values():
        assert (np.diff(rows[:, 0], prepend=0) >= 0).all()
        assert not np.isinf(rows).any()


@pytest.mark.parametrize("name", EXAMPLES)
def test_reading_can_be_cancelled_once_it_has_begun(tmp_path, name):
    shares = []
    progress = Progress(lambda share, text: shares.append(share), is_cancelled=lambda: bool(shares))
    with open_source(write(tmp_path / "a", EXAMPLES[name])) as source, pytest.raises(Cancelled):
        list_entries(source, ReadOptions())[0].load(progress)
