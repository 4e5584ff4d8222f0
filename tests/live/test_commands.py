import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from ctxgui.cli.main import main
from ctxgui.store.project import Project
from tests.live.phones import post_all, walk


@contextmanager
def listening(root, *options):
    command = [sys.executable, "-m", "ctxgui", "listen", root, "--no-window", "--port", "0"]
    with subprocess.Popen([*command, *options], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().split()[-1]
        finally:
            process.kill()


def test_the_next_command_recovers_what_a_killed_listener_had_answered(tmp_path, capsys):
    root = tmp_path / "trial"
    with listening(root) as (_, url):
        post_all(url, walk(3))
    assert main(["labels", "export", str(root), "-o", str(tmp_path / "labels.csv")]) == 0
    assert "Recovered anna_walk" in capsys.readouterr().err
    assert len(Project.open(root).session("anna_walk").open().session.streams[0]) == 150


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
def test_a_replay_is_recognised_and_a_signal_saves_it(trial, tmp_path, capsys):
    root = tmp_path / "trial"
    with listening(root, "--model", trial.model_path("activity")) as (process, url):
        assert main(["replay", str(trial.root), "--to", url]) == 1
        assert "--session: sim01" in capsys.readouterr().err
        assert main(["replay", str(trial.root), "--session=sim03", "--to", url, "--speed=0"]) == 0
        mode = next(line for line in process.stdout if line.endswith("%\n"))
        assert mode.startswith("sim03_") and "(simulated)" in mode
        process.send_signal(signal.SIGTERM)
        assert "Saved sim03_" in process.stdout.read()
        assert process.wait() == 0
    (entry,) = Project.open(root).sessions()
    assert entry.header.duration == pytest.approx(300, abs=0.1)
