"""Our decoders on the circuits of Tesseract's scoreboard. docs/data/published.csv has the peers' counts.

Each pair of a circuit and a decoder adds a row to the CSV file, and a pair that has one is skipped. Every
decoder gets the same sequence of shots.
"""

import argparse
from pathlib import Path

from benchmarks.accuracy import add_rows
from benchmarks.tasks import BATCH, Task, load_task
from sagms_sinter.analyses.comparison.entrants import Entrant
from sagms_sinter.collect.decoders import any_decoder
from sagms_sinter.sampling.selection import KEEP_ALL
from sagms_sinter.sampling.shots import ShotSource

OURS = ["sagms-auto", "sagms-coset"]
_MOST_SHOTS = 1_000_000


def measure(task: Task, decoder: str, failures: int, limit: float, seed: int) -> dict[str, object]:
    """Until a million shots, or enough failures, or the time is up."""
    source, entrant = ShotSource(task.circuit, seed), Entrant(any_decoder(decoder), task.circuit, KEEP_ALL)
    shots = errors = 0
    while shots < _MOST_SHOTS and errors < failures and entrant.seconds < limit:
        count = min(BATCH, _MOST_SHOTS - shots)
        entrant.start(source.draw(count)[0])
        shots, errors = shots + count, errors + int(entrant.outcomes(slice(0, count))[0].sum())
    seconds = f"{entrant.seconds:.3f}"
    return {"task": task.name, "decoder": decoder, "shots": shots, "errors": errors, "seconds": seconds}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", required=True, help=load_task.__doc__)
    parser.add_argument("--decoders", nargs="+", default=OURS, help="ours by name")
    parser.add_argument("--out", type=Path, default=Path("results/scoreboard.csv"))
    add_rows(parser, measure)
