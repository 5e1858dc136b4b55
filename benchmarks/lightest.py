"""Prints the lightest errors that a decoder gets wrong, and how much likelier they are than its answer."""

import argparse
import json
import math
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from benchmarks.tasks import Task, load_task
from sagms_sinter import decoder_from_name, distance_bound
from sagms_sinter.collect.decoders import any_decoder
from sagms_sinter.models.dem.errors import describe_symptoms, independent_errors
from sagms_sinter.models.splitting.halves import NO_HALF, halves_of
from sagms_sinter.sampling.sites import Sites, sites_of_model
from sagms_sinter.sampling.walks import Moves, Walker
from sagms_sinter.sampling.weights import WeightTrials

_CHAINS, _WITNESSES, _WIDTH = 192, 16, 40
#: So low that a chain sheds every fault that it can.
_P = 1e-5
#: In nats.
_FAR_LIKELIER = 7


class Costs:
    """Of a set of columns: that of the likeliest errors behind them, by an exact matching of the sides."""

    def __init__(self, task: Task) -> None:
        self.halves = halves = halves_of(independent_errors(task.dem))
        self._alone = -np.log(np.maximum(halves.total_odds(~halves.paired), 1e-13))
        pairs = map(tuple, halves.causes[halves.paired].tolist())
        self._together = dict(zip(pairs, -np.log(halves.odds[halves.paired]), strict=True))

    def of(self, columns: NDArray[np.intp]) -> float:
        first, second = (columns[self.halves.side[columns] == side].tolist() for side in (0, 1))
        savings = np.zeros((len(first), len(second)))
        for (row, place), _ in np.ndenumerate(savings):
            pair = first[row], second[place]
            savings[row, place] = max(self._alone[list(pair)].sum() - self._together.get(pair, np.inf), 0)
        return float(
            self._alone[columns].sum() - savings[linear_sum_assignment(savings, maximize=True)].sum()
        )

    def lead(self, errors: list[int], correction: NDArray[np.uint8]) -> float:
        """The truth's over an answer, which may take the truth's advising side if that is better."""
        causes, advises = self.halves.causes[errors], self.halves.side < self.halves.first_required
        truth = np.bincount(causes[causes != NO_HALF], minlength=len(advises)) % 2
        answers = correction, np.where(advises, truth, correction)
        return min(self.of(np.flatnonzero(each)) for each in answers) - self.of(np.flatnonzero(truth))


def _starts(task: Task, sites: Sites, files: list[Path], rng: np.random.Generator) -> list[list[int]]:
    """Failures that splitting found, and over half of some of the lightest logical errors."""
    rows = np.split(sites.symptoms.indices, sites.symptoms.indptr[1:-1])
    number = {describe_symptoms(row, sites.num_detectors): index for index, row in enumerate(rows)}
    found = [json.loads(line)["error"] for file in files for line in file.read_text().splitlines()]
    for seed in range(_WITNESSES):
        witness = distance_bound(task.dem, 0.5, seed=seed).witness
        found += [rng.permutation(witness)[: len(witness) // 2 + 1] for _ in range(_CHAINS // _WITNESSES)]
    return [sorted(number[fault] for fault in faults) for faults in found]


def lightest(task: Task, name: str, files: list[Path], seconds: float) -> None:
    rng, sites = np.random.default_rng(2026), sites_of_model(task.dem, float(task.name.rpartition("@")[2]))
    decoder = decoder_from_name(name).compile_decoder_for_dem(dem=task.dem)
    trials = WeightTrials(sites, any_decoder(name).for_model(task.dem, details=True))
    walker, moves = Walker(sites, trials, None, 2026, math.inf), Moves(sites)
    patterns, rung = walker.patterns.of_lists(_starts(task, sites, files, rng), _WIDTH), moves.rung(_P)
    patterns = patterns[walker.failed(patterns)]
    seen, deadline = set[tuple[int, ...]](), time.monotonic() + seconds
    while time.monotonic() < deadline:
        walker.step(moves, rung, patterns)
        seen |= set(map(tuple, walker.patterns.as_lists(patterns)))
    costs, least = Costs(task), min(map(len, seen))
    for weight in (least, least + 1):
        errors = [list(each) for each in sorted(seen) if len(each) == weight][:: max(len(seen) // 400, 1)]
        events = np.array([sites.symptoms[each].sum(axis=0)[: sites.num_detectors] % 2 for each in errors])
        answers = decoder.decode_batch(events.reshape(-1, sites.num_detectors)).corrections
        assert answers is not None
        leads = np.array([costs.lead(*each) for each in zip(errors, answers, strict=True)])
        odds, far = np.array([costs.halves.odds[each].prod() for each in errors]), leads > _FAR_LIKELIER
        print(
            f"{task.name}, {name}: of {len(leads)} failures of weight {weight}, the truth is the likelier in "
            f"{np.sum(leads > 0.1)}, by over {_FAR_LIKELIER} nats in {far.sum()}, "
            f"which have {odds[far].sum() / odds.sum():.1%} of the chance, "
            f"and by {leads.max(initial=0):.1f} at most",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", default=["bb_72_12*6@0.001", "gross*12@0.001"])
    parser.add_argument("--decoders", nargs="+", default=["sagms-auto", "sagms-coset"])
    parser.add_argument(
        "--failures", nargs="+", type=Path, default=[], help="of `sagms spectrum`, for one task"
    )
    parser.add_argument("--seconds", type=float, default=60, help="for each task and decoder")
    options = parser.parse_args()
    for text in options.tasks:
        for decoder_name in options.decoders:
            lightest(load_task(text), decoder_name, options.failures, options.seconds)
