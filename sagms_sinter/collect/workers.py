"""Where jobs run: on this machine's threads, or on the workers of `collect/cluster.py`."""

import contextlib
import importlib.util
import os
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any

from sagms_sinter.collect.versions import require_same, versions


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require_dask() -> None:
    if importlib.util.find_spec("distributed") is None:
        raise ValueError(
            '--scheduler needs Dask; install the extra from a checkout with: pip install ".[cluster]"'
        )


class Workers:
    """Each job's result comes back once, with the label that it was given."""

    def __init__(self, executor: Executor, threads: int) -> None:
        self._executor, self._threads, self._versions = executor, threads, versions()
        self.running: dict[Future, tuple[Any, Callable[[], Any]]] = {}

    def count(self) -> int:
        """How many jobs can run at once just now."""
        return self._threads

    def submit(self, label: Any, work: Callable[..., Any], *arguments: Any) -> None:
        job = partial(work, *arguments)
        self.running[self._executor.submit(_with_versions, job)] = label, job

    def finished(self) -> Iterator[tuple[Any, Any]]:
        """The labels and results of the jobs that end within a second."""
        for future in wait(self.running, timeout=1, return_when=FIRST_COMPLETED).done:
            label, job = self.running.pop(future)
            if self._was_lost(future):
                self.submit(label, job)
                continue
            theirs, result = future.result()
            require_same("a worker", theirs, self._versions)  # it may have joined late
            yield label, result

    def cancel(self) -> None:
        while self.running:
            self.running.popitem()[0].cancel()

    def _was_lost(self, future: Future) -> bool:
        return False


def _with_versions(job: Callable[[], Any]) -> tuple[dict[str, str], Any]:
    return versions(), job()


@contextlib.contextmanager
def workers_at(threads: int | None, scheduler: str | None = None) -> Iterator[Workers]:
    """The kernels release Python's lock, so threads do here what processes do for sinter."""
    if scheduler is None:
        threads = threads or usable_cores()
        with ThreadPoolExecutor(threads) as pool:
            yield Workers(pool, threads)
        return
    require_dask()
    from sagms_sinter.collect.cluster import connected

    with connected(scheduler) as workers:
        yield workers
