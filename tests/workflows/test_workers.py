import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest

from ctxgui.core.errors import Cancelled, CtxguiError, MissingOptionError
from ctxgui.core.progress import Progress
from ctxgui.parallel import workers
from ctxgui.parallel.workers import parallel_map, using_workers
from tests.workflows import tasks


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(workers, "WORTH_SECONDS", 0.0)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def living(folder):
    """The workers that have left their number in the folder and still run."""
    states = []
    for path in folder.iterdir():
        try:
            states.append(psutil.Process(int(path.name)).status())
        except psutil.NoSuchProcess:
            continue
    return sum(state != psutil.STATUS_ZOMBIE for state in states)


def test_a_small_job_stays_in_this_process(tmp_path):
    with using_workers(2):
        results = list(parallel_map(partial(tasks.square, tmp_path), range(3)))
    assert results == [(number**2, os.getpid()) for number in range(3)]


def test_workers_give_what_a_loop_gives_with_few_results_waiting(tmp_path, eager):
    shares, warnings, results = [], [], []
    progress = Progress(lambda share, text: shares.append(share), warnings.append)
    with using_workers(2), pytest.raises(MissingOptionError) as raised:
        for result in parallel_map(partial(tasks.square, tmp_path), [*range(600), -1, 7], progress):
            results.append(result)
            if len(results) % 100 == 1:
                time.sleep(0.1)
                assert len(list(tmp_path.iterdir())) - len(results) <= 7 * 32
    assert [square for square, _ in results] == [number**2 for number in range(600)]
    assert os.getpid() not in {process for _, process in results}
    assert warnings == [f"round {number}" for number in range(0, 600, 50)]
    assert shares == sorted(shares) and shares[-1] > 0.99
    assert (str(raised.value), raised.value.option) == ("a.csv: no rate. Give one.", "rate")


def test_cancelling_one_thread_ends_its_workers_and_spares_the_others(tmp_path, eager, monkeypatch):
    monkeypatch.setenv("CTXGUI_JOBS", "2")
    (stuck := tmp_path / "stuck").mkdir()
    other = parallel_map(partial(tasks.square, tmp_path), range(300))
    next(other)
    progress = Progress(is_cancelled=lambda: any(stuck.iterdir()))
    with ThreadPoolExecutor(1) as thread, pytest.raises(Cancelled):
        thread.submit(
            list, parallel_map(partial(tasks.wait_for_ever, stuck), [1, 2], progress)
        ).result()
    assert not living(stuck)
    rest = list(other)
    assert len(rest) == 299 and os.getpid() not in {process for _, process in rest}


def test_the_work_goes_on_when_a_local_worker_dies(eager):
    warnings = []
    with using_workers(2):
        task = partial(tasks.die_elsewhere, os.getpid())
        assert list(parallel_map(task, range(9), Progress(on_warning=warnings.append))) == [
            *range(9)
        ]
    assert len(warnings) == 1 and "one process" in warnings[0]


def test_workers_end_when_their_parent_is_killed(tmp_path):
    command = [sys.executable, tasks.__file__, str(tmp_path)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as parent:
        try:
            assert until(lambda: living(tmp_path) == 2)
        finally:
            parent.kill()
    assert until(lambda: not living(tmp_path))


@pytest.mark.parametrize("text", ["0", "-2", "many", "1.5"])
def test_a_wrong_number_of_jobs_is_refused(text, monkeypatch):
    monkeypatch.setenv("CTXGUI_JOBS", text)
    with pytest.raises(CtxguiError, match="CTXGUI_JOBS"), using_workers():
        pass
