"""Prints the figures of docs/scaling.md: how often intervals hold a known truth, and the toric threshold."""

import argparse
import itertools
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator as Random
from scipy import optimize, special

from benchmarks import peers
from sagms_sinter import code_capacity_circuit
from sagms_sinter.analyses.comparison.intervals import Failures, anytime_interval, fixed_interval
from sagms_sinter.analyses.scaling import likelihood
from sagms_sinter.analyses.scaling.answers import FamilyAnswers, answers_of
from sagms_sinter.analyses.scaling.family import Floats, Points, over_rounds
from sagms_sinter.analyses.scaling.pseudo import unprotected
from sagms_sinter.analyses.scaling.threshold import threshold_of
from sagms_sinter.report.scaling import quantities, shown

TARGET = 1e-12


class Law(NamedTuple):
    """A made-up family. Only the logistic shapes have the very form that the threshold is fitted with."""

    distances: list[int]
    strengths: list[float]
    shots: int
    #: From d and p to the rate a round.
    rate: Callable[[Floats, Floats], Floats]
    #: The true value of each quantity that the law fixes, from p.
    truths: dict[str, Callable[[float], float]]
    is_memory: bool = False
    logical_qubits: int = 1

    def draw(self, rng: Random) -> Points:
        d, p = (each.ravel() for each in np.meshgrid(np.array(self.distances, float), self.strengths))
        ones = np.ones(len(d))
        rounds, count = d if self.is_memory else ones, self.logical_qubits * ones
        errors = rng.binomial(self.shots, over_rounds(self.rate(d, p), rounds, count))
        return Points(d, p, rounds, count, errors.astype(float), self.shots * ones)


def _power(d: Floats, p: Floats) -> Floats:
    return 0.03 * (p / 0.01) ** ((d + 1) / 2)


def _parabola(d: Floats, p: Floats) -> Floats:
    x = (p - 0.103) * d ** (1 / 1.5)
    return 0.25 + 1.6 * x + 2 * x**2


def _saturating(d: Floats, p: Floats) -> Floats:
    return 0.5 * special.ndtr(-0.5 + 60 * (p - 0.03) * d ** (1 / 1.2) / 3)


def _one_code(d: Floats, p: Floats) -> Floats:
    return p**3 * np.exp(11.1 + 365 * p - 16_000 * p**2)


_BREAK_EVEN = optimize.brentq(lambda p: _one_code(p, p) - unprotected(p, 12), 0.002, 0.009)
_NEAR = [0.09, 0.095, 0.1, 0.105, 0.11, 0.115]
_BELOW = {
    "lambda": lambda p: 0.01 / p,
    "distance": lambda p: 2 * np.ceil(np.log(TARGET / 0.03) / np.log(p / 0.01)) - 1,
}
LAWS = {
    "a parabola in x": Law([8, 12, 16], _NEAR, 10_000, _parabola, {"threshold": lambda _: 0.103}),
    "the same, drifting as 1 / d": Law(
        [6, 8, 12, 16],
        _NEAR,
        50_000,
        lambda d, p: _parabola(d, p) - 0.05 / d,
        dict.fromkeys(["threshold", "threshold_with_drift"], lambda _: 0.103),
    ),
    "an S-curve, far to both sides": Law(
        [5, 7, 9, 11],
        np.geomspace(0.01, 0.06, 9).tolist(),
        20_000,
        _saturating,
        {"threshold": lambda _: 0.03},
    ),
    "a power law across the threshold": Law(
        [3, 5, 7], [0.004, 0.006, 0.008, 0.011, 0.014], 200_000, _power, {"threshold": lambda _: 0.01}
    ),
    "a power law below it, over d rounds, some points with no failure": Law(
        [3, 5, 7, 9], [0.001, 0.002, 0.004], 100_000, _power, _BELOW, is_memory=True
    ),
    "one code of 12 logical qubits": Law(
        [6],
        [0.002, 0.003, 0.004, 0.005, 0.006],
        20_000,
        _one_code,
        {"pseudo_threshold": lambda _: _BREAK_EVEN},
        True,
        12,
    ),
}


def _steep(d: Floats, offset: Floats) -> Floats:
    return 1.2 * offset * d ** (2 / 3)


#: Each one's curves all cross at p = 0.01.
SHAPES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "logistic in ln p": lambda d, p: 0.5 * special.expit(_steep(d, np.log(p / 0.01)) - 1),
    "logistic in p": lambda d, p: 0.5 * special.expit(_steep(d, p / 0.01 - 1) - 1),
    "normal in √p, up to 3/4": lambda d, p: 0.75 * special.ndtr(_steep(d, np.sqrt(p / 0.01) - 1) - 1),
    "a power law that saturates": lambda d, p: -np.expm1(-2 * _power(d, p)) / 2,
    "a majority vote": lambda d, p: 0.5 * special.betainc((d + 1) / 2, (d + 1) / 2, p / (p + 0.01)) ** 2,
}
GRIDS = {
    "steps of 10 %": [0.008, 0.0088, 0.0097, 0.0106, 0.0117, 0.0129],
    "steps of 30 %": [0.004, 0.0065, 0.0087, 0.0113, 0.015],
    "steps of 0.004": [0.004, 0.008, 0.012, 0.016, 0.02],
    "four steps of a factor 2": [0.003, 0.006, 0.012, 0.024],
    "three steps of a factor 2": [0.0035, 0.007, 0.014],
    "steps of a factor 2 and 2.5": [0.0015, 0.003, 0.006, 0.015, 0.03],
    "a gap of a factor 4": [0.002, 0.005, 0.02, 0.05, 0.1],
}


def laws_on(grid: str) -> list[Law]:
    """Every shape, with few distances and shots and with many."""
    truths = dict.fromkeys(["threshold", "threshold_with_drift"], lambda _: 0.01)
    sizes = ([3, 5], [5, 7, 9], [3, 5, 7, 9])
    return [
        Law(distances, GRIDS[grid], shots, rate, truths)
        for rate, distances, shots in itertools.product(SHAPES.values(), sizes, (3000, 50_000, 1_000_000))
    ]


def coverage(law: Law, trials: int, rng: Random) -> dict[str, tuple[int, int]]:
    """For each quantity, how many intervals held the truth, and how many were given."""
    held, given = Counter[str](), Counter[str]()
    for _ in range(trials):
        answers = FamilyAnswers(points := law.draw(rng), TARGET, points)
        if "threshold" in law.truths:
            with answers.refusing("threshold"):
                answers.threshold = threshold_of(answers.points)
        else:
            answers = answers_of(answers.points, {}, TARGET)
        for quantity, p, (_, low, high) in quantities(answers):
            if quantity in law.truths:
                given[quantity] += 1
                held[quantity] += bool(low <= law.truths[quantity](p or 0) <= high)
    return {quantity: (held[quantity], given[quantity]) for quantity in law.truths}


def ratio_coverage(shares: list[float], failures: int, trials: int, rng: Random) -> tuple[int, int]:
    """How often the fixed interval has the ratio at the end, and the anytime one at all twelve looks."""
    ratio, fixed, always = (shares[0] + shares[1]) / (shares[0] + shares[2]), 0, 0
    steps = np.diff(np.unique(np.geomspace(2, failures, 12).round().astype(int)), prepend=0)
    for _ in range(trials):
        looks = [Failures(*row) for row in rng.multinomial(steps, shares).cumsum(axis=0).tolist()]
        low, high = fixed_interval(looks[-1])
        fixed += low <= ratio <= high
        always += all(low <= ratio <= high for low, high in map(anytime_interval, looks))
    return fixed, always


def _print_coverage(of_thresholds: bool, trials: int) -> None:
    for name, law in LAWS.items():
        if ("threshold" in law.truths) == of_thresholds:
            print(f"{name}: held and given, {coverage(law, trials, np.random.default_rng(2026))}", flush=True)


def thresholds(options: argparse.Namespace) -> None:
    _print_coverage(True, options.trials)


def intervals(options: argparse.Namespace) -> None:
    _print_coverage(False, options.trials)


def grids(options: argparse.Namespace) -> None:
    for grid in GRIDS:
        rng, laws = np.random.default_rng(2026), laws_on(grid)
        counts = np.sum([list(coverage(law, options.repeats, rng).values()) for law in laws], axis=0).tolist()
        print(f"{grid}: of {len(laws) * options.repeats}, held and given, then with a drift, {counts}")


def ratios(options: argparse.Namespace) -> None:
    for shares, failures in (([0.5, 0.25, 0.25], 2000), ([0.97, 0.03, 0], 100), ([0.1, 0.85, 0.05], 30)):
        fixed, always = ratio_coverage(shares, failures, options.trials, np.random.default_rng(2026))
        print(f"{failures} failing shots as {shares}: of {options.trials}, fixed {fixed}, anytime {always}")


def toric_points(distances: list[int], shots: int) -> Points:
    """PyMatching on the toric code under bit flips, whose threshold is known to be 10.3 %."""
    rows = []
    for seed, (d, p) in enumerate((d, p) for d in distances for p in _NEAR):
        circuit = code_capacity_circuit(f"toric:{d}", (p, 0, 0))
        sampler = circuit.compile_detector_sampler(seed=seed)
        events, flips = sampler.sample(shots, bit_packed=True, separate_observables=True)
        rows.append(
            [d, p, 1, 2, (peers.pymatching(circuit, False)(events) != flips).any(axis=1).sum(), shots]
        )
    return Points(*np.array(rows, float).T)


def toric(_: argparse.Namespace) -> None:
    points = toric_points([4, 6, 8, 12, 16, 24], 30_000)
    for own in (points, points.where(points.distance <= 8)):
        found = threshold_of(own)
        print(f"d = {own.distances}: {shown(found.p)}, ν = {shown(found.nu)}, drifts: {found.drifts}")


if __name__ == "__main__":
    sections = {function.__name__: function for function in (thresholds, intervals, grids, ratios, toric)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sections", nargs="+", choices=sections, default=list(sections))
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=1, help="of each of a grid's 45 families")
    parser.add_argument("--resamples", type=int, default=likelihood.RESAMPLES)
    arguments = parser.parse_args()
    likelihood.RESAMPLES = arguments.resamples
    for section in arguments.sections:
        sections[section](arguments)
