"""Projects that released versions wrote, beside what those versions read from them.

The data is simulated. scripts/make_stored_project.py adds a zip; none is ever replaced.
"""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from ctxgui.cli.main import main
from ctxgui.store.models import read_model
from ctxgui.store.project import Project
from ctxgui.store.tour import read_tour

ZIPS = sorted(Path(__file__).parent.glob("*.zip"))


@pytest.fixture(params=ZIPS, ids=lambda path: path.stem)
def run(request, tmp_path, monkeypatch, capsys):
    shutil.unpack_archive(request.param, tmp_path)
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        status, output = main(list(arguments)), capsys.readouterr()
        assert status == 0, output.err
        return output.out

    return command


def assert_holds(now, then):
    """A later version may say more, but nothing else."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == (pytest.approx(then) if isinstance(then, float) else then)


def test_sessions_labels_and_answers_are_whole(run):
    info = json.loads(run("info", "trial", "--json"))
    assert_holds(info, json.loads(Path("info.json").read_text("utf-8")))
    for kind in ("labels", "answers"):
        run(kind, "export", "trial", "-o", "now.csv")
        assert Path("now.csv").read_bytes() == Path(f"{kind}.csv").read_bytes()
    project = Project.open(Path("trial"))
    assert project.session("sim01").settings.notes == "Simulated, with a late clock."
    assert [bookmark.caption for bookmark in read_tour(project)] == ["A bookmark"]


def test_every_model_predicts_as_it_did(run):
    project = Project.open(Path("trial"))
    assert len(project.model_names()) == len(list(Path().glob("predicted_*.csv"))) > 0
    for name in project.model_names():
        adapted = ["--adapted"] if read_model(project.model_path(name)).adaptations else []
        run("predict", "trial", "--model", name, "-o", "now.csv", *adapted)
        now, then = pl.read_csv("now.csv"), pl.read_csv(f"predicted_{name}.csv")
        assert_frame_equal(now, then, abs_tol=1e-3)


def test_it_can_be_labelled_and_trained_on(run):
    Path("more.csv").write_text("session,tier,start,end,label\nsim02,remarks,1,2,tap\n")
    run("labels", "import", "trial", "more.csv")
    assert "Trained another" in run(
        "train", "trial", "--tier", "indoor_outdoor", "--name", "another"
    )
    assert json.loads(run("check", "trial", "--json"))["ok"]
    sessions = json.loads(run("info", "trial", "--json"))["sessions"]
    assert sessions[1]["labels"]["remarks"] == {"tap": 1.0}


@pytest.mark.parametrize("run", [Path(__file__).with_name("version_1_systems.zip")], indirect=True)
def test_backups_restore_and_a_journal_is_recovered(run):
    listed = json.loads(run("backups", "list", "trial", "--annotator", "default", "--json"))
    Path("more.csv").write_text("session,tier,start,end,label\nsim02,activity,0,70,skating\n")
    run("labels", "import", "trial", "more.csv")
    run("backups", "restore", "trial", max(listed["backups"], key=lambda b: b["time"])["name"])
    run("labels", "export", "trial", "-o", "now.csv")
    assert Path("now.csv").read_bytes() == Path("labels.csv").read_bytes()
    run("labels", "export", "interrupted", "-o", "none.csv")
    assert Project.open(Path("interrupted")).session_names() == ["phone_day"]
    (now,), (then,) = (
        json.loads(text)["sessions"]
        for text in (run("info", "interrupted", "--json"), Path("live.json").read_text("utf-8"))
    )
    assert_holds(now["streams"], then["streams"])
