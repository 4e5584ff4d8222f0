"""Tasks for workers, which import this module, and a program that keeps two of them busy."""

import os
import sys
import time
from functools import partial
from pathlib import Path

from ctxgui.core.errors import MissingOptionError
from ctxgui.parallel import workers


def square(folder, number, progress):
    """Leaves a file for each number that it has begun."""
    (folder / str(number)).touch()
    if number % 50 == 0:
        progress.warn(f"round {number}")
    if number < 0:
        raise MissingOptionError("a.csv", "no rate", "Give one.", option="rate", question="Rate?")
    return number**2, os.getpid()


def wait_for_ever(folder, number, progress):
    (folder / str(os.getpid())).touch()
    while True:
        time.sleep(0.05)


def die_elsewhere(parent, number, progress):
    if number == 3 and os.getpid() != parent:
        os._exit(1)
    return number


def die_once(marker, task, item, progress):
    """The first worker to finish `task` is killed before it can hand over the result."""
    import psutil

    result = task(item, progress)
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        return result
    return psutil.Process().kill()


if __name__ == "__main__":
    workers.WORTH_SECONDS = 0.0
    with workers.using_workers(2):
        list(workers.parallel_map(partial(wait_for_ever, Path(sys.argv[1])), range(4)))
