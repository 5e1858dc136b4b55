"""`sagms-auto` on circuits, and each other decoder in turns with it, on one core and the same shots.

Each pair of a task and a decoder adds a row to the CSV file, and a pair that has one is skipped.
"""

import argparse
from pathlib import Path

from benchmarks import peers
from benchmarks.accuracy import PEERS, add_rows
from benchmarks.tasks import Task, load_task
from sagms_sinter.analyses.comparison.compare_decoders import compare_decoders

OURS = "sagms-auto"


def measure(task: Task, decoder: str, failures: int, limit: float, seed: int) -> dict[str, object] | None:
    """Until enough shots have failed with either, or the two have used up the time."""
    predict = PEERS[decoder](task) if decoder in PEERS else None
    if decoder in PEERS and predict is None:
        return None
    rival = peers.Ready(predict) if predict else decoder
    result = compare_decoders(
        task.circuit, rival, OURS, 2**62, max_errors=failures, max_seconds=limit, seed=seed
    )
    return {
        "task": task.name,
        "decoder": decoder,
        "shots": result.shots,
        "errors": result.errors_a,
        "seconds": f"{result.seconds_a:.3f}",
        "our_errors": result.errors_b,
        "our_speed": f"{result.seconds_a / result.seconds_b:.3g}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", required=True, help=load_task.__doc__)
    rivals = ["stimbposd 0.625", "PyMatching correlated"]
    parser.add_argument("--decoders", nargs="+", default=rivals, help="ours by name, or peers")
    parser.add_argument("--out", type=Path, default=Path("results/circuits.csv"))
    add_rows(parser, measure)
