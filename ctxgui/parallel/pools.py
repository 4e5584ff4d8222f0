"""What `parallel_map` asks of a pool of workers, and the pool of local processes."""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future, wait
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
_WORKER_BYTES = 500_000_000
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

    def submit(self, work: Callable[[], object], shared: Sequence[Path]) -> Any:
        """Start the work, and return a future of the pool's own kind."""

    def result(self, future: Any, waiting: Callable[[], None]) -> Any:
        """Wait for a future's result, calling `waiting` several times a second meanwhile."""

    def abandon(self, futures: Collection[Any]) -> None:
        """Stop work whose results nobody wants."""

    def close(self) -> None: ...


class LocalPool:
    """A pool of fresh interpreters, started on first use. None forks or imports `__main__`.

    This is joblib's executor rather than `joblib.Parallel`, which keeps every result that has not
    been read yet, and shares its processes among threads, so that one cancel would stop them all.
    """

    remote = False

    def __init__(self, jobs: int | None) -> None:
        self._jobs = jobs
        self._executor: Any = None
        self._lifeline: Sequence[Connection] = ()
        self._unfinished: set[Future[Any]] = set()

    @property
    def size(self) -> int:
        if self._jobs is None:
            import psutil
            from joblib import cpu_count

            fitting = psutil.virtual_memory().available // _WORKER_BYTES
            self._jobs = max(1, min(cpu_count(), fitting))
        return self._jobs

    @property
    def started(self) -> bool:
        return self._executor is not None

    def submit(self, work: Callable[[], T], shared: Sequence[Path]) -> Future[T]:
        try:
            if self._executor is None:
                self._start()
            future = self._executor.submit(work)
        except (OSError, RuntimeError, ImportError) as error:
            future = Future()
            future.set_exception(error)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def result(self, future: Future[T], waiting: Callable[[], None]) -> T:
        while not wait([future], timeout=0.1).done:
            waiting()
        try:
            return future.result()
        except Exception as error:  # A task's own error comes back as a value.
            self.close()
            self._jobs = 1
            raise WorkerLost(f"A worker process failed ({type(error).__name__})") from error

    def abandon(self, futures: Collection[Future[Any]]) -> None:
        if not all(future.done() for future in futures):
            self.close()

    def close(self) -> None:
        executor, self._executor = self._executor, None
        lifeline, self._lifeline = self._lifeline, ()
        for end in lifeline:
            end.close()
        if executor is not None:
            executor.shutdown(kill_workers=bool(wait(self._unfinished.copy(), _GRACE).not_done))

    def _start(self) -> None:
        from multiprocessing import Pipe

        from joblib.externals.loky import ProcessPoolExecutor

        # The executor renews a worker that has grown, which loses nothing.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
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
