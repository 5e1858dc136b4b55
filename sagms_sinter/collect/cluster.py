"""The same run on Dask Distributed.

Only this process writes the file, a row for each future. When a worker dies Dask runs its batches
again elsewhere, and a future still resolves once, so no batch is counted twice.
"""

import contextlib
import queue
import sys
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import IO

from distributed import Client, Future

from sagms_sinter.collect.cluster_worker import TaskHolder, run_batch
from sagms_sinter.collect.ledger import Ledger
from sagms_sinter.collect.local import RunError
from sagms_sinter.collect.tasks import Decoders
from sagms_sinter.collect.versions import require_same, versions

BATCH_SECONDS = 2.0
#: One batch runs on each thread while the next waits there.
_BATCHES_PER_THREAD = 2
_CONNECT_SECONDS = 15
_CENSUS_SECONDS = 1.0


@contextlib.contextmanager
def connected(address: str) -> Iterator[Client]:
    """A client whose workers have our versions. Whatever fails on it becomes a `RunError`."""
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`"
        ) from None
    with client:
        try:
            _check_workers(client)
            yield client
        except RunError:
            raise
        except Exception as error:  # whatever a worker or the connection raised
            raise RunError(
                f"the cluster failed with {type(error).__name__}: {error}. Is the scheduler up, and is "
                "this version of sagms-sinter installed on it and on every worker?"
            ) from error


def collect_on_cluster(
    ledger: Ledger, decoders: Decoders, out: Path, address: str, batch_seconds: float = BATCH_SECONDS
) -> None:
    with out.open("a") as file, connected(address) as client:
        run = _Run(client, ledger, file, batch_seconds)
        try:
            tasks = [ledger.tasks[strong_id] for strong_id in run.order]
            client.register_plugin(TaskHolder(tasks, decoders, ledger.rule.error_key), name=run.name)
            run.finish()
        finally:
            if client.status == "running":
                with contextlib.suppress(Exception):
                    client.cancel(list(run.running))
                    client.unregister_worker_plugin(run.name)


def _check_workers(client: Client) -> None:
    """With a function that does not depend on their version of this package."""
    for package in versions():
        for worker, theirs in client.run(metadata.version, package).items():
            require_same(f"worker {worker}", {package: theirs}, {package: metadata.version(package)})


class _Run:
    def __init__(self, client: Client, ledger: Ledger, file: IO[str], batch_seconds: float) -> None:
        self._client, self._ledger, self._file, self._batch_seconds = client, ledger, file, batch_seconds
        self.name = f"sagms-{uuid.uuid4().hex}"
        self.order = {strong_id: index for index, strong_id in enumerate(ledger.unfinished())}
        self.running: dict[Future, tuple[str, int]] = {}
        #: Shots that running batches may yet return, held back so that no task passes its limit.
        self._promised: Counter[str] = Counter()
        self._done: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._threads: dict[str, int] | None = None
        self._next_census = 0.0
        self._versions = versions()

    def finish(self) -> None:
        while unfinished := self._ledger.unfinished():
            self._submit(unfinished, _BATCHES_PER_THREAD * self._count_threads())
            self._record_done()
        # These shots are paid for. Without workers they would never come.
        while self.running and self._count_threads():
            self._record_done()

    def _count_threads(self) -> int:
        if time.monotonic() >= self._next_census:
            if self._client.status != "running":
                raise RunError("the connection to the Dask scheduler was lost")
            threads = self._client.nthreads()
            for lost in (self._threads or {}).keys() - threads.keys():
                print(
                    f"worker {lost} died or left; its batches will run on the others",
                    file=sys.stderr,
                    flush=True,
                )
            if not threads and self._threads != {}:
                print("the scheduler has no workers; waiting for one to join", file=sys.stderr, flush=True)
            self._threads, self._next_census = threads, time.monotonic() + _CENSUS_SECONDS
        return sum((self._threads or {}).values())

    def _submit(self, unfinished: list[str], slots: int) -> None:
        ledger = self._ledger
        for strong_id in unfinished:
            while len(self.running) < slots and (shots := self._next_batch(strong_id)) > 0:
                errors = -(-ledger.errors_left(strong_id) // slots)
                limits = self.order[strong_id], self.order[unfinished[0]], shots, errors, self._batch_seconds
                future = self._client.submit(run_batch, self.name, *limits, pure=False)
                self.running[future] = strong_id, shots
                self._promised[strong_id] += shots
                future.add_done_callback(self._done.put)

    def _next_batch(self, strong_id: str) -> int:
        """What the task's speed so far says will fit in a batch, growing from a small first one."""
        counts = self._ledger.counts[strong_id]
        fits = int(counts.shots * min(self._batch_seconds / max(counts.seconds, 1e-9), 16)) or 1024
        return min(fits, self._ledger.shots_left(strong_id) - self._promised[strong_id])

    def _record_done(self) -> None:
        try:
            done = [self._done.get(timeout=_CENSUS_SECONDS)]
        except queue.Empty:
            return
        while not self._done.empty():
            done.append(self._done.get())
        for future, answer in zip(done, self._client.gather(done), strict=True):
            # A worker may have joined late. The oldest ones send counts alone.
            if not isinstance(answer, tuple):
                _check_workers(self._client)
                raise RunError("a worker has an older sagms-sinter; install one version everywhere")
            theirs, counts = answer
            require_same("a worker", theirs, self._versions)
            strong_id, shots = self.running.pop(future)
            self._promised[strong_id] -= shots
            row = self._ledger.row(strong_id, counts)
            self._file.write(row.to_csv_line() + "\n")
            self._ledger.add([row])
        self._file.flush()
