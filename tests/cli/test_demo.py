import os
import subprocess
import sys

import pytest
from PySide6.QtGui import QImage

from ctxgui.gui.platform import debian_package, missing_libraries
from ctxgui.store.project import Project
from ctxgui.workflows.demo.trial import TIERS, UNSEEN_SUBJECT
from ctxgui.workflows.training.models import load_model


def ctxgui(*arguments):
    command = [sys.executable, "-m", "ctxgui", *map(str, arguments)]
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def test_without_a_display_the_demo_writes_pictures(tmp_path):
    done = ctxgui("demo", "--dir", tmp_path / "demo")
    assert (done.returncode, done.stderr) == (0, "")
    pictures = sorted((tmp_path / "demo/pictures").iterdir())
    assert [path.stem for path in pictures] == ["adapt", "label", "models", "review"]
    assert all(str(path) in done.stdout for path in pictures)
    assert len({path.read_bytes() for path in pictures}) == 4
    project = Project.open(tmp_path / "demo")
    assert all(entry.header.simulated for entry in project.sessions())
    for tier in TIERS:
        assert UNSEEN_SUBJECT not in load_model(project, tier).record.provenance.subjects


def test_a_snapshot_has_the_size_asked_for_and_a_bad_session_gets_a_message(trial, tmp_path):
    done = ctxgui(
        "snapshot",
        trial.root,
        "--view",
        "adapt",
        "--model",
        "activity",
        "-o",
        tmp_path / "a.png",
        "--width",
        1366,
        "--height",
        768,
    )
    assert done.returncode == 0, done.stderr
    assert QImage(str(tmp_path / "a.png")).size().toTuple() == (1366, 768)
    failed = ctxgui("snapshot", trial.root, "--session", "nobody", "-o", tmp_path / "b.png")
    assert failed.returncode == 1 and "sim01" in failed.stderr and not (tmp_path / "b.png").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lacks Qt's system libraries")
def test_missing_libraries_are_named_with_their_packages(tmp_path):
    (tmp_path / "plugin.so").write_bytes(b"\0libc.so.6\0libxcb-absent.so.0\0libQt6Gui.so.6\0")
    assert missing_libraries([tmp_path / "plugin.so"]) == ["libxcb-absent.so.0"]
    libraries = ("libEGL.so.1", "libxcb-cursor.so.0", "libxkbcommon-x11.so.0", "libdbus-1.so.3")
    packages = ["libegl1", "libxcb-cursor0", "libxkbcommon-x11-0", "libdbus-1-3"]
    assert [debian_package(library) for library in libraries] == packages
