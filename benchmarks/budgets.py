"""Holds `error_budget` to rerunning a circuit at changed strengths, by brute force and by sampling."""

import argparse
import math
import warnings

import numpy as np
import stim

from benchmarks.examples import surface_memory
from benchmarks.oracles import as_numbers, class_chances, failed
from sagms_sinter import SagmsAutoDecoder
from sagms_sinter.analyses.budget.error_budget import error_budget
from sagms_sinter.analyses.budget.groups import GROUPINGS, Group, pieces_of


def scaled(circuit: stim.Circuit, by: str, group: Group, factor: float) -> stim.Circuit:
    """A channel that n groups share gets the n-th root of the factor."""
    pieces, lines = pieces_of(circuit), []
    for piece, groups in zip(pieces, GROUPINGS[by](pieces), strict=True):
        own = factor ** (1 / len(groups)) if piece.is_noisy and group in groups else 1
        lines.append(str(piece._replace(arguments=[each * own for each in piece.arguments])))
    return stim.Circuit("\n".join(lines))


def exact_slopes(circuit: stim.Circuit, by: str) -> dict[Group, float]:
    """Over every syndrome, with `sagms-auto` held fixed."""
    syndromes = np.arange(1 << circuit.num_detectors)
    events = (syndromes[:, None] >> np.arange(circuit.num_detectors) & 1).astype(np.bool_)
    decoder = SagmsAutoDecoder().compile_decoder_for_circuit(circuit)
    answers, pieces = as_numbers(decoder.decode_batch(events).observables), pieces_of(circuit)

    def log_rate(group: Group, step: float) -> float:
        chances = class_chances(scaled(circuit, by, group, math.exp(step)).detector_error_model())
        chances[answers, syndromes] = 0
        return math.log(chances.sum())

    noisy = (own for piece, own in zip(pieces, GROUPINGS[by](pieces), strict=True) if piece.is_noisy)
    return {group: (log_rate(group, 1e-4) - log_rate(group, -1e-4)) / 2e-4 for group in set().union(*noisy)}


def brute_force(options: argparse.Namespace) -> None:
    warnings.filterwarnings("ignore", ".*no ends")
    rng = np.random.default_rng(2026)
    names = (
        "after_clifford_depolarization",
        "before_measure_flip_probability",
        "after_reset_flip_probability",
        "before_round_data_depolarization",
    )
    for p in (0.02, 1e-4):
        rows, rates = [], []
        for seed in range(options.seeds):
            noise = dict(zip(names, (p * rng.uniform(0.5, 2, 4)).tolist(), strict=True))
            circuit = stim.Circuit.generated("repetition_code:memory", distance=5, rounds=2, **noise)
            by = list(GROUPINGS)[seed % 3]
            budget = error_budget(circuit, by=by, max_seconds=options.seconds, seed=seed)
            rates.append(budget.rate.rate)
            for group, exact in exact_slopes(circuit, by).items():
                (low, high), error = budget.intervals[group], abs(budget.slopes[group] / exact - 1)
                rows.append((high < math.inf, low <= exact <= high, error, exact > 0.1))
        closed, holds, errors, large = np.array(rows).T
        print(
            f"repetition memories at about {np.median(rates):.1g}: {closed.sum():.0f} of {len(rows)} "
            f"intervals have ends, and {closed @ holds:.0f} of those hold; "
            f"the {large.sum():.0f} slopes above 0.1 are off by "
            f"{np.median(errors[large > 0]):.1%} in the median and {errors[large > 0].max():.1%} at most",
            flush=True,
        )


def sampled(options: argparse.Namespace) -> None:
    circuit, step = surface_memory(3, 0.004), 0.2
    decoder = SagmsAutoDecoder().compile_decoder_for_circuit(circuit)
    budget = error_budget(circuit, max_seconds=4 * options.seconds, seed=1)
    for seed, (group, slope) in enumerate(budget.slopes.items()):
        up, down = (
            failed(
                decoder,
                *scaled(circuit, "kind", group, math.exp(sign * step))
                .compile_detector_sampler(seed=4 * seed + sign + 1)
                .sample(options.shots, separate_observables=True),
            ).sum()
            for sign in (1, -1)
        )
        print(
            f"surface memory, {group}: {slope:.3f} ± {budget.intervals[group][1] - slope:.3f}; rerun, "
            f"{math.log(up / down) / (2 * step):.3f} "
            f"± {1.96 * math.sqrt(1 / up + 1 / down) / (2 * step):.3f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3, help="for each budget")
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--shots", type=int, default=2_000_000, help="for each rerun")
    arguments = parser.parse_args()
    brute_force(arguments)
    sampled(arguments)
