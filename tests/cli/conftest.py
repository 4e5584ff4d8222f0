import shutil

import pytest

from ctxgui.cli.main import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(*arguments, code=0):
        status = main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        assert status == code, output.err
        return output

    return command


@pytest.fixture
def copy(trial, tmp_path):
    return shutil.copytree(trial.root, tmp_path / "trial")
