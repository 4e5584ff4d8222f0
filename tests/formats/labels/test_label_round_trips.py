import csv
import json
from dataclasses import astuple, replace

import pympi
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Label
from ctxgui.formats.labels.csv_labels import AnswerRow, read_answers, write_answers
from ctxgui.formats.labels.registry import format_names, read_labels, write_labels

AWKWARD = [
    *("=1+1", "'=1", "-", "@x", " padded ", "a\tb", "a\r\nb", "a\rb", 'say "no"', "a;b,c", "1,5"),
    *("歩く", "مشي", "👩‍💻", "e\u0301", "<&>", "\\", "# x", "007", "nan", "a\u2028b", "start"),
    *('x {"tier": "y"}', '{"tier": "y"}', "annotations", "id", "session"),
]
TEXTS = st.sampled_from(AWKWARD) | st.text(
    st.characters(exclude_categories=("Cs", "Cc", "Cn")), min_size=1, max_size=8
).filter(str.strip)
MILLISECONDS = st.integers(0, 7 * 86_400_000)
LABELS = st.builds(
    lambda start, length, **texts: Label(start / 1000, (start + length) / 1000, **texts),
    MILLISECONDS,
    st.just(0) | MILLISECONDS,
    label=TEXTS,
    tier=st.sampled_from(["", "activity"]) | TEXTS,
    session=st.sampled_from(["", "mon"]) | TEXTS,
    annotator=st.sampled_from(["", "kim"]) | TEXTS,
    note=st.just("") | TEXTS,
    origin=st.sampled_from(["imported", "simulated"]),
)
WALK = Label(1.0, 2.5, "walking", "activity", "mon", "kim")


def without_shared(labels, name):
    """What an Audacity file gives back: only fields in which the labels differ."""
    if len({getattr(label, name) for label in labels}) > 1:
        return labels
    return [replace(label, **{name: getattr(Label(0, 0, ""), name)}) for label in labels]


@pytest.mark.parametrize("format", format_names())
@given(labels=st.lists(LABELS, min_size=1, max_size=6))
def test_a_round_trip_keeps_times_and_text(tmp_path_factory, format, labels):
    path = tmp_path_factory.getbasetemp() / f"round-trip-{format}"
    if format in ("audacity", "elan"):
        labels = [replace(label, session=labels[0].session) for label in labels]
    write_labels(path, labels, format)
    for name in ("session", "tier", "annotator", "origin") if format == "audacity" else ():
        labels = without_shared(labels, name)
    assert sorted(map(astuple, read_labels(path))) == sorted(map(astuple, labels))


@given(st.lists(st.tuples(LABELS, st.booleans()), max_size=5))
def test_answers_round_trip(tmp_path_factory, answered):
    path = tmp_path_factory.getbasetemp() / "answers.csv"
    rows = [AnswerRow(x.session, x.tier, x.start, x.end, x.label, yes) for x, yes in answered]
    write_answers(path, rows)
    assert read_answers(path) == rows


@pytest.mark.parametrize("name", ["a.csv", "a.eaf", "a.json"])
def test_no_labels_round_trip(tmp_path, name):
    write_labels(tmp_path / name, [])
    assert read_labels(tmp_path / name) == []


def test_csv_has_six_columns_unless_a_label_needs_more(tmp_path):
    path = tmp_path / "a.csv"
    write_labels(path, [replace(WALK, origin="drawn")])
    assert path.read_bytes() == (
        b"session,tier,start,end,label,annotator\nmon,activity,1,2.5,walking,kim\n"
    )
    write_labels(path, [replace(WALK, start=-1.0, label="=cmd()", note="+1")])
    (row,) = csv.DictReader(path.read_text().splitlines())
    assert (row["start"], row["label"], row["note"]) == ("-1", "'=cmd()", "'+1")


def test_audacity_is_plain_for_one_tier_and_says_what_it_omits(tmp_path):
    warnings = []
    write_labels(tmp_path / "a.TXT", [WALK], progress=Progress(on_warning=warnings.append))
    assert (tmp_path / "a.TXT").read_bytes() == b"1.000000\t2.500000\twalking\n"
    assert "activity" in warnings[0] and "kim" in warnings[0]


def test_pympi_reads_our_elan_with_overlaps_on_tiers_of_their_own(tmp_path):
    labels = [WALK, replace(WALK, start=2.0, label="talking"), replace(WALK, annotator="ann")]
    write_labels(tmp_path / "a.eaf", labels)
    document = pympi.Eaf(str(tmp_path / "a.eaf"))
    assert {t: document.get_annotation_data_for_tier(t) for t in document.get_tier_names()} == {
        "activity (kim)": [(1000, 2500, "walking")],
        "activity (kim)_2": [(2000, 2500, "talking")],
        "activity (ann)": [(1000, 2500, "walking")],
    }


def test_label_studio_has_its_usual_shape(tmp_path):
    write_labels(tmp_path / "a.json", [WALK])
    (result,) = json.loads((tmp_path / "a.json").read_text())[0]["annotations"][0]["result"]
    value = {"start": 1.0, "end": 2.5, "instant": False, "timeserieslabels": ["walking"]}
    assert (result["from_name"], result["value"]) == ("activity", value)


@pytest.mark.parametrize(
    ("name", "labels", "message"),
    [
        ("a.txt", [WALK, replace(WALK, session="tue")], "--session"),
        ("a.eaf", [WALK, replace(WALK, session="tue")], "--session"),
        ("a.eaf", [replace(WALK, start=-1.0)], "before zero"),
        ("a.eaf", [replace(WALK, label="a\x07")], "control character"),
        ("a.doc", [WALK], "--format"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, labels, message):
    with pytest.raises(CtxguiError, match=f"{name}.*{message}"):
        write_labels(tmp_path / name, labels)
    assert not list(tmp_path.iterdir())
