"""Windows will not rename a file that is open. Its refusal is imitated here."""

import os
import shutil
import time

import pytest

from ctxgui.core.errors import CtxguiError
from ctxgui.formats.export.output import writing
from ctxgui.store.project import Project


@pytest.fixture
def refuse(monkeypatch):
    """Call it with a suffix, and how many times renaming to a file of that kind is refused."""
    real = os.replace
    monkeypatch.setattr(time, "sleep", lambda seconds: None)

    def start(suffix, times):
        refusals = iter(range(times))

        def replace(source, target):
            if str(target).endswith(suffix) and next(refusals, None) is not None:
                error = PermissionError(13, "The file is being used by another process")
                error.winerror = 32
                raise error
            real(source, target)

        monkeypatch.setattr(os, "replace", replace)

    return start


@pytest.fixture
def project(trial, tmp_path):
    return Project.open(shutil.copytree(trial.root, tmp_path / "trial"))


def test_a_session_is_renamed_once_its_reader_lets_go(project, refuse):
    refuse(".h5", 3)
    entry = project.sessions()[0]
    entry.renamed("monday")
    assert project.session("monday").id == entry.id
    assert not entry.path.with_suffix(".toml").exists()


def test_a_session_that_stays_open_is_left_as_it_was(project, refuse):
    refuse(".h5", 100)
    before = sorted(project.sessions_folder.iterdir())
    with pytest.raises(CtxguiError, match="in use"):
        project.sessions()[0].renamed("monday")
    assert sorted(project.sessions_folder.iterdir()) == before


def test_an_export_over_an_open_spreadsheet_says_to_close_it(tmp_path, refuse):
    refuse(".csv", 100)
    with (
        pytest.raises(CtxguiError, match=r"out\.csv: it is in use.*Close it"),
        writing(tmp_path / "out.csv") as temporary,
    ):
        temporary.write_bytes(b"a,b")
    assert not list(tmp_path.iterdir())
