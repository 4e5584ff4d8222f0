"""Tables saved in other ways, damaged ones, and mappings."""

import csv
import io
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.errors import Cancelled, CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.formats import table
from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.table import batches
from ctxgui.formats.table.grid import grids_of
from ctxgui.formats.table.mapping import TableMapping, load_mapping, save_mapping
from ctxgui.formats.table.read import preview
from tests.formats.tables import (
    G,
    lines,
    read,
    source_of,
    timed,
    times,
    upright,
    values,
    write,
    write_xlsx,
)

STEPS = (np.arange(60) / 50).round(2)
CLEAN = timed(STEPS)
CELLS = ["0", "1", "-2.5", "1e308", "1,5", "nan", "1711411199", "12:00:01", "1/2/24"]
CELLS += ['"', "acc", "é", "#", "", " "]


def assert_clean(recording):
    assert times(recording) == pytest.approx(STEPS)
    assert recording.session.stream("accelerometer").matrix("xyz") == pytest.approx(upright(60))


@given(
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    codec=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    above=st.sampled_from(
        [[], [[]], [["Walk 3"], []], [["Rate", "50"], ["2024-03-25", "", "", ""]], [["# a, b; c"]]]
    ),
    order=st.permutations(range(4)),
    empty_rows=st.sets(st.integers(1, 60), max_size=3),
    trailing=st.booleans(),
)
def test_every_way_of_saving_gives_one_result(
    tmp_path_factory, separator, decimal, codec, end, quoting, above, order, empty_rows, trailing
):
    rows = [line.replace(".", "\0").split(",") for line in CLEAN.splitlines()]
    rows[0] = ["Time (s)", *(f"Acc {axis} (m/s²)" for axis in "XYZ")]
    rows = [[row[n].replace("\0", decimal) for n in order] + [""] * trailing for row in rows]
    for index in empty_rows:
        rows.insert(index, [""] * 4 * (index % 2))
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting).writerows(
        above + rows
    )
    recording = read(tmp_path_factory.getbasetemp(), text.getvalue().encode(codec))
    assert_clean(recording)
    assert (len(recording.session.streams), recording.report.warnings) == (1, [])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.partition("\n")[2],
        "# " + CLEAN,
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("-", "−"),
        CLEAN.replace("\n", "\ns,m/s2,m/s2,m/s2\n", 1),
        CLEAN.replace("\n0.5,", "\n# paused\ntime,acc_x,acc_y,acc_z\n0.5,"),
        CLEAN + "Total,1,2,590\n",
        CLEAN + CLEAN.partition("\n")[2].partition("\n")[0] + "\n",
    ],
    ids=["headless", "hash", "spaces", "padded", "minus", "units", "restart", "total", "repeat"],
)
def test_odd_layouts(tmp_path, content):
    assert_clean(read(tmp_path, content))


def test_a_workbook_joins_its_sheets(tmp_path):
    rows = [["time", "x", "y", "z"], *np.column_stack([STEPS, upright(60)]).tolist()]
    sheets = {"About": [["A walk"]], "Accelerometer": [["Title"], *rows], "Gyroscope": rows[:30]}
    source = source_of(write_xlsx(tmp_path / "walk.xlsx", sheets))
    recording = table.read_table(source, ReadOptions())
    assert_clean(recording)
    assert len(recording.session.stream("gyroscope")) == 29
    assert "sheet About was left out" in recording.report.warnings[0]


def test_a_single_column_with_decimal_commas(tmp_path):
    recording = read(tmp_path, "acc_z\n9,81\n\n9,812\nNaN\n10,5\n", rate=2)
    expected = [9.81, 9.812, np.nan, 10.5]
    assert values(recording, "accelerometer", "z") == pytest.approx(expected, nan_ok=True)


def test_damage_far_below_the_first_rows_is_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BLOCK_BYTES", 20_000)
    rows = timed(np.arange(4000) / 4).replace(",", ";").replace(".", ",").splitlines()
    rows[3001], rows[3500], rows[3990] = "750;oops;0;9,8", "874,75;1;2;3;4;5", "1.200;0;0;9,8"
    rows[2501] = "625;0;0"
    recording = read(tmp_path, "\n".join(rows)[:-9])
    assert (len(times(recording)), times(recording)[-1]) == (3998, 1200)
    assert np.isnan(values(recording, "accelerometer", "x")).sum() == 1
    warnings = " ".join(recording.report.warnings)
    assert all(cause in warnings for cause in ("'oops'", "more cells", "end early", "cut off"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (np.random.default_rng(0).bytes(4000), "binary"),
        (b"time,x,y,z\n", "header but no rows"),
        (b"Dear Kim,\nthe phone is on your desk.\n", "no rows of numbers"),
        (b"start,end,label\n1,2,walk\n", "labels import"),
        (b"time\n0.5\n1.5\n", "no column of readings"),
        (b"time,x,y\n0,02,1,5,2,5\n0,04,1,5,2,5\n", "commas are also the decimal mark"),
        (b"\xd0\xcf\x11\xe0" + bytes(900), "workbook is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_one_message(tmp_path, content, cause):
    with pytest.raises(CtxguiError, match=f"table.csv: .*{cause}"):
        read(tmp_path, content)


@given(
    header=st.sampled_from(["", "time,x,y,z\n", "date,time,lat,lon\n", "t,sensor,x,label\n"]),
    rows=st.lists(
        st.lists(
            st.sampled_from(
                [
                    *[
                        "0",
                        "1",
                        "-2.5",
                        "1e308",
                        "1,5",
                        '"',
                        "acc",
                        "12:00:01",
                        "1/2/24",
                        "1711411199",
                        "nan",
                        "é",
                        "#",
                    ],
                    "",
                    " ",
                ]
            ),
            min_size=1,
            max_size=5,
        ),
        max_size=6,
    ),
)
@pytest.mark.filterwarnings("error")
def test_any_jumble_is_read_or_refused(tmp_path_factory, header, rows):
    with suppress(CtxguiError):
        recording = read(tmp_path_factory.getbasetemp(), header + lines("", rows), rate=1)
        assert all((np.diff(stream.times[:]) >= 0).all() for stream in recording.session.streams)


def test_reading_can_be_cancelled(tmp_path):
    with pytest.raises(Cancelled):
        table.read_table(
            source_of(write(tmp_path, CLEAN)), ReadOptions(), Progress(is_cancelled=lambda: True)
        )


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("walk.txt", CLEAN, True),
        ("walk.dat", CLEAN.partition("\n")[2].replace(",", " "), True),
        ("README.txt", "Recorded on 3 May\nby 2 people, at 50 Hz\n", False),
        ("notes.txt", "1.0\t2.0\twalking\n2.0\t3.5\tbus\n", False),
        ("answers.csv", "start,end,label,answer\n1,2,bus,yes\n", False),
        ("walk.json", '{"x": 1,\n"y": 2}', False),
    ],
    ids=lambda value: str(value)[:11],
)
def test_recognising(tmp_path, name, content, expected):
    assert table.recognises(source_of(write(tmp_path, content, name))) is expected


def test_importing_the_readers_does_not_load_polars():
    code = "import sys, ctxgui.formats.phyphox; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.fixture
def saved(tmp_path):
    """A mapping for columns whose names say nothing."""
    content = lines("n,höhe,c,d", [[n * 20, 1, 0.5, "a"] for n in range(30)])
    mapping = preview(grids_of(source_of(write(tmp_path, content))), TableMapping()).mapping
    mapping = mapping.with_column("n", use="time", unit="ms").with_column("c", use="skip")
    mapping = mapping.with_column("höhe", use="accelerometer", channel="z", unit="g", negate=True)
    mapping = mapping.with_column("d", use="label", channel="place")
    save_mapping(mapping, tmp_path / "lab.toml")
    assert load_mapping(tmp_path / "lab.toml") == mapping
    return tmp_path / "lab.toml"


def test_a_mapping_serves_a_file_saved_another_way(tmp_path, saved):
    rows = [["bus", "1,125", n * 20, "0,5"] for n in range(50)]
    recording = read(tmp_path, "Second day\n" + lines("D;HÖHE;N;extra", rows, ";"), mapping=saved)
    assert values(recording, "accelerometer", "z") == pytest.approx(-1.125 * G)
    assert [(x.tier, x.label, round(x.end, 6)) for x in recording.labels] == [("place", "bus", 1)]
    assert "extra: not in the mapping" in recording.report.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "Upgrade"),
        ("version = 1", "version = ", "not a TOML file"),
        ('"skip"', '"drop"', "not a use"),
        ("negate = true", "negate = 1", "negate cannot be 1"),
        ("negate", "invert", "not a key"),
        ('"g"', '"hPa"', "not a unit of accelerometer"),
        ('"n"', '"tick"', "column 'tick'"),
    ],
)
def test_a_faulty_mapping_is_named(tmp_path, saved, old, new, cause):
    saved.write_text(saved.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(CtxguiError, match=cause):
        table.read_table(source_of(tmp_path / "table.csv"), ReadOptions(mapping=saved))
