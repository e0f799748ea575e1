"""A Dask cluster as a pool of workers."""

import contextlib
import logging
import sys
from collections.abc import Callable, Collection
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any

from .. import __version__
from ..utils.errors import require
from ..utils.progress import printable

_CONNECT_SECONDS = 15
_SECONDS_BETWEEN_CHECKS = 1.0


class SchedulerLost(ConnectionError):
    """The scheduler went away during a run."""


def _same(value: Any) -> Any:
    return value


class Cluster:
    """Runs ``run(task, items)`` on the workers of a scheduler."""

    def __init__(self, run: Callable[..., Any], task: Callable[[Any], Any], address: str) -> None:
        distributed = require("distributed", "cluster", "Running on a cluster")
        self._run = run
        self._address = address
        self._is_waiting = False
        self._closing = contextlib.ExitStack()
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise OSError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        # Dask logs a traceback for each thing that a lost scheduler breaks.
        for name in (
            "distributed.client",
            "distributed.batched",
            "distributed.utils",
            "tornado.application",
        ):
            logger = logging.getLogger(name)
            self._closing.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        self._closing.callback(self._client.close, timeout=_CONNECT_SECONDS)
        self.crash = distributed.KilledWorker
        self.workers = 1
        try:
            self._check_installations()
            # Sent once, as a task: unlike scattered data, that outlives the worker that holds it.
            self._task = self._client.submit(_same, task, pure=False)
            self._count_workers()
        except BaseException:
            self.close()
            raise

    def _check_installations(self) -> None:
        """Raise ImportError unless the scheduler and all workers have this package version.

        The scheduler needs it too, since it unpickles each task on its way to a worker.
        """

        def installed_version() -> str:  # local, so that it travels as code and not as a name
            try:
                return str(__import__("tsbl_port").__version__)
            except ImportError:
                return ""

        versions = {"the scheduler": self._client.run_on_scheduler(installed_version)}
        for address, version in self._client.run(installed_version).items():
            versions[f"the worker {address}"] = version
        faults = [
            f"{who} has version {version}" if version else f"{who} lacks it"
            for who, version in versions.items()
            if version != __version__
        ]
        if faults:
            raise ImportError(
                f"the Dask scheduler and its workers all need tsbl_port {__version__}, but "
                f"{', and '.join(faults)}. On those machines, pip install it from a clone"
            )

    def _lost(self) -> SchedulerLost:
        return SchedulerLost(
            f"lost the Dask scheduler at {self._address}. Finished results are kept; run the "
            "same command again to resume"
        )

    def _count_workers(self) -> None:
        try:
            threads = (
                sum(self._client.nthreads().values()) if self._client.status == "running" else None
            )
        except Exception as error:  # a closed client fails in many ways
            raise self._lost() from error
        if threads is None:
            raise self._lost()
        if not threads and not self._is_waiting:
            waiting = f"Waiting for workers: the Dask scheduler at {self._address} has none"
            print(printable(waiting), file=sys.stderr, flush=True)
        self.workers = max(1, threads)
        self._is_waiting = not threads

    def submit(self, items: list[Any]) -> Future[Any]:
        future: Future[Any] = Future()

        def relay(remote: Any) -> None:
            try:
                future.set_result(remote.result())
            except BaseException as error:
                future.set_exception(error)

        try:
            remote = self._client.submit(self._run, self._task, items, pure=False)
        except Exception as error:
            raise self._lost() from error
        remote.add_done_callback(relay)
        future.add_done_callback(lambda _: remote)  # Dask forgets a task that nothing refers to
        return future

    def wait(self, running: Collection[Future[Any]]) -> set[Future[Any]]:
        while not (done := wait(running, _SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED).done):
            self._count_workers()
        for error in (future.exception() for future in done):
            if error and not isinstance(error, self.crash):
                self._count_workers()
                if isinstance(error, CancelledError | OSError):
                    raise self._lost() from error
        return done

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._closing.close()
