"""The plugins in docs/extending.md, installed as another package would install them."""

import json
import shutil

import numpy as np
import pytest

import ctxgui
from ctxgui.cli.main import main
from ctxgui.extend import ResultTable
from ctxgui.recognizers import registry
from tests.plugins import WITH_TABLES


@pytest.fixture
def log(tmp_path):
    lines = (f"{20 * row} 0 {row / 1000} 1" for row in range(500))
    (path := tmp_path / "morning.log").write_text("\n".join(["WRISTLOG", *lines]))
    return path


@pytest.mark.parametrize("format", [None, "wristlog"])
def test_a_plugins_format_is_imported(install, log, tmp_path, format):
    install()
    trial = ctxgui.create_project(tmp_path / "trial")
    assert trial.import_recordings(log, format=format) == ["morning"]
    samples = trial.samples("morning", "accelerometer")
    np.testing.assert_allclose(samples["time"], np.arange(500) / 50)
    np.testing.assert_allclose(samples["z"], 9.80665)


def test_a_plugins_recognizer_is_trained_stored_and_run(install, trial, tmp_path):
    install()
    opened = ctxgui.open_project(shutil.copytree(trial.root, tmp_path / "trial"))
    assert registry.names()[-1] == "centroid"
    opened.train("activity", "near", recognizer="centroid", classes=["walking", "sitting"])
    windows, labels = opened.predict("near", "sim01"), opened.labels("sim01", "activity")
    truth = labels["label"][labels["start"].searchsorted(windows["start"] + 2, "right") - 1]
    known = np.isin(truth, ["walking", "sitting"])
    assert np.mean(windows["predicted"][known] == truth[known]) > 0.8


def test_a_broken_plugin_is_named_and_stops_nothing_else(install, log, tmp_path):
    install(wristlog="import absent_library", centroid="NAME = 'centroid'")
    trial = ctxgui.create_project(tmp_path / "trial")
    (table := tmp_path / "plain.csv").write_text("time (s),pressure (hPa)\n0,1000\n1,1001\n2,999\n")
    with pytest.warns(UserWarning, match="plugin wristlog.*absent_library"):
        assert trial.import_recordings(table) == ["plain"]
    with pytest.raises(ctxgui.CtxguiError, match=r"absent_library.*uninstall the package extra"):
        trial.import_recordings(log, format="wristlog")
    with pytest.raises(ctxgui.CtxguiError, match="lacks choose_features, fit, restore"):
        registry.get("centroid")


def test_a_plugins_result_tables_are_explained(install, trial, tmp_path, capsys):
    install(centroid=WITH_TABLES)
    opened = ctxgui.open_project(root := shutil.copytree(trial.root, tmp_path / "trial"))
    opened.train("activity", "near", recognizer="centroid", classes=["walking", "sitting"])

    def run(*arguments):
        assert main([arguments[0], str(root), "--model", "near", *arguments[1:]]) == 0
        return capsys.readouterr().out

    (table,) = json.loads(run("explain", "--json"))["tables"]
    scores = json.loads(
        run("evaluate", "--tier", "activity", "--held-out", "--smoothing", "none", "--json")
    )
    counts = np.array(scores["confusion"])
    assert table.keys() == {"title", "caption", "columns", "rows"}
    assert "3 subjects, each predicted by a refit" in table["caption"]
    expected = scores["classes"], counts.sum(axis=1), counts.diagonal() / counts.sum(axis=1)
    assert table["rows"] == [list(row) for row in zip(*expected, strict=True)]
    assert f"{table['rows'][0][2]:.1%}" in run("explain")


def test_a_ragged_result_table_is_refused():
    with pytest.raises(ValueError, match=r"Recall: .* one item per column"):
        ResultTable("Recall", "", ("Class", "Recall"), ("", ".1%"), (("walking",),))
