"""`sagms-auto` on circuits, and each other decoder in turns with it, on one core and the same shots.

Each pair of a task and a decoder adds a row to the CSV file, and a pair that has one is skipped.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.accuracy import PEERS, add_rows
from benchmarks.tasks import BATCH, Task, load_task
from sagms_sinter import decoder_from_name

OURS = "sagms-auto"


def _timed_failures(
    predict: peers.Predictor, events: peers.Bits, flips: peers.Bits
) -> tuple[np.ndarray, float]:
    began = time.process_time()
    predictions = predict(events)
    return (predictions != flips).any(axis=1), time.process_time() - began


def measure(task: Task, decoder: str, failures: int, limit: float, seed: int) -> dict[str, object] | None:
    """Ours always gets whole batches. A slow rival gets parts of one, so as not to overrun its time."""
    theirs = (
        PEERS[decoder](task) if decoder in PEERS else peers.from_sinter(decoder_from_name(decoder), task.dem)
    )
    if theirs is None:
        return None
    ours = theirs if decoder == OURS else peers.from_sinter(decoder_from_name(OURS), task.dem)
    sampler = task.circuit.compile_detector_sampler(seed=seed)
    shots = errors = our_errors = 0
    seconds, our_seconds, our_shots = 0.0, 0.0, 0
    while errors < failures and seconds < limit:
        events, flips = sampler.sample(BATCH, bit_packed=True, separate_observables=True)
        if shots == 0:
            ours(events)  # loads the kernels
            if decoder not in PEERS:
                theirs(events[:8])
        our_failures, elapsed = _timed_failures(ours, events, flips)
        our_seconds, our_shots, start = our_seconds + elapsed, our_shots + BATCH, 0
        while start < BATCH and seconds < limit:
            fits = int(shots * (limit - seconds) / seconds) if shots else 1 if decoder in PEERS else 32
            rows = slice(start, BATCH if decoder == OURS else start + max(min(fits, 8 * shots + 32), 1))
            failed, elapsed = (
                (our_failures, elapsed)
                if decoder == OURS
                else _timed_failures(theirs, events[rows], flips[rows])
            )
            shots, errors, seconds = shots + len(failed), errors + int(failed.sum()), seconds + elapsed
            our_errors, start = our_errors + int(our_failures[rows].sum()), rows.stop
    ratio = seconds / shots / (our_seconds / our_shots)
    counts = {"shots": shots, "errors": errors, "seconds": f"{seconds:.3f}"}
    return {
        "task": task.name,
        "decoder": decoder,
        **counts,
        "our_errors": our_errors,
        "our_speed": f"{ratio:.3g}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", required=True, help=load_task.__doc__)
    rivals = ["sagms-relay", "stimbposd 0.625", "Tesseract", "PyMatching correlated"]
    parser.add_argument("--decoders", nargs="+", default=[OURS, *rivals], help="ours by name, or peers")
    parser.add_argument("--out", type=Path, default=Path("results/circuits.csv"))
    add_rows(parser, measure)
