import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.errors import CtxguiError
from ctxgui.core.recording import ImportReport
from ctxgui.formats import limits
from ctxgui.formats.text import peek_text, read_blocks, read_lines, read_text
from tests.formats.tables import source_of, write

NUMBERS = "".join(f"{n},0.{n:03}\n" for n in range(100))


def lines_of(folder, content, encoding=None):
    report = ImportReport()
    return list(read_lines(source_of(write(folder, content)), report, encoding)), report


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_with_any_line_ends(tmp_path, codec, end):
    expected = ["time,label", "", "1,步行 µ"]
    content = "".join(line + end for line in expected).encode(codec)
    found, report = lines_of(tmp_path, content)
    assert (found, report.warnings) == (expected, [])
    assert peek_text(source_of(tmp_path / "table.csv")).startswith("time,label\n")


@pytest.mark.parametrize(
    ("codec", "text"),
    [
        ("cp1252", "Gehen über die Straße"),
        ("cp1251", "ходьба по улице и поездка на автобусе"),
        ("cp932", "バスに乗って駅まで歩いています"),
        ("cp949", "버스를 타고 학교에 갑니다"),
    ],
)
def test_a_code_page_is_judged_and_reported(tmp_path, codec, text):
    found, report = lines_of(tmp_path, f"{NUMBERS}1,{text}\n".encode(codec))
    assert found[-1] == f"1,{text}"
    assert "--encoding" in report.warnings[0]


def test_a_code_page_is_found_after_megabytes_of_ascii(tmp_path):
    found, _ = lines_of(tmp_path, (NUMBERS * 2000 + "1,café\n").encode("cp1252"))
    assert found[-1] == "1,café"


def test_a_stated_encoding_is_used_and_checked(tmp_path):
    assert lines_of(tmp_path, "chůze\n".encode("cp1250"), "cp1250")[0] == ["chůze"]
    with pytest.raises(CtxguiError, match="not valid utf-8"):
        lines_of(tmp_path, "chůze\n".encode("cp1250"), "utf-8")
    with pytest.raises(CtxguiError, match="not an encoding"):
        lines_of(tmp_path, "a\n", "hex")


@pytest.mark.parametrize("last", ["100", "100,", "100,0.1", "100,0.1\0\0\0"])
def test_a_cut_off_line_is_left_out_with_a_warning(tmp_path, last):
    found, report = lines_of(tmp_path, NUMBERS + last)
    assert len(found) == 100
    assert "cut off" in report.warnings[0]


def test_a_whole_last_line_needs_no_end(tmp_path):
    found, report = lines_of(tmp_path, NUMBERS + "100,0.100")
    assert (found[-1], report.warnings) == ("100,0.100", [])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\r\n", "empty"),
        (bytes(range(256)) * 4, "binary"),
        (b"\x1f\x8b\x08rest", "gzip"),
        (b"1" * (limits.LINE_BYTES + 1), "longer than"),
    ],
    ids=["nothing", "mark", "binary", "gzip", "endless"],
)
def test_what_is_no_text_is_refused(tmp_path, content, cause):
    with pytest.raises(CtxguiError, match=f"table.csv: .*{cause}"):
        lines_of(tmp_path, content)


@given(
    rows=st.lists(st.text("ab,1é步😀", min_size=1, max_size=9), min_size=1, max_size=9),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    codec=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    size=st.integers(1, 20),
)
def test_block_edges_change_nothing(tmp_path_factory, rows, end, codec, size):
    text = "".join(row + end for row in rows)
    source = source_of(write(tmp_path_factory.getbasetemp(), text.encode(codec)))
    assert b"".join(read_blocks(source, ImportReport(), size=size)).decode().split() == rows
    assert read_text(source) == text
