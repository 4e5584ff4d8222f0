import csv
import re
import shutil
from dataclasses import replace
from datetime import datetime, timedelta
from json import loads
from pathlib import Path
from xml.etree.ElementTree import fromstring

import polars as pl
import pympi
import pytest

import ctxgui
from ctxgui.core.edit import Edit, Track
from ctxgui.core.finishing import finish
from ctxgui.core.segment import Segments
from ctxgui.store.project import Project

KIM = [(0, 10, "walk"), (10, 20, "sit"), (30, 34, "jump"), (40, 50, "walk")]
LEE = [(0, 10.6, "walk"), (10.6, 19.2, "sit"), (40, 45, "walk"), (45, 50, "sit")]


def recording(path, start=0, columns=("acc_x", "acc_y", "acc_z")):
    """A minute at 10 Hz. A `start` in Unix seconds gives it a date."""
    lines = [f"{start + n / 10:.1f},{n % 7 / 10},{len(path.stem)},9.8" for n in range(600)]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([",".join(["time", *columns]), *lines]) + "\n")
    return path


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def spans(path):
    return [(float(row["start"]), float(row["end"]), row["label"]) for row in rows(path)]


@pytest.fixture
def team(run, tmp_path):
    """The project `p`: two sessions, of which kim and lee have both finished `anna`."""
    recording(tmp_path / "raw" / "anna.csv", start=1746511200)
    recording(tmp_path / "raw" / "ben.csv")
    run("import", "p", "raw", "--pattern", "{subject}")
    project = Project.open(tmp_path / "p")
    track = Track(project.session("anna").id, "activity")
    for name, labels in (("kim", KIM), ("lee", LEE)):
        lines = ["start,end,label", *(",".join(map(str, label)) for label in labels)]
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
        where = "--session", "anna", "--tier", "activity", "--annotator", name
        run("labels", "import", "p", f"{name}.csv", *where)
        project.labels(name).apply(Edit("Finish", finished={track: finish(Segments(), 0, 60)}))
    return project


def test_the_final_labels_leave_out_what_is_unsettled_and_say_so(team, run):
    output = run("labels", "export", "p", "--final", "-o", "final.csv")
    assert spans("final.csv") == [(0, 10, "walk"), (10.6, 19.2, "sit"), (40, 45, "walk")]
    assert "4 disagreements (10.4 s) still unsettled" in output.err
    assert re.search(r"nobody has labelled or finished [^,]*, in ben\.", output.err)
    assert re.search(r"jump \(kim\); none \(lee\) +30.00 +34.00", output.out)
    run("labels", "export", "p", "--final", "--annotator", "kim", "-o", "x.csv", code=1)


def test_near_edges_settle_halfway_and_leave_the_rest(team, run):
    assert "1 near edge." in run("labels", "settle", "p", "--tier", "activity", "--within", 0.7).out
    trial = ctxgui.open_project("p")
    assert [trial.settle_edges("activity") for _ in range(2)] == [1, 0]
    with pytest.warns(UserWarning) as warnings:
        left = trial.export_labels("final.csv", final=True)
    assert "2 disagreements" in str(warnings[0].message)
    assert [(each["start"], each["end"]) for each in left] == [(30, 34), (45, 50)]
    assert spans("final.csv") == [(0, 10.3, "walk"), (10.3, 19.6, "sit"), (40, 45, "walk")]


def test_agreement_counts_a_label_against_none(team, run):
    (tier,) = loads(run("labels", "agreement", "p", "--json").out)["tiers"]
    (pair,) = tier["pairs"]
    assert (tier["shared"], pair["only_one"], pair["unmatched"]) == (60, 0, 2)
    assert (tier["disputed"], tier["unsettled"]) == pytest.approx((10.4, 10.4))
    assert (pair["against_none"], pair["agreement"]) == pytest.approx((4.8, 49.6 / 60))


def test_clock_times_come_on_request_and_import_again(team, run):
    run("labels", "export", "p", "--final", "--clock", "-o", "final.csv")
    assert rows("final.csv")[1]["start_clock"] == "2025-05-06T06:00:10.600000+00:00"
    assert not run("labels", "import", "p", "final.csv").err
    assert "clock" in run("labels", "export", "p", "--clock", "-o", "a.json", code=1).err
    assert "no date" in run("export", "windows", "p", "--clock", "-o", "w.csv").err
    first, *_, last = rows("w.csv")
    began = datetime.fromisoformat("2025-05-06T06:00:00Z")
    assert datetime.fromisoformat(first["end_clock"]) == began + timedelta(0, float(first["end"]))
    assert (last["session"], last["end_clock"]) == ("ben", "")


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_samples_take_the_whole_project(team, run, tmp_path, suffix):
    run("import", "p", recording(tmp_path / "spin.csv", columns=("gyro_x", "gyro_y", "gyro_z")))
    output = run("export", "samples", "p", "--clock", "-o", f"all.{suffix}")
    assert "have no accelerometer: spin" in output.err
    run("export", "samples", "p", "--session", "anna", "-o", f"one.{suffix}")
    whole, one = (getattr(pl, f"read_{suffix}")(f"{name}.{suffix}") for name in ("all", "one"))
    assert one.columns == ["time (s)", "x (m/s²)", "y (m/s²)", "z (m/s²)", "activity"]
    assert whole.columns == ["session", "subject", *one.columns, "clock"]
    assert whole["subject"].to_list() == ["anna"] * 600 + ["ben"] * 600
    assert whole[:600].select(one.columns).equals(one)
    assert (whole["clock"][1], whole["clock"][600]) == ("2025-05-06T06:00:00.100000+00:00", None)


def test_elan_has_a_vocabulary_and_keeps_the_bare_tier_name_for_the_final_labels(team, run):
    def define(tiers):
        walk = replace(tiers[0].named("walk"), definition='Steps <on> "level" ground')
        return (tiers[0].with_changed(walk), *tiers[1:])

    def exported(*options):
        run("labels", "export", "p", "--session", "anna", "-o", "a.eaf", *options)
        return pympi.Eaf("a.eaf")

    team.change_tiers(define)
    assert list(exported("--final").tiers) == ["activity"]
    assert list(exported("--annotator", "kim").tiers) == ["activity (kim)"]
    document = exported()
    assert list(document.tiers) == ["activity (kim)", "activity (lee)"]
    kind = document.get_parameters_for_tier("activity (lee)")["LINGUISTIC_TYPE_REF"]
    entries = document.get_cv_entries(document.linguistic_types[kind]["CONTROLLED_VOCABULARY_REF"])
    vocabulary = {values[0][0]: values[0][2] for values, _ in entries.values()}
    assert list(vocabulary) == [c.name for c in team.tier("activity").classes]
    assert vocabulary["walk"] == 'Steps <on> "level" ground'
    assert "unchanged" in run("labels", "import", "p", "a.eaf").out


def test_the_manuals_label_studio_configuration_fits_the_exports(team, run):
    manual = (Path(__file__).parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")
    view = fromstring(re.search(r"```xml\n(<View>.*?)```", manual, re.DOTALL)[1])
    series, control = view.find("TimeSeries"), view.find("TimeSeriesLabels")
    run("labels", "export", "p", "-o", "tasks.json")
    run("export", "samples", "p", "--session", "anna", "-o", "samples/anna.csv")
    (task,) = loads(Path("tasks.json").read_text())
    header = rows(task["data"][series.get("value").removeprefix("$")].partition("?d=")[2])[0]
    assert {series.get("timeColumn"), *(c.get("column") for c in series)} <= set(header)
    results = [result for each in task["annotations"] for result in each["result"]]
    fitting = control.get("name"), series.get("name"), control.tag.lower()
    assert {(r["from_name"], r["to_name"], r["type"]) for r in results} == {fitting}
    assert control.get("toName") == series.get("name")
    used = {name for result in results for name in result["value"]["timeserieslabels"]}
    assert used == {label.get("value") for label in control}


@pytest.mark.parametrize(
    "command",
    [
        "labels export",
        "answers export",
        "export samples",
        "export windows",
        "export session",
        "export track",
        "predict --model starter",
        "errors --model starter",
        "report --model starter",
        "snapshot",
    ],
)
def test_no_command_writes_over_a_source(team, run, tmp_path, command):
    for source in ("raw/anna.csv", "raw/../kim.csv", "p/labels/kim.sqlite"):
        before = (tmp_path / source).read_bytes()
        assert "never replaces" in run(*command.split(), "-o", source, "p", code=1).err
        assert (tmp_path / source).read_bytes() == before


def test_a_source_is_known_when_moved_or_linked_and_to_the_api(team, tmp_path):
    shutil.move(tmp_path / "raw", tmp_path / "moved")
    (tmp_path / "link.csv").symlink_to(tmp_path / "kim.csv")
    trial = ctxgui.open_project("p")
    for export in (trial.export_labels, trial.export_samples):
        for source in ("moved/ben.csv", "link.csv"):
            with pytest.raises(ctxgui.CtxguiError, match="imported from"):
                export(source)


def test_a_project_without_a_list_of_sources_goes_by_its_reports(team, run, monkeypatch, tmp_path):
    (team.root / "sources.json").unlink()
    monkeypatch.chdir(tmp_path / "raw")
    assert "imported from" in run("labels", "export", "../p", "-o", "ben.csv", code=1).err


def test_what_a_manifest_names_is_a_source(run, tmp_path):
    recording(tmp_path / "raw" / "anna.csv")
    (tmp_path / "raw" / "manifest.csv").write_text("path,subject\nanna.csv,anna\n")
    run("import", "p", "raw/manifest.csv")
    run("labels", "export", "p", "-o", "raw/anna.csv", code=1)


def test_an_export_may_replace_an_export_even_one_that_was_imported_again(team, run):
    for _ in range(2):
        run("export", "samples", "p", "-o", "raw/all.csv")
        run("labels", "export", "p", "-o", "raw/out.csv")
        run("labels", "import", "p", "raw/out.csv")
    assert len(rows("raw/out.csv")) == len(KIM + LEE)
