"""Prints how fits fare on uneven models: under each mutation, and from few shots of a long memory."""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import stim
from numpy.random import Generator as Random
from scipy.special import rel_entr
from stim import DetectorErrorModel as Model

from benchmarks import families
from benchmarks.examples import surface_memory
from benchmarks.mutations import MUTATIONS
from sagms_sinter import SagmsAutoDecoder, fit_model, memory_circuit
from sagms_sinter.analyses.fitting.pools import pools_of
from sagms_sinter.models.dem.errors import listed_errors

BASES: dict[str, Callable[[Random], Model]] = {
    "repetition": lambda rng: families.repetition(5, 8, 0.01, rng.uniform(0.005, 0.02)),
    "surface": lambda rng: surface_memory(3, rng.uniform(0.001, 0.004), 5).detector_error_model(),
    "random graph": lambda rng: families.random_graph(rng, 60),
    "hyperedges": lambda rng: families.small_model(rng, 30, 60),
    "bicycle": lambda _: memory_circuit(
        "bb_72_12", 0.01, rounds=3, noise="phenomenological"
    ).detector_error_model(),
}


class Outcome(NamedTuple):
    #: Whether the true model, as its own guess, came back as it was and with no warning.
    stays: bool
    #: The divergence from the truth, of a wrong guess and of its fit.
    before: float
    after: float
    warned: bool


def divergence(true: Model, other: Model) -> float:
    """In nats a shot, of the patterns on each true error's detectors. It takes any two models of them."""
    errors, total = [listed_errors(each) for each in (true, other)], 0.0
    flips = [each.flips.toarray().astype(np.int64) for each in errors]
    for row in np.unique(flips[0], axis=0):
        own = np.flatnonzero(row)[:6]
        sets = np.arange(2 ** len(own))[:, None] >> np.arange(len(own)) & 1
        signs, chances = (-1.0) ** (sets @ sets.T), []
        for each, matrix in zip(errors, flips, strict=True):
            near = matrix[:, own].any(axis=1)
            odd = sets @ matrix[near][:, own].T % 2
            chances.append(
                signs @ np.where(odd, 1 - 2 * each.probabilities[near], 1).prod(axis=1) / len(sets)
            )
        total += rel_entr(*np.maximum(chances, 1e-12)).sum()
    return total


def under_mutation(base: Model, mutation: str, shots: int, rng: Random) -> Outcome:
    """The wrong guess is the model before the mutation, or if that lacks detectors, has wrong priors."""
    true = MUTATIONS[mutation](base, rng)
    events = true.compile_sampler(seed=int(rng.integers(1 << 30))).sample(shots)[0]
    if true.num_detectors > base.num_detectors:
        base = families.rescaled(true, 3 ** rng.uniform(-1, 1, true.num_errors))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        stays = fit_model(true, events) == true.flattened() and not caught
        fitted = fit_model(base, events)
    warned = any("disagrees" in str(each.message) for each in caught)
    return Outcome(stays, divergence(true, base), divergence(true, fitted), warned)


def mutations(options: argparse.Namespace) -> None:
    rng = np.random.default_rng(2026)
    for mutation in MUTATIONS:
        outcomes = [
            under_mutation(base(rng), mutation, 20_000, rng)
            for base in BASES.values()
            for _ in range(options.seeds)
        ]
        left = [each.after / each.before for each in outcomes if each.before > 1e-3]
        silent = [each.after / each.before for each in outcomes if each.before > 1e-3 and not each.warned]
        print(
            f"{mutation}: {sum(each.stays for each in outcomes)} of {len(outcomes)} true guesses stay; "
            f"of a wrong one's divergence the median fit leaves {np.median(left):.3f}; "
            f"{sum(each.warned for each in outcomes)} warn, "
            f"and the others leave at most {max(silent, default=0):.3f}",
            flush=True,
        )


def uneven_device(circuit: stim.Circuit, rng: Random, most: float) -> stim.Circuit:
    """Each gate's and qubit's noise is changed by its own factor, the same in every round."""
    result, factors = stim.Circuit(), dict[tuple[str, ...], float]()
    for line in circuit.flattened():
        if line.name not in ("X_ERROR", "Z_ERROR", "DEPOLARIZE1", "DEPOLARIZE2"):
            result.append(line)
            continue
        for group in line.target_groups():
            factor = factors.setdefault((line.name, *map(str, group)), most ** rng.uniform(-1, 1))
            result.append(line.name, group, line.gate_args_copy()[0] * factor)
    return result


def pooling(options: argparse.Namespace) -> None:
    rng, circuit = np.random.default_rng(2026), surface_memory(5, 0.002, 20)
    even, true = circuit.detector_error_model(flatten_loops=True), surface_memory(5, 0.003, 20)
    usual = true.detector_error_model(flatten_loops=True)
    pools = pools_of(usual, listed_errors(usual).flips)
    cases = {
        "gates off by up to 10": lambda: (uneven_device(circuit, rng, 10).detector_error_model(), even),
        "errors off by up to 5": lambda: (
            usual,
            families.rescaled(usual, 5 ** rng.uniform(-1, 1, pools.max() + 1)[pools]),
        ),
    }
    for name, make in cases.items():
        failures = np.zeros(4, int)
        for seed in range(options.seeds):
            truth, guess = make()
            sampler = truth.compile_sampler(seed=seed)
            few, (events, flips, _) = sampler.sample(500)[0], sampler.sample(options.tested)
            models = truth, guess, fit_model(guess, few, pool_rounds=False), fit_model(guess, few)
            for index, dem in enumerate(models):
                result = (
                    SagmsAutoDecoder()
                    .compile_decoder_for_dem(dem=dem)
                    .decode_batch(events, corrections=False)
                )
                failures[index] += (result.observables != flips).any(axis=1).sum()
        shots = options.seeds * options.tested
        print(f"{name}: true, guessed, unpooled and pooled priors fail {failures} of {shots:,}", flush=True)


if __name__ == "__main__":
    sections = {function.__name__: function for function in (mutations, pooling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sections", nargs="+", choices=sections, default=list(sections))
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--tested", type=int, default=25_000, help="shots to test each fit on")
    arguments = parser.parse_args()
    for section in arguments.sections:
        sections[section](arguments)
