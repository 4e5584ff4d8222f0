"""The names that releases promised, and the plugins that their manuals showed.

The listings and the plugins are frozen copies, so none is ever edited. To add a release's listing,
run surface.py with that release installed.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import ctxgui
from ctxgui.extend import check_recognizer, restore_features
from tests.compatibility.surface import surface

HERE = Path(__file__).parent
ENTRY_POINTS = {
    "ctxgui.formats": {"wristlog": "wristlog"},
    "ctxgui.recognizers": {"centroid": "centroid"},
}


def still_accepts(now, then):
    """Whether every call that fitted the parameters `then` means the same to those of `now`."""
    positional = [each for each in then if "KEYWORD_ONLY" not in each and "VAR_KEY" not in each]
    # A parameter may gain a default, but not lose or change one.
    kept = [old for old in then for new in now if old in (new, new.partition("=")[0])]
    added = [new for new in now if not {new, new.partition("=")[0]} & set(then)]
    in_order = [each.split()[0] for each in now[: len(positional)]]
    return (
        kept == then
        and in_order == [each.split()[0] for each in positional]
        and all("=" in each or "VAR_" in each for each in added)
    )


@pytest.mark.parametrize("path", sorted(HERE.glob("*_surface.json")), ids=lambda path: path.stem)
def test_every_released_name_keeps_its_parameters(path):
    now, released = surface(), json.loads(path.read_text("utf-8"))
    assert not released.keys() - now.keys()
    for name, then in released.items():
        if isinstance(then, list):
            assert still_accepts(now[name], then), f"{name} had {then}, and has {now[name]}"
        else:
            assert now[name] == then, name
    # A plugin implements the protocols, so a new member would be one that it lacks.
    for protocol in (name[:-2] for name, kind in released.items() if kind == "protocol"):
        assert {name for name in now if name.startswith(protocol)} <= released.keys()


def test_only_optional_parameters_may_be_added():
    a, b = "a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD=1"
    assert still_accepts([a, b, "c KEYWORD_ONLY=None"], [a, b])
    assert still_accepts([f"{a}=0", b], [a, b])
    for broken in ([a], [b, a], [a, b[:-2]], [a, b + "0"], [a, b, "c KEYWORD_ONLY"]):
        assert not still_accepts(broken, [a, b])


@pytest.fixture
def released_plugins(install):
    paths = (HERE / "version_1_plugins").glob("*.py.txt")
    install(ENTRY_POINTS, **{p.name.split(".")[0]: p.read_text("utf-8") for p in paths})


def test_the_released_format_plugin_imports(released_plugins, tmp_path):
    lines = (f"{20 * row} 0 {row / 1000} 1" for row in range(500))
    (log := tmp_path / "morning.log").write_text("\n".join(["WRISTLOG", *lines]))
    trial = ctxgui.create_project(tmp_path / "trial")
    assert trial.import_recordings(log) == ["morning"]
    samples = trial.samples("morning", "accelerometer")
    np.testing.assert_allclose(samples["time"], np.arange(500) / 50)
    np.testing.assert_allclose(samples["y"], 9.80665 * np.arange(500) / 1000, rtol=1e-6)


def test_the_released_recognizer_plugin_trains_and_predicts(released_plugins, trial, tmp_path):
    check_recognizer("centroid")
    opened = ctxgui.open_project(shutil.copytree(trial.root, tmp_path / "trial"))
    opened.train("activity", "near", recognizer="centroid", classes=["walking", "sitting"])
    windows, labels = opened.predict("near", "sim01"), opened.labels("sim01", "activity")
    truth = labels["label"][labels["start"].searchsorted(windows["start"] + 2, "right") - 1]
    known = np.isin(truth, ["walking", "sitting"])
    assert np.mean(windows["predicted"][known] == truth[known]) > 0.8


def test_every_released_feature_family_is_restored_and_stored_as_it_was():
    """A key is a digest of the stored state and of the features' names."""
    for key, family in json.loads((HERE / "version_1_families.json").read_text("utf-8")).items():
        features = restore_features(
            {"window": 4.0, "hop": 1.0, "clips": False, "families": [family]}
        )
        assert features.key == key
        assert json.loads(json.dumps(features.state()))["families"] == [family]
