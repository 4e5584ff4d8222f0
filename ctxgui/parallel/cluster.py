"""The workers of a Dask cluster, as a pool."""

from __future__ import annotations

import logging
import socket
import time
import uuid
import warnings
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from ctxgui.core.errors import CtxguiError

CONNECT_SECONDS = 10.0
# How long a cluster may be without any worker, as it is while one restarts.
EMPTY_SECONDS = 60.0
# What decides the results, or carries them.
_PACKAGES = ("ctxgui", "numpy", "scipy", "scikit-learn", "h5py", "dask", "distributed")


class Cluster:
    remote = started = True

    def __init__(self, address: str, folder: Path | None) -> None:
        try:
            import distributed
        except ImportError as error:
            remedy = 'Install it with: pip install "ctxgui[cluster]"'
            raise CtxguiError("--scheduler", "Dask is not installed", remedy) from error
        self._address = address
        self._folders = [folder.absolute()] if folder else []
        self._workers: dict[str, int] = {}
        self._looked = self._staffed = time.monotonic()
        try:
            distributed.comm.get_address_host_port(address)
        except (ValueError, AssertionError) as error:
            cause = f"{address!r} is not an address"
            raise CtxguiError("--scheduler", cause, "Write it as tcp://HOST:PORT.") from error
        # Faults reach the user as one message; Dask would log each with a traceback too.
        self._log = logging.getLogger("distributed.client")
        self._log_level = self._log.level
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
                self._client: Any = distributed.Client(
                    address, timeout=CONNECT_SECONDS, set_as_default=False
                )
        except (OSError, ValueError, TypeError, RuntimeError, AssertionError) as error:
            raise self._unreachable("no Dask scheduler answers at this address") from error
        self._log.setLevel(logging.CRITICAL)
        try:
            self._look()
        except BaseException:
            self.close()
            raise

    @property
    def size(self) -> int:
        return max(1, sum(self._workers.values()))

    def submit(self, work: Callable[[], object], shared: Sequence[Path]) -> Any:
        if self._client.status != "running":
            raise self._unreachable()
        paths = [*self._folders, *(path.absolute() for path in shared)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_CheckedWork(work, paths), key=f"ctxgui-{uuid.uuid4().hex}")

    def result(self, future: Any, waiting: Callable[[], None]) -> Any:
        from distributed import KilledWorker

        while not future.done() or future.status == "lost":
            waiting()
            time.sleep(0.01)
            if time.monotonic() - self._looked > 1.0:
                self._look()
        try:
            return future.result()
        except KilledWorker as error:
            cause = "the same task ended one worker after another"
            remedy = "Give the workers more memory (--memory-limit), and read their logs."
            raise CtxguiError(self._address, cause, remedy) from error
        except (CancelledError, OSError) as error:
            raise self._unreachable() from error

    def abandon(self, futures: Collection[Any]) -> None:
        for future in futures:
            future.release()

    def close(self) -> None:
        self._client.close()
        self._log.setLevel(self._log_level)

    def _look(self) -> None:
        """Count the workers, and check any that has joined."""
        if self._client.status != "running":
            raise self._unreachable()
        try:
            workers = self._client.nthreads()
            if workers.keys() - self._workers.keys():
                self._check_versions(self._client.get_versions(packages=_PACKAGES))
        except (OSError, CancelledError) as error:
            raise self._unreachable() from error
        self._workers, self._looked = workers, time.monotonic()
        if workers:
            self._staffed = self._looked
        elif self._looked - self._staffed > EMPTY_SECONDS:
            remedy = f"Start some with `dask worker {self._address}`, and run this again."
            raise CtxguiError(self._address, "the cluster has no workers", remedy)

    def _check_versions(self, versions: Any) -> None:
        ours = _versions(versions["client"])
        machines = {f"worker {name}": found for name, found in versions["workers"].items()}
        for machine, found in {"the scheduler": versions["scheduler"], **machines}.items():
            for package, version in _versions(found).items():
                if version != ours[package]:
                    theirs = f"{package} {version}" if version else f"no {package}"
                    cause = f"{machine} has {theirs}, and this computer has {ours[package]}"
                    remedy = "Install the same versions everywhere, and restart the cluster."
                    raise CtxguiError(self._address, cause, remedy)

    def _unreachable(self, cause: str = "the connection to the scheduler was lost") -> CtxguiError:
        remedy = "Check that `dask scheduler` runs there (tcp://HOST:PORT), and run this again."
        return CtxguiError(self._address, cause, remedy)


class _CheckedWork:
    """A task that first checks that its worker can see the shared files."""

    def __init__(self, work: Callable[[], Any], paths: Sequence[Path]) -> None:
        self._work, self._paths = work, [str(path) for path in paths if path.exists()]

    def __call__(self) -> Any:
        for path in self._paths:
            if not Path(path).exists():
                cause = f"a worker on {socket.gethostname()} cannot see this"
                raise CtxguiError(path, cause, "Mount it at the same path on every worker.")
        return self._work()


def _versions(report: Any) -> dict[str, str | None]:
    python = ".".join(report["packages"]["python"].split(".")[:2])
    return {"Python": python, **{name: report["packages"].get(name) for name in _PACKAGES}}
