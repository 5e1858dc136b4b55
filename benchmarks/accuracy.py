"""Error rate and time per shot at code capacity, for us and the peers, on one core and on the same shots.

Each pair of a task and a decoder adds a row to the CSV file, and a pair that has one is skipped.
"""

import argparse
import csv
import itertools
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.likelihood import LikelihoodAudit
from benchmarks.tasks import BATCH, CAPACITY_TASKS, Task, load_task

COLUMNS = ["task", "decoder", "shots", "errors", "seconds", "at_least_as_likely"]


def _matching(task: Task, correlated: bool) -> peers.Predictor | None:
    return peers.pymatching(task.circuit, correlated) if task.name.startswith("surface") else None


#: Each gives None where it does not apply.
PEERS: dict[str, Callable[[Task], peers.Predictor | None]] = {
    "ldpc BP+OSD": lambda task: peers.ldpc_bp_osd(task.code, task.p) if task.code else None,
    "stimbposd": lambda task: None if task.code else peers.stimbposd(task.dem),
    "stimbposd 0.625": lambda task: peers.stimbposd(task.dem, peers.MIN_SUM_SCALE),
    "Tesseract": lambda task: peers.tesseract(task.dem),
    "PyMatching": lambda task: _matching(task, correlated=False),
    "PyMatching correlated": lambda task: _matching(task, correlated=True),
}


def measure(task: Task, decoder: str, failures: int, limit: float, seed: int) -> dict[str, object] | None:
    """Decodes until there are enough failures or the time is up."""
    audit = None
    if decoder in PEERS:
        predict = PEERS[decoder](task)
    else:
        audit = LikelihoodAudit(decoder, task.dem)
        predict = audit.predict
    if predict is None:
        return None
    shots = errors = as_likely = 0
    seconds = 0.0
    for events, observables, true_errors in task.batches(seed):
        start = 0
        while start < BATCH and errors < failures and seconds < limit:
            # A slow peer must not overrun the limit by a whole batch.
            rows = slice(start, start + (BATCH if audit else 1 + int(shots / (seconds + 1))))
            began = time.process_time()
            predictions = predict(events[rows])
            seconds += time.process_time() - began
            failed = start + np.flatnonzero((predictions != observables[rows]).any(axis=1))
            if audit:
                as_likely += audit.count_at_least_as_likely(events[failed], true_errors[failed])
            shots, errors, start = shots + len(predictions), errors + len(failed), rows.stop
        if start < BATCH:
            break
    row = [task.name, decoder, shots, errors, f"{seconds:.3f}", as_likely if audit else ""]
    return dict(zip(COLUMNS, row, strict=True))


def read_rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def add_rows(parser: argparse.ArgumentParser, measure_row: Callable[..., dict[str, object] | None]) -> None:
    parser.add_argument("--failures", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=60, help="the most decoding time for one row")
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)
    for task, decoder in itertools.product(map(load_task, options.tasks), options.decoders):
        if any((row["task"], row["decoder"]) == (task.name, decoder) for row in read_rows(options.out)):
            continue
        if row := measure_row(task, decoder, options.failures, options.seconds, options.seed):
            print(*(f"{key}={value}" for key, value in row.items()), flush=True)
            with options.out.open("a", newline="") as file:
                writer = csv.DictWriter(file, list(row), lineterminator="\n")
                if file.tell() == 0:
                    writer.writeheader()
                writer.writerow(row)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", default=CAPACITY_TASKS, help=load_task.__doc__)
    parser.add_argument(
        "--decoders", nargs="+", default=["sagms-auto", "ldpc BP+OSD"], help="ours by name, or peers"
    )
    parser.add_argument("--out", type=Path, default=Path("results/accuracy.csv"))
    add_rows(parser, measure)
