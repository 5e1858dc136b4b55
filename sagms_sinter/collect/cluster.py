"""The same run on Dask Distributed.

Only this process writes the file, a row for each future. When a worker dies Dask runs its batches
again elsewhere, and a future still resolves once, so no batch is counted twice.
"""

import contextlib
import sys
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future
from importlib import metadata
from pathlib import Path
from typing import IO

from distributed import Client, KilledWorker

from sagms_sinter.collect.cluster_worker import TaskHolder, run_batch
from sagms_sinter.collect.decoders import Decoders
from sagms_sinter.collect.ledger import Ledger
from sagms_sinter.collect.local import RunError
from sagms_sinter.collect.store import NO_ROOM
from sagms_sinter.collect.versions import require_same, versions
from sagms_sinter.collect.workers import Workers

BATCH_SECONDS = 2.0
#: One batch runs on each thread while the next waits there.
_BATCHES_PER_THREAD = 2
_CONNECT_SECONDS = 15
_CENSUS_SECONDS = 1.0
#: Dask gives up on a job that several workers died with. It is sent again, until each running job has been
#: lost this often with none done in between: then it is the jobs that kill the workers.
_MOST_LOSSES = 3


class DaskWorkers(Workers):
    def __init__(self, client: Client) -> None:
        super().__init__(client.get_executor(pure=False), 0)
        self.client, self._next_census, self._losses = client, 0.0, 0
        self._census: dict[str, int] | None = None

    def count(self) -> int:
        if time.monotonic() >= self._next_census:
            if self.client.status != "running":
                raise RunError("the connection to the Dask scheduler was lost")
            census = self.client.nthreads()
            for lost in (self._census or {}).keys() - census.keys():
                _tell(f"worker {lost} died or left; its batches will run on the others")
            if not census and self._census != {}:
                _tell("the scheduler has no workers; waiting for one to join")
            self._census, self._next_census = census, time.monotonic() + _CENSUS_SECONDS
        return sum((self._census or {}).values())

    def _was_lost(self, future: Future) -> bool:
        self._losses = self._losses + 1 if isinstance(future.exception(), KilledWorker) else 0
        if self._losses > _MOST_LOSSES * (len(self.running) + 1):
            raise RunError("every worker that takes a batch dies; they may be short of memory")
        return self._losses > 0


def _tell(news: str) -> None:
    print(news, file=sys.stderr, flush=True)


@contextlib.contextmanager
def connected(address: str) -> Iterator[DaskWorkers]:
    """Workers that have our versions. Whatever fails on them becomes a `RunError`."""
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`"
        ) from None
    with client:
        try:
            _check_workers(client)
            yield DaskWorkers(client)
        except Exception as error:  # whatever a worker or the connection raised
            if isinstance(error, RunError) or getattr(error, "errno", None) in NO_ROOM:
                raise
            raise RunError(
                f"the cluster failed with {type(error).__name__}: {error}. Is the scheduler up, and is "
                "this version of sagms-sinter installed on it and on every worker?"
            ) from error


def collect_on_cluster(
    ledger: Ledger, decoders: Decoders, out: Path, address: str, batch_seconds: float = BATCH_SECONDS
) -> None:
    with out.open("a") as file, connected(address) as workers:
        run, client = _ClusterRun(workers, ledger, file, batch_seconds), workers.client
        try:
            tasks = [ledger.tasks[strong_id] for strong_id in run.order]
            client.register_plugin(TaskHolder(tasks, decoders, ledger.rule.error_key), name=run.name)
            run.finish()
        finally:
            if client.status == "running":
                with contextlib.suppress(Exception):
                    workers.cancel()
                    client.unregister_worker_plugin(run.name)


def _check_workers(client: Client) -> None:
    """With a function that does not depend on their version of this package."""
    for package in versions():
        for worker, theirs in client.run(metadata.version, package).items():
            require_same(f"worker {worker}", {package: theirs}, {package: metadata.version(package)})


class _ClusterRun:
    def __init__(self, workers: Workers, ledger: Ledger, file: IO[str], batch_seconds: float) -> None:
        self._workers, self._ledger, self._file, self._batch_seconds = workers, ledger, file, batch_seconds
        self.name = f"sagms-{uuid.uuid4().hex}"
        self.order = {strong_id: index for index, strong_id in enumerate(ledger.unfinished())}
        #: Shots that running batches may yet return, held back so that no task passes its limit.
        self._promised: Counter[str] = Counter()

    def finish(self) -> None:
        while unfinished := self._ledger.unfinished():
            # With no worker, a batch waits at the scheduler for the first.
            self._submit(unfinished, _BATCHES_PER_THREAD * self._workers.count() or 1)
            self._record_done()
        # These shots are paid for. Without workers they would never come.
        while self._workers.running and self._workers.count():
            self._record_done()

    def _submit(self, unfinished: list[str], slots: int) -> None:
        for strong_id in unfinished:
            while len(self._workers.running) < slots and (shots := self._next_batch(strong_id)) > 0:
                errors = -(-self._ledger.errors_left(strong_id) // slots)
                limits = self.order[strong_id], self.order[unfinished[0]], shots, errors, self._batch_seconds
                self._workers.submit((strong_id, shots), run_batch, self.name, *limits)
                self._promised[strong_id] += shots

    def _next_batch(self, strong_id: str) -> int:
        """What the task's speed so far says will fit in a batch, growing from a small first one."""
        counts = self._ledger.counts[strong_id]
        fits = int(counts.shots * min(self._batch_seconds / max(counts.seconds, 1e-9), 16)) or 1024
        return min(fits, self._ledger.shots_left(strong_id) - self._promised[strong_id])

    def _record_done(self) -> None:
        for (strong_id, shots), counts in self._workers.finished():
            self._promised[strong_id] -= shots
            row = self._ledger.row(strong_id, counts)
            self._file.write(row.to_csv_line() + "\n")
            self._ledger.add([row])
        self._file.flush()
