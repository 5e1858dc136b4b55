"""How often the intervals of slopes over rounds, sums over bases and the fits on them hold the truth."""

import argparse
import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np
import sinter

from sagms_sinter.analyses.scaling.answers import answers_of
from sagms_sinter.report.curves import Quoting, chart_of
from sagms_sinter.report.families import MetadataKeys, families_of

#: Of each basis, in the flips of a round.
_SHARES = {"X": 0.25, "Z": 0.75}
#: Each case's lengths, the rounds that its preparation and readout are worth, and its first point's errors.
CASES = {
    "one length": ([6], 0, 100),
    "one length, few errors": ([6], 0, 3),
    "three lengths": ([4, 8, 24], 10, 300),
    "two lengths, few errors": ([4, 12], 10, 30),
}
_K, _LAMBDA, _BREAK_EVEN = 2, 4.0, 0.004


def _flips(d: int, p: float) -> float:
    """Of a logical qubit in a round, in both bases together."""
    return p * p / _BREAK_EVEN / _LAMBDA ** ((d - 3) / 2)


def _rows(case: str, places: Sequence[tuple[int, float]], rng: np.random.Generator) -> list[sinter.TaskStats]:
    (lengths, ends, errors), rows = CASES[case], []
    for (d, p), rounds, (basis, share) in itertools.product(places, lengths, _SHARES.items()):
        decay = (1 - 2 * share * _flips(d, p)) ** (rounds + ends)
        shots = round(errors / (_K * share * _flips(d, p) * (lengths[0] + ends)))
        metadata = {"d": d, "p": p, "r": rounds, "k": _K, "basis": basis}
        failed = int(rng.binomial(shots, 1 - ((1 + decay) / 2) ** _K))
        rows.append(sinter.TaskStats(str(metadata), "x", metadata, shots, failed))
    return rows


def coverage(case: str, runs: int, rng: np.random.Generator) -> dict[str, tuple[int, int]]:
    """For each quantity of X and Z together, how many intervals held, and how many were given."""
    held, given = Counter[str](), Counter[str]()
    for _ in range(runs):
        rows = _rows(case, [(3, 0.003), (5, 0.003), (7, 0.003)], rng)
        found = [
            ("rate", curve.points[0][1], _flips(int(dict(curve.series.settings)["d"]), 0.003))
            for curve in chart_of(rows, Quoting(None, True, True, True)).curves
        ]
        for own in (rows, _rows(case, [(3, p) for p in (0.002, 0.003, 0.0045, 0.007)], rng)):
            joint = families_of(own, MetadataKeys())[0][0]
            answers = answers_of(joint.points, {}, 1e-12, joint.round_points)
            found += [("lambda", each.factor, _LAMBDA) for each in answers.suppressions.values()]
            if answers.pseudo_threshold:
                found.append(("pseudo_threshold", answers.pseudo_threshold.p, _BREAK_EVEN))
        for name, quantity, truth in found:
            held[name] += quantity.low <= truth <= quantity.high
            given[name] += 1
    return {name: (held[name], given[name]) for name in given}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    for name in CASES:
        print(name, coverage(name, runs, np.random.default_rng(0)), flush=True)
