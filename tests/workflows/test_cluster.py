"""A Dask cluster of two worker processes, on loopback."""

import os
import shutil
import socket
import sys
from functools import partial
from pathlib import Path

import pytest

from ctxgui.cli.main import main
from ctxgui.core.errors import CtxguiError
from ctxgui.parallel import cluster
from ctxgui.parallel.workers import parallel_map, using_workers
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.truth import read_tracks
from ctxgui.workflows.prediction import batch
from tests.workflows import tasks

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        local_directory=str(tmp_path_factory.mktemp("dask")),
    ) as running:
        yield running.scheduler_address


def test_a_cluster_gives_the_same_results_even_if_a_worker_is_killed(
    scheduler, trial, tmp_path, monkeypatch, capsys
):
    # The workers have another working directory, and every path here is relative.
    monkeypatch.chdir(tmp_path)
    Path("recordings").mkdir()
    sources = [shutil.copy(path, "recordings") for path in sorted(trial.root.parent.glob("*.h5"))]
    marker = tmp_path / "killed"

    def lose_a_worker(task, *rest):
        return parallel_map(partial(tasks.die_once, marker, task), *rest)

    def everything(project, *workers):
        options = ["--tier", "activity", "--sensors", "accelerometer", "--orientation", "any"]
        for command in (
            ["import", project, *sources],
            ["train", project, "--name", "model", *options],
            ["evaluate", project, "--json", *options],
            ["predict", project, "--model", "model", "-o", "predictions.csv"],
        ):
            assert main([*command, *workers]) == 0
        stored = Project(Path(project))
        sessions = [(entry.name, entry.header, entry.settings) for entry in stored.sessions()]
        printed, labels = capsys.readouterr(), read_tracks(stored, "default")
        return printed.out, sessions, labels, Path("predictions.csv").read_text()

    here = everything("here")
    monkeypatch.setattr(batch, "parallel_map", lose_a_worker)
    assert everything("there", "--scheduler", scheduler) == here
    assert marker.exists()


def test_tasks_run_on_the_cluster_and_their_errors_arrive_whole(scheduler, tmp_path):
    with using_workers(scheduler=scheduler):
        results = parallel_map(partial(tasks.square, tmp_path), [3, -1])
        square, process = next(results)
        assert square == 9 and process != os.getpid()
        with pytest.raises(CtxguiError, match="no rate") as raised:
            next(results)
    assert raised.value.question == "Rate?"


def test_a_folder_that_the_workers_cannot_see_is_named(scheduler, tmp_path, monkeypatch):
    unmounted, exists = tmp_path / "unmounted", Path.exists
    monkeypatch.setattr(
        Path, "exists", lambda path, **how: path == unmounted or exists(path, **how)
    )
    with (
        using_workers(scheduler=scheduler, folder=unmounted),
        pytest.raises(CtxguiError, match=r"unmounted: a worker .* cannot see"),
    ):
        list(parallel_map(partial(tasks.square, tmp_path), [1]))


def test_other_versions_are_refused(scheduler, monkeypatch):
    installed = distributed.versions.get_package_info
    older = {"ctxgui": "0.0.1"}
    monkeypatch.setattr(distributed.versions, "get_package_info", lambda p: installed(p) | older)
    with pytest.raises(CtxguiError, match=r"has ctxgui .* 0\.0\.1"), using_workers(None, scheduler):
        pass


def test_a_missing_scheduler_or_dask_is_one_message(trial, capsys, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        command = ["evaluate", str(trial.root), "--tier", "activity", "--scheduler", address]
        assert main(command) == 1
        assert capsys.readouterr().err.startswith(f"error: {address}: no Dask scheduler")
        assert main([*command[:-1], "127.0.0.1:port"]) == 1
        assert "is not an address" in capsys.readouterr().err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert main(command) == 1
    assert "ctxgui[cluster]" in capsys.readouterr().err
