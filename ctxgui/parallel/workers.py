"""Spreading a task over items: in this process, on the local cores or on a Dask cluster."""

from __future__ import annotations

import os
import time
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from contextvars import Context, ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.parallel.pools import STOPPING, LocalPool, Pool, WorkerLost

T = TypeVar("T")
R = TypeVar("R")

JOBS_VARIABLE = "CTXGUI_JOBS"
# Local workers take a second or more to start, so less work than this stays in-process.
WORTH_SECONDS = 3.0
_BATCH_SECONDS, _LARGEST_BATCH, _BATCHES_PER_WORKER = 0.25, 32, 3

_chosen: ContextVar[Pool | None] = ContextVar("workers", default=None)


@contextmanager
def using_workers(
    jobs: int | None = None, scheduler: str | None = None, folder: Path | None = None
) -> Iterator[None]:
    """Choose who runs `parallel_map` on this thread, and keep them from one call to the next.

    At most `jobs` local processes (by default CTXGUI_JOBS, or else one per core), or the workers
    of the Dask `scheduler`, each of which must see the project's `folder`.
    """
    pool: Pool
    if scheduler is None:
        pool = LocalPool(_default_jobs() if jobs is None else _checked_jobs("--jobs", str(jobs)))
    elif jobs is None:
        from ctxgui.parallel.cluster import Cluster

        pool = Cluster(scheduler, folder)
    else:
        cause = "a cluster has its own number of workers"
        raise CtxguiError("--jobs", cause, "Leave out --jobs or --scheduler.")
    token = _chosen.set(pool)
    try:
        yield
    finally:
        _chosen.reset(token)
        pool.close()


def on_cluster() -> bool:
    """Whether tasks run on other machines, where a relative path means nothing."""
    return (pool := _chosen.get()) is not None and pool.remote


def parallel_map(
    task: Callable[[T, Progress], R],
    items: Sequence[T],
    progress: Progress = SILENT,
    shared: Sequence[Path] = (),
) -> Generator[R, None, None]:
    """Yield `task(item, progress)` for each item, in order, with only a few results waiting.

    `task` is a module-level function or a partial of one. It travels with every batch of items,
    so bind little to it, and it may run twice for one item if a worker dies. Its warnings and its
    error arrive as they would from a plain loop. A Project or a SessionEntry travels with an
    absolute path; `shared` lists other paths that a cluster's workers must see.
    """
    chosen = _chosen.get()

    def results() -> Generator[R, None, None]:
        with nullcontext(chosen) if chosen else closing(LocalPool(_default_jobs())) as pool:
            yield from _Run(task, items, progress, pool, tuple(shared)).results()

    return results()


@dataclass
class _Outcome:
    """What one item gave a worker."""

    value: Any = None
    error: Exception | None = None
    text: str = ""
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def note(self, fraction: float, text: str) -> None:
        self.text = text or self.text


class _Batch:
    """A task with some of its items, to be run on one worker."""

    def __init__(self, task: Callable[[Any, Progress], object], items: Sequence[object]) -> None:
        self._task, self._items = task, items

    def __call__(self) -> list[_Outcome]:
        return Context().run(self._outcomes)

    def _outcomes(self) -> list[_Outcome]:
        # A worker starts no workers of its own.
        _chosen.set(LocalPool(1))
        outcomes = []
        for item in self._items:
            outcomes.append(outcome := _Outcome())
            progress = Progress(outcome.note, outcome.warnings.append, STOPPING.is_set)
            began = time.monotonic()
            try:
                progress.update(0.0)
                outcome.value = self._task(item, progress)
            except Exception as error:
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
                outcome.error = error
                break
            outcome.seconds = time.monotonic() - began
        return outcomes


class _Run:
    """One `parallel_map`, which starts in this process and uses the pool once that is worth it."""

    def __init__(
        self,
        task: Callable[[Any, Progress], Any],
        items: Sequence[Any],
        progress: Progress,
        pool: Pool,
        shared: Sequence[Path],
    ) -> None:
        self._task, self._items, self._progress = task, items, progress
        self._pool, self._shared = pool, shared
        self._sent: deque[Any] = deque()
        self._done = self._taken = 0
        self._timed, self._seconds = 0, 0.0
        self._batch_size = 1

    def results(self) -> Iterator[Any]:
        try:
            while self._done < len(self._items):
                self._step().update(0.0)
                self._send(self._pace())
                for value in self._received() if self._sent else [self._run_here()]:
                    self._done += 1
                    yield value
        finally:
            self._pool.abandon(self._sent)

    def _step(self) -> Progress:
        count = len(self._items)
        return self._progress.part(self._done / count, (self._done + 1) / count)

    def _run_here(self) -> Any:
        step, began = self._step(), time.monotonic()
        self._taken += 1

        def on_update(fraction: float, text: str) -> None:
            # A long item does not keep the others waiting.
            seconds = time.monotonic() - began
            self._send(seconds if seconds > WORTH_SECONDS else self._pace())
            step.on_update(fraction, text)

        value = self._task(self._items[self._done], replace(step, on_update=on_update))
        # The first item pays for imports, so a few seconds of it say nothing of the rest.
        if (seconds := time.monotonic() - began) > WORTH_SECONDS or self._done:
            self._timed, self._seconds = self._timed + 1, self._seconds + seconds
        return value

    def _pace(self) -> float:
        """The seconds per item in this process, or 0 until enough has been timed to tell."""
        return self._seconds / self._timed if self._seconds > WORTH_SECONDS / 10 else 0.0

    def _send(self, pace: float) -> None:
        """Keep the pool busy, if it is worth using at that many seconds per item."""
        pool, count = self._pool, len(self._items)
        if not pool.remote:
            worth = pool.started or pace * (count - self._taken) >= WORTH_SECONDS
            if not worth or count - self._done == 1 or pool.size < 2:
                return
        while self._taken < count and len(self._sent) < _BATCHES_PER_WORKER * pool.size:
            fair = (count - self._taken) // (_BATCHES_PER_WORKER * pool.size)
            size = max(1, min(self._batch_size, fair))
            items = self._items[self._taken : self._taken + size]
            self._sent.append(pool.submit(_Batch(self._task, items), self._shared))
            self._taken += size

    def _received(self) -> Iterator[Any]:
        try:
            outcomes = self._pool.result(self._sent[0], lambda: self._step().update(0.0))
        except WorkerLost as lost:
            self._progress.warn(f"{lost}, so the work goes on in one process.")
            self._sent.clear()
            self._taken = self._done
            return
        self._sent.popleft()
        each = sum(outcome.seconds for outcome in outcomes) / len(outcomes)
        fitting = int(_BATCH_SECONDS / max(each, 1e-6))
        self._batch_size = max(1, min(fitting, 2 * self._batch_size, _LARGEST_BATCH))
        for outcome in outcomes:
            for warning in outcome.warnings:
                self._progress.warn(warning)
            if outcome.error:
                raise outcome.error
            self._step().update(0.0, outcome.text)
            yield outcome.value


def _default_jobs() -> int | None:
    """The number of processes that CTXGUI_JOBS sets, or None for one per core."""
    text = os.environ.get(JOBS_VARIABLE, "").strip()
    return _checked_jobs(JOBS_VARIABLE, text) if text else None


def _checked_jobs(where: str, text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) >= 1):
        raise CtxguiError(where, f"{text!r} is not a number of processes", "Give 1 or more.")
    return int(text)
