"""`sinter.collect` on this machine, with a watch on both sides: sinter waits for ever on a dead worker."""

import _thread
import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import sinter

from sagms_sinter.collect.decoders import Decoders
from sagms_sinter.collect.ledger import Ledger
from sagms_sinter.plugin.counting import as_sampler

#: The most work that a crash can cost each worker, and the most that progress lags.
_FLUSH_SECONDS = 2
_POLL_SECONDS = 0.05
_START_SECONDS = 120


class RunError(RuntimeError):
    """A run stopped through no fault of its arguments."""


def collect_locally(ledger: Ledger, decoders: Decoders, out: Path, workers: int) -> None:
    """Call it from the main thread."""
    try:
        with _watching(workers):
            sinter.collect(
                num_workers=workers,
                tasks=[ledger.tasks[strong_id] for strong_id in ledger.unfinished()],
                custom_decoders=_DecodersOfThisProcess(
                    {name: as_sampler(each) for name, each in decoders.items()}
                ),
                max_shots=ledger.rule.max_shots,
                max_errors=ledger.rule.max_errors,
                custom_error_count_key=ledger.rule.error_key,
                max_batch_seconds=_FLUSH_SECONDS,
                save_resume_filepath=out,
                progress_callback=lambda progress: ledger.add(progress.new_stats),
                # sinter would pin every run on a machine to the same first cores.
                allowed_cpu_affinity_ids=(),
            )
    except (RuntimeError, ValueError) as error:
        if error.__cause__ is None:
            raise
        raise RunError(f"a worker failed with {type(error.__cause__).__name__}: {error.__cause__}") from error


@contextlib.contextmanager
def _watching(workers: int) -> Iterator[None]:
    ended, causes = threading.Event(), []
    others = set(multiprocessing.active_children())

    def watch() -> None:
        seen: set[BaseProcess] = set()
        deadline = time.monotonic() + _START_SECONDS
        while not ended.wait(_POLL_SECONDS):
            if started := set(multiprocessing.active_children()) - others - seen:
                seen, deadline = seen | started, time.monotonic() + _START_SECONDS
            dead = [
                f"worker {worker.pid} died with exit code {worker.exitcode}"
                for worker in seen
                if worker.exitcode is not None
            ]
            if len(seen) < workers and time.monotonic() > deadline:
                dead.append("a worker died as it started")
            # sinter ends a run by killing its workers, so a death counts only if the run goes on.
            if dead and not ended.wait(3):
                causes.append(dead[0])
                _interrupt_main_thread()
                return

    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except KeyboardInterrupt:
        if causes:
            raise RunError(f"{causes[0]} (-9 often means that memory ran out)") from None
        raise
    finally:
        ended.set()
        signal.signal(signal.SIGTERM, previous)


def _interrupt_main_thread() -> None:
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    else:
        _thread.interrupt_main()  # on Windows, sending SIGTERM would end the process at once


class _DecodersOfThisProcess(dict[str, Any]):
    """Unpickling this is the only code that sinter lets us run as a worker starts."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive_in_worker, (dict(self),)


def _arrive_in_worker(decoders: dict[str, Any]) -> dict[str, Any]:
    def exit_with_parent() -> None:
        # A worker learns of its parent only after it has unpickled this.
        while (parent := multiprocessing.parent_process()) is None:
            time.sleep(1)
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    threading.Thread(target=exit_with_parent, daemon=True).start()
    return decoders
