import json
from contextlib import suppress

import pympi
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Label
from ctxgui.core.session import StartTime
from ctxgui.formats.labels.csv_labels import AnswerRow, read_answers
from ctxgui.formats.labels.registry import format_names, read_labels, write_labels
from ctxgui.formats.reader import ReadOptions

# 2025-05-06 at 08:00 on a clock two hours ahead of UTC.
START = StartTime(1_746_511_200 * 10**9, 7200)


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def read(tmp_path, warnings):
    def read(name, content, start=START, **options):
        content = json.dumps(content) if isinstance(content, list | dict) else content
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        progress = Progress(on_warning=warnings.append)
        return read_labels(
            tmp_path / name,
            start_of=lambda session: start,
            progress=progress,
            options=ReadOptions(**options),
        )

    return read


def eaf(slots, annotations, prologue=""):
    order = "".join(
        f'<TIME_SLOT TIME_SLOT_ID="{key}" TIME_VALUE="{time}"/>' for key, time in slots.items()
    )
    tier = "".join(
        f'<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="{key}" {times}>'
        f"<ANNOTATION_VALUE>{key}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>"
        for key, times in annotations.items()
    )
    body = f'<TIME_ORDER>{order}</TIME_ORDER><TIER TIER_ID="t">{tier}</TIER>'
    return f"{prologue}<ANNOTATION_DOCUMENT>{body}</ANNOTATION_DOCUMENT>"


def between(first, last):
    return f'TIME_SLOT_REF1="{first}" TIME_SLOT_REF2="{last}"'


def task(start, end, number=1, author=1, **data):
    value = {"start": start, "end": end, "timeserieslabels": ["café"]}
    annotation = {"completed_by": author, "result": [{"from_name": "t", "value": value}]}
    return {"id": number, "data": data, "annotations": [annotation]}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "start,end,label\n1.5,90,café"),
        ("a.csv", "Trial 1\r\n\r\nLabel;START;End\r\n café ;1,5;90\r\n;;\r\n".encode("cp1252")),
        ("a.tsv", "Start Time (s)\tEnd Time (s)\tClass\n1.5\t90\tcafé\n".encode("utf-16")),
        ("a.txt", "start,end,label\n1.5,90,café\n"),
        ("a.csv", "start_ms,end_ms,label\n1500,90000,café\n"),
        ("a.csv", "start (ms),end (min),label\n1500,1.5,café\n"),
        ("a.csv", "start,end,label\n0:01.5,00:01:30,café\n"),
        ("a.csv", "start,end,label\n08:00:01.5,08:01:30,café\n"),
        ("a.csv", "start,end,label\n1746511201.5,1746511290000,café\n"),
        ("a.csv", "start,end,label\n2025-05-06T06:00:01.500Z,2025-05-06 08:01:30,café\n"),
        ("a.csv", "start,end,label\n06.05.2025 08:00:01.5,5/6/25 8:01:30 AM,café\n"),
        ("a.txt", "1,500000\t90,000000\tcafé\r\n\\\t100,0\t200,0\r\n"),
        ("a.txt", '"1.5"\t"90"\t"café"\n'),
        ("a.lab", "1.5\t90\tcafé\n"),
    ],
)
def test_spellings_give_the_same_label(read, name, content):
    assert read(name, content) == [Label(1.5, 90.0, "café")]


def test_a_label_does_not_decide_the_decimal_mark(read):
    assert read("a.csv", 'start,end,label\n1.234,2.345,"1,5"\n') == [Label(1.234, 2.345, "1,5")]


def test_the_time_of_day_runs_past_midnight(read, warnings):
    late = StartTime(START.unix_ns + 15 * 3600 * 10**9, 7200)
    assert read("a.csv", "start,end,label\n23:30:00,00:30:00,a\n", late) == [Label(1800, 5400, "a")]
    assert "time of day" in warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "start,end,label\n1,2,a\n5,3,b\n", "line 3: the end .* before the start"),
        ("a.csv", "start,end,label\nNaN,2,a\n", "line 2: start is 'NaN'"),
        ("a.csv", "start,end,label\n1,,a\n", "line 2: end is empty"),
        ("a.csv", "start,end,label\n1,1e99,a\n", "line 2: end is '1e99'"),
        ("a.csv", "start,end,label\n1,2,\n", "line 2: label is empty"),
        ("a.csv", "start,label\n1,a\n", "no column end"),
        ("a.csv", "start (samples),end (samples),label\n1,2,a\n", "--rate"),
        ("a.csv", "start,end,label\n1746511201,1746511202,a\n", "start time is unknown"),
        ("a.csv", "", "empty"),
        ("a.txt", "1\t2\ta\n3\t\t4\n", "line 2"),
        ("a.txt", "Just some prose.\n", "line 1"),
        ("a.eaf", "<gpx/>", "not an ELAN file"),
        ("a.eaf", eaf({"s": 1}, {"a": between("s", "lost")}), "annotation a .* no time"),
        ("a.eaf", eaf({}, {"a": 'ANNOTATION_REF="a"'}), "refers back"),
        ("a.eaf", eaf({}, {})[:-9], "well-formed"),
        ("a.eaf", eaf({}, {}, '<!DOCTYPE a [<!ENTITY e "text">]>'), "entities"),
        ("a.json", '[{"id": 1, ', "valid JSON"),
        ("a.json", [{"sensor": "Gravity"}], "no Label Studio annotations"),
        ("a.json", [task(1, None)], "region 1: end is empty"),
    ],
)
def test_faults_name_the_file_and_the_cause(read, name, content, message):
    with pytest.raises(CtxguiError, match=f"{name}.*{message}"):
        read(name, content, start=None)


def test_what_is_passed_over_gives_a_warning(read, warnings):
    read("a.csv", "start,end,label,mood\n1,2,a,good\n")
    assert read("a.txt", "My labels\n1\t2\n") == [Label(1, 2, "(no text)")]
    cancelled = task(1.0, 2.0)
    cancelled["annotations"][0]["was_cancelled"] = True
    assert read("a.json", [cancelled]) == []
    causes = ["mood", "My labels", "without text", "cancelled"]
    assert all(cause in warning for cause, warning in zip(causes, warnings, strict=True))


def test_elan_spreads_untimed_slots_and_heeds_the_declared_encoding(read):
    slots = {"p": 0, "q": "", "other": 100, "r": "", "s": 3000}
    chain = {"ą": between("p", "q"), "b": between("q", "r"), "c": between("r", "s")}
    content = eaf(slots, chain, '<?xml version="1.0" encoding="ISO-8859-2"?>').encode("iso8859-2")
    assert read("a.eaf", content) == [Label(n, n + 1, text, "t") for n, text in enumerate("ąbc")]


@pytest.mark.parametrize(
    ("start", "end", "options"),
    [
        (1.5, 90, {}),
        (1_746_511_201_500, 1_746_511_290_000, {}),
        ("2025-05-06 08:00:01.500", "2025-05-06 08:01:30", {}),
        ("2025-05-06 06:00:01.500", "2025-05-06 06:01:30", {"tz": "UTC"}),
        (75, 4500, {"rate": 50}),
        (1500, 90_000, {"time_unit": "ms"}),
    ],
)
def test_label_studio_times(read, warnings, start, end, options):
    assert read("a.json", [task(start, end)], **options) == [Label(1.5, 90, "café", "t")]
    assert not warnings


def test_label_studio_keeps_tasks_and_users_apart_and_doubts_whole_numbers(read, warnings):
    tasks = [
        task(1, 2, 1, 7, csv="/data/upload/3/0a1b2c3d-mon%20walk.csv"),
        task(1, 2, 2, {"id": 8, "email": "kim@example.org"}),
    ]
    found = [(label.session, label.annotator) for label in read("a.json", tasks)]
    assert found == [("mon walk", "user 7"), ("task 2", "kim@example.org")]
    assert "--rate" in warnings[0]


def test_answers(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("Session;Tier;Start;End;Label;Answer\nmon;t;1,5;2;a; YES\nmon;t;3;4;a;no\n")
    expected = [AnswerRow("mon", "t", 1.5, 2, "a", True), AnswerRow("mon", "t", 3, 4, "a", False)]
    assert read_answers(path) == expected
    path.write_text("start,end,label,answer\n1,2,a,maybe\n")
    with pytest.raises(CtxguiError, match="line 2: the answer is 'maybe'"):
        read_answers(path)


@pytest.mark.parametrize("format", format_names())
@given(
    at=st.floats(0, 1), cut=st.integers(0, 12), junk=st.text('09.,:-e"\t\n<>[]{}\0é', max_size=4)
)
def test_damage_gives_labels_or_a_message(tmp_path_factory, format, at, cut, junk):
    path = tmp_path_factory.getbasetemp() / f"damaged-{format}"
    write_labels(path, [Label(1, 2.5, "a", "t", note="n"), Label(2, 2, "b", "u")], format)
    content = path.read_bytes()
    place = int(at * len(content))
    path.write_bytes(content[:place] + junk.encode() + content[place + cut :])
    with suppress(CtxguiError):
        assert all(label.start <= label.end and label.label for label in read_labels(path, format))


@pytest.mark.parametrize("name", ["audacity-overlapping.txt", "audacity-spectral.txt"])
def test_real_audacity(shared, name):
    path = shared / "samples" / "labels" / name
    rows = [line.split("\t") for line in path.read_text().splitlines() if line[0] != "\\"]
    assert read_labels(path) == [Label(float(a), float(b), text) for a, b, text in rows]


def test_real_elan_agrees_with_pympi(shared):
    path = shared / "samples" / "labels" / "example.eaf"
    labels, document = read_labels(path), pympi.Eaf(str(path), suppress_version_warning=True)
    assert len(labels) == path.read_bytes().count(b"<ANNOTATION_VALUE")
    found = {(x.tier, round(x.start * 1000), round(x.end * 1000), x.label) for x in labels}
    assert found >= {
        (tier, start, end, text)
        for tier in document.get_tier_names()
        if document.tiers[tier][0]
        for start, end, text, *_ in document.get_annotation_data_for_tier(tier)
        if None not in (start, end) and text
    }
    spans = [{(x.start, x.end) for x in labels if x.tier == tier} for tier in ("W-POS", "W-Words")]
    assert spans[0] == spans[1]


def test_real_label_studio_in_both_forms(shared):
    folder = shared / "samples" / "labels"
    regions = json.loads((folder / "label-studio-min.json").read_text())[0]["label"]
    expected = [Label(r["start"], r["end"], *r["timeserieslabels"], "label") for r in regions]
    assert read_labels(folder / "label-studio.json") == expected
    assert read_labels(folder / "label-studio-min.json") == expected
