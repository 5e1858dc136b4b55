"""Prints the figures of docs/distance.md: the bounds that one thread reaches, and its CPU time."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import stim

from sagms_sinter import distance_bound, load_code, memory_circuit
from sagms_sinter.codes.families import CATALOGUE

Sources = Iterator[tuple[str, Any]]
SEARCHED = Path(__file__).parents[1] / "docs" / "data" / "gross_schedule.json"


def codes() -> Sources:
    rng, gross = np.random.default_rng(2026), load_code("gross").check_matrix.toarray()
    yield "gross", "gross"
    yield "gross, shuffled", rng.permutation(rng.permutation(gross), axis=1)
    yield "bb_288_12", "bb_288_12"


def memories() -> Sources:
    yield "bb_72_12 memory", memory_circuit("bb_72_12", 0.001, rounds=6)
    yield "gross memory", memory_circuit("gross", 0.001, rounds=12)
    for basis in "XZ":
        yield (
            f"searched {basis} memory",
            memory_circuit("gross", 0.001, rounds=12, basis=basis, schedule=SEARCHED),
        )
    noises = (
        "after_clifford_depolarization",
        "before_round_data_depolarization",
        "before_measure_flip_probability",
        "after_reset_flip_probability",
    )
    task, noise = "surface_code:rotated_memory_z", dict.fromkeys(noises, 0.001)
    yield "surface memory", stim.Circuit.generated(task, distance=11, rounds=11, **noise)


def catalogue() -> Sources:
    return ((name, name) for name in CATALOGUE)


def main() -> None:
    sections = {each.__name__: each for each in (codes, memories, catalogue)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sections", nargs="*", choices=sections, default=["codes", "memories"])
    parser.add_argument("--circuits", nargs="+", type=Path, default=[], help="more Stim files")
    parser.add_argument("--seconds", type=float, default=60, help="for each")
    options = parser.parse_args()
    sources = [each for section in options.sections for each in sections[section]()]
    sources += [(path.name, stim.Circuit.from_file(path)) for path in options.circuits]
    # Loads the proof's kernels.
    distance_bound(memory_circuit("bb_72_12", 0.001, rounds=2), threads=1)
    distance_bound("surface:3", threads=1)
    for label, source in sources:
        began, bound = time.process_time(), distance_bound(source, options.seconds, seed=2026, threads=1)
        print(
            f"{label}: {bound.lower} <= d <= {bound.weight}, {time.process_time() - began:.2f} s", flush=True
        )


if __name__ == "__main__":
    main()
