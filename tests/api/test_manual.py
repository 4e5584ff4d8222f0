"""The Python example in docs/command-line.md, run on simulated files."""

import re
from pathlib import Path

import numpy as np
import pytest

import ctxgui
from ctxgui.workflows.training.contract import CLASSES, gait

MANUAL = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text("utf-8")
HEADER = "time (s),acc x (m/s^2),acc y (m/s^2),acc z (m/s^2)"


def test_the_example_imports_reads_evaluates_trains_and_adapts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    labels = ["session,start,end,label"]
    for number, person in enumerate(("anna", "ben", "cleo")):
        stream = gait(number).streams[0]
        rows = np.column_stack([stream.times[:], stream.matrix("xyz")])
        np.savetxt(f"{person}.csv", rows, "%.4f", ",", header=HEADER, comments="")
        labels += [f"{person},{30 * i},{30 * i + 30},{name}" for i, name in enumerate(CLASSES)]
    Path("labels.csv").write_text("\n".join(labels))
    Path("answers.csv").write_text("session,start,end,label,answer\ncleo,35,45,walking,yes\n")
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.S)[1], found := {})
    assert list(found["samples"]) == ["time", "x", "y", "z"] and len(found["samples"]["z"]) == 500
    assert tuple(found["labels"]["label"]) == CLASSES
    assert list(found["scores"]["per_subject"]) == ["anna", "ben", "cleo"]
    assert found["trial"].models() == ["global", "personal"]
    assert tuple(found["windows"]["predicted"][[15, 45, 75]]) == CLASSES


def test_a_recording_that_fails_raises_its_error(tmp_path):
    (tmp_path / "empty.csv").touch()
    with pytest.raises(ctxgui.CtxguiError, match=r"empty\.csv: the file is empty"):
        ctxgui.create_project(tmp_path / "trial").import_recordings(tmp_path / "empty.csv")


def test_the_public_names_are_all_there():
    assert {"CtxguiError", "Trial", "__version__", "create_project", "open_project"} <= set(
        ctxgui.__all__
    )
    assert all(getattr(ctxgui, name) for name in ctxgui.__all__)
