"""What `spread` asks of a pool of workers, and the pool of local processes."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, wait
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

T = TypeVar("T")

# Set in a local worker once its parent has cancelled or died.
STOPPING = threading.Event()
# Seconds that a stopped task has to remove its temporary files.
_GRACE = 1.0
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "POLARS_MAX_THREADS",
)


class WorkerLost(Exception):
    """The pool is of no more use, and its caller should do the work itself."""


class Pool(Protocol):
    remote: bool

    @property
    def size(self) -> int:
        """How many tasks it runs at once."""

    @property
    def started(self) -> bool: ...

    def submit(self, work: Callable[[], T], shared: Sequence[Path]) -> Future[T]: ...

    def check(self) -> None:
        """Raise if waiting for a result is hopeless."""

    def result(self, future: Future[T]) -> T: ...

    def abandon(self, futures: Collection[Future[Any]]) -> None:
        """Stop work whose results nobody wants."""

    def close(self) -> None: ...


class LocalPool:
    """Fresh interpreters, started on first use. They never fork and never import `__main__`.

    This is joblib's executor rather than `joblib.Parallel`, which keeps every result that has not
    been read yet, and shares its processes among threads, so that one cancel would stop them all.
    """

    remote = False

    def __init__(self, jobs: int | None) -> None:
        self._jobs = jobs
        self._executor: Any = None
        self._lifeline: Sequence[Connection] = ()

    @property
    def size(self) -> int:
        if self._jobs is None:
            from joblib import cpu_count

            self._jobs = int(cpu_count())
        return self._jobs

    @property
    def started(self) -> bool:
        return self._executor is not None

    def submit(self, work: Callable[[], T], shared: Sequence[Path]) -> Future[T]:
        try:
            if self._executor is None:
                self._start()
            return self._executor.submit(work)
        except (OSError, RuntimeError, ImportError) as error:
            failed: Future[T] = Future()
            failed.set_exception(BrokenExecutor(error))
            return failed

    def check(self) -> None:
        """A dead process fails its futures, so waiting always ends."""

    def result(self, future: Future[T]) -> T:
        from joblib.externals.loky.process_executor import ShutdownExecutorError

        try:
            return future.result()
        except (BrokenExecutor, ShutdownExecutorError, CancelledError) as error:
            self.close()
            self._jobs = 1
            raise WorkerLost("A worker process died or could not start") from error

    def abandon(self, futures: Collection[Future[Any]]) -> None:
        if not all(future.done() for future in futures):
            for end in self._lifeline:
                end.close()
            wait(futures, timeout=_GRACE)
            self.close()

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
        for end in self._lifeline:
            end.close()
        self._executor, self._lifeline = None, ()

    def _start(self) -> None:
        from multiprocessing import Pipe

        from joblib.externals.loky import ProcessPoolExecutor

        self._lifeline = Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(
            # Windows can wait on no more handles than this.
            min(self.size, 60) if os.name == "nt" else self.size,
            initializer=_follow_parent,
            initargs=(self._lifeline[0],),
            env=dict.fromkeys(_THREAD_VARIABLES, "1"),
        )


def _follow_parent(lifeline: Connection) -> None:
    """End this worker when the parent's end of the pipe closes, as it does however that dies."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        STOPPING.set()
        time.sleep(2 * _GRACE)
        os._exit(1)

    # Ctrl+C reaches the whole process group, and is the parent's to answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
