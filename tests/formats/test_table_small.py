import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.errors import CtxguiError, MissingOptionError
from ctxgui.formats.numbers import parse_number
from ctxgui.formats.table.named_columns import read_small_table
from tests.formats.tables import source_of, write, write_xlsx

COLUMNS = ("start", "end", "label")


def segments(path, **options):
    table = read_small_table(source_of(path), COLUMNS, **options)
    table.require(*COLUMNS)
    return [(table.number(r, "start"), table.number(r, "end"), r.get("label")) for r in table.rows]


@pytest.mark.parametrize(
    "content",
    [
        "start,end,label\n1.5,1002.25,on foot\n",
        "START;End (s);Label\r\n1,5;1.002,25;on foot\r\n;;\r\n",
        'sep=|\n"start"|"end"|"label"\n1.5|1,002.25|"on foot"',
        "Monday, by Kim, second try, final\n\nlabel\tstart\tend\t\n\non foot\t1,5\t1 002,25\t\n",
        "start, end, label\n1.5, 1002.25, on foot\n# checked\nstart, end, label\n",
    ],
)
def test_however_it_was_saved(tmp_path, content):
    assert segments(write(tmp_path, content)) == [(1.5, 1002.25, "on foot")]


def test_the_sheet_with_the_columns_is_chosen(tmp_path):
    sheets = {"Notes": [["hello"]], "Labels": [["Title"], COLUMNS, [1.5, 2, " 07 "]]}
    assert segments(write_xlsx(tmp_path / "a.xlsx", sheets)) == [(1.5, 2, " 07 ")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('start,end,label\n\n1,2,"a\nb"\nsoon,3,c\n', "line 5: start is 'soon'"),
        ("start,end,label\n1,5,2,5,walk\n", "line 2: the row has 5 cells"),
        ("from,end,label\n1,2,a\n", "no column start"),
        ("start,end,label,Label\n1,2,a,b\n", "two columns are named label"),
    ],
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(CtxguiError, match=message):
        segments(write(tmp_path, content))


def test_a_comma_that_reads_both_ways_is_asked_about(tmp_path):
    path = write(tmp_path, "start\tend\tlabel\n1,250\t2,500\ta\n")
    with pytest.raises(MissingOptionError, match="--decimal"):
        segments(path)
    assert segments(path, decimal="comma") == [(1.25, 2.5, "a")]
    assert segments(path, decimal="point") == [(1250, 2500, "a")]


def test_a_stray_quote_swallows_no_rows(tmp_path):
    path = write(tmp_path, 'start,end,label\n1,2,"big" step\n2,3,"open\n3,4,c\n')
    assert [label for _, _, label in segments(path)] == ['"big" step', '"open', "c"]


@pytest.mark.parametrize(
    ("cell", "value"),
    [("−1,5", -1.5), ("(2.5)", -2.5), ("1'234.5", 1234.5), ("1e-3", 0.001), ("１２", 12)]
    + [(cell, None) for cell in ("", "nan", "inf", "1e999", "1_0", "1.2.3", "12 m")],
)
def test_numbers(cell, value):
    assert parse_number(cell) == value


@given(
    labels=st.lists(st.text(" a,;\t|\"'\n\r#=é步", max_size=8), min_size=1, max_size=5),
    separator=st.sampled_from(",;\t|"),
    codec=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_text_is_kept_exactly(tmp_path_factory, labels, separator, codec):
    rows = [(index, index + 0.5, label) for index, label in enumerate(labels)]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([COLUMNS, *rows])
    assert segments(write(tmp_path_factory.getbasetemp(), text.getvalue().encode(codec))) == rows
