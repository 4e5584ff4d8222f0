import json
import shutil

import pytest

from ctxgui.cli.main import main

ROWS = """session,tier,start,end,label,annotator
sim01,mood,0,60,calm,kim
sim01,mood,60,100,busy,kim
sim01,mood,0,50,calm,lee
sim01,mood,50,100,busy,lee
sim01,mood,50,54,calm,consensus
"""


@pytest.fixture
def team(trial, tmp_path, capsys):
    folder = str(shutil.copytree(trial.root, tmp_path / "trial"))
    (tmp_path / "labels.csv").write_text(ROWS)
    assert main(["labels", "import", folder, str(tmp_path / "labels.csv")]) == 0
    capsys.readouterr()
    return folder


def test_json_has_each_tier_that_two_annotators_labelled(team, capsys):
    assert main(["labels", "agreement", team, "--json"]) == 0
    (tier,) = json.loads(capsys.readouterr().out)["tiers"]
    assert (tier["tier"], tier["annotators"]) == ("mood", ["kim", "lee"])
    assert (tier["shared"], tier["disputed"], tier["unsettled"]) == (100, 10, 6)
    assert tier["alpha"] == pytest.approx(1 - 0.1 / (2 * 0.55 * 0.45))
    assert tier["pairs"][0]["kappa"] == pytest.approx(0.8)


def test_the_table_names_the_pair_and_warns_of_simulated_data(team, capsys):
    assert main(["labels", "agreement", team, "--tier", "mood"]) == 0
    output = capsys.readouterr()
    assert all(text in output.out for text in ("kim, lee", "90.0%", "0.80"))
    assert "simulated" in output.err


@pytest.mark.parametrize("option", [("--tier", "activity"), ("--session", "sim02")])
def test_with_one_annotator_it_says_how_to_add_another(team, capsys, option):
    assert main(["labels", "agreement", team, "--json", *option]) == 1
    output = capsys.readouterr()
    assert not output.out and "--annotator NAME" in output.err
