"""A recognizer's settings, from the command line to the stored model and back."""

import json
import tomllib
from dataclasses import replace

import pytest

from ctxgui.store.project import Project
from ctxgui.workflows.training.fitting import plan_of, train
from ctxgui.workflows.training.models import load_model

TRAIN = ("train", "trial", "--tier", "activity", "--recognizer", "kantola", "--name", "k")


def given(copy):
    return plan_of(load_model(Project(copy), "k")).options.settings


def test_the_printed_file_trains_and_set_overrules_it(run, copy, tmp_path):
    listing = "settings", copy, "--tier", "activity", "--recognizer", "kantola"
    text = run(*listing).out
    defaults = json.loads(run(*listing, "--json").out)
    assert tomllib.loads(text) == defaults and defaults["vehicles"] == ["bus"]
    (tmp_path / "s.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    output = run(*TRAIN, "--settings", "s.toml", "--set", "vehicles=BUS, cycling")
    assert given(copy) == defaults | {"vehicles": ["bus", "cycling"]}
    assert "during: bus, cycling" in output.out


def test_settings_follow_a_renamed_class(run, copy):
    run(*TRAIN, "--set", "vehicles=cycling", "--set", "transitions={cycling={bus=0}}")
    project = Project(copy)

    def renamed(tier):
        classes = (replace(c, name="bike") if c.name == "cycling" else c for c in tier.classes)
        return replace(tier, classes=tuple(classes))

    project.change_tiers(lambda tiers: tuple(map(renamed, tiers)))
    train(project, plan_of(load_model(project, "k")), "k")
    assert given(copy) == {"vehicles": ["bike"], "transitions": {"bike": {"bus": 0}}}


@pytest.mark.parametrize(
    ("pair", "named"),
    [
        ("colour=red", "road_threshold"),
        ("vehicles", "KEY=VALUE"),
        ("vehicles=rocket", "no class 'rocket'"),
        ("road_threshold=high", "a number from 0.1 to 50"),
        ("road_threshold=nan", "a number from 0.1 to 50"),
        ("road_threshold=51", "a number from 0.1 to 50"),
        ("transitions={bus={bus=2}}", "each from 0 to 1"),
        ("transitions=[", "numbers by class"),
    ],
)
def test_a_wrong_setting_is_explained_and_trains_nothing(run, copy, pair, named):
    assert named in run(*TRAIN, "--set", pair, code=1).err
    assert Project(copy).model_names() == ["activity"]


def test_explain_prints_the_same_tables_as_text_and_json(run, copy):
    run(*TRAIN)
    tables = json.loads(run("explain", copy, "--model", "k", "--json").out)["tables"]
    text = run("explain", copy, "--model", "k").out
    assert tables and all(table["title"] in text for table in tables)
    assert all(len(row) == len(table["columns"]) for table in tables for row in table["rows"])
    assert "ctxgui report" in run("explain", copy, "--model", "activity", code=1).err
