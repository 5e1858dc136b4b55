"""Holds a decoder to PyMatching, to brute force and to itself, on every family of models."""

import argparse
import time
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from benchmarks import families
from sagms_sinter import decoder_from_name

Bits = NDArray[np.bool_]
#: A shot with this confidence or more counts as sure.
SURE = 12


def failed(compiled: Any, events: Bits, flips: Bits) -> Bits:
    return (compiled.decode_batch(events, corrections=False).observables != flips).any(axis=1)


def failed_by_matching(dem: stim.DetectorErrorModel, events: Bits, flips: Bits) -> Bits:
    from pymatching import Matching

    predicted = Matching.from_detector_error_model(dem).decode_batch(events)
    return (np.pad(predicted, ((0, 0), (0, flips.shape[1] - predicted.shape[1]))) != flips).any(axis=1)


def class_chances(dem: stim.DetectorErrorModel) -> NDArray[np.float64]:
    """`[class][syndrome]`, summed over every set of errors. It uses none of the decoders' code."""
    outcomes = np.arange(1 << (dem.num_detectors + dem.num_observables))
    chances = (outcomes == 0).astype(float)
    for line in dem.flattened():
        if line.type == "error":
            bits = 0
            for target in line.targets_copy():
                if not target.is_separator():
                    bits ^= 1 << (target.val + dem.num_detectors * target.is_logical_observable_id())
            (p,) = line.args_copy()
            chances = (1 - p) * chances + p * chances[outcomes ^ bits]
    return chances.reshape(1 << dem.num_observables, -1)


def as_numbers(bits: Bits) -> NDArray[np.int64]:
    return bits @ (1 << np.arange(bits.shape[1]))


def is_worse(ours: Bits, theirs: Bits, slack: float = 0.05) -> bool:
    """By more than `slack`, and three standard errors of the shots on which they differ."""
    return bool(ours.sum() - (1 + slack) * theirs.sum() > 3 * np.sqrt((ours != theirs).sum()))


def _sweep_family(name: str, seed: int, decoder: Any, shots: int) -> None:
    rng = np.random.default_rng(seed)
    dem = (families.GRAPHLIKE | families.OTHERS)[name](rng)
    events, flips, _ = dem.compile_sampler(seed=seed).sample(shots)
    compiled, began = decoder.compile_decoder_for_dem(dem=dem), time.process_time()
    ours = failed(compiled, events, flips)
    seconds, order = time.process_time() - began, rng.permutation(dem.num_detectors)
    others = {
        "renumbered": failed(
            decoder.compile_decoder_for_dem(dem=families.renumbered(dem, order)),
            events[:, np.argsort(order)],
            flips,
        )
    }
    if name in families.GRAPHLIKE:
        others["PyMatching"] = failed_by_matching(dem, events, flips)
    sure = int(
        (compiled.decode_batch(events[ours], corrections=False, confidence=True).confidence >= SURE).sum()
    )
    worse = any(is_worse(ours, theirs) for theirs in others.values()) or is_worse(others["renumbered"], ours)
    counts = ", ".join(f"{label} {theirs.sum()}" for label, theirs in others.items())
    print(
        f"{name} {seed} ({dem.num_detectors} detectors, {seconds / shots * 1e6:.0f} µs): "
        f"{ours.sum()} of {shots} fail, "
        f"{sure} of them sure; {counts}"
        f"{' WORSE' * worse}{' OVERCONFIDENT' * bool(sure > 1 + 0.05 * ours.sum())}",
        flush=True,
    )


def _sweep_small(seed: int, decoder: Any, shots: int) -> None:
    rng = np.random.default_rng(seed)
    detectors = int(rng.integers(6, 19))
    dem = families.small_model(rng, detectors, int(rng.integers(detectors, 4 * detectors)))
    events, flips, _ = dem.compile_sampler(seed=seed).sample(shots)
    result = decoder.compile_decoder_for_dem(dem=dem).decode_batch(events, confidence=True)
    ours, best = (
        (result.observables != flips).any(axis=1),
        class_chances(dem).argmax(axis=0)[as_numbers(events)] != as_numbers(flips),
    )
    print(
        f"small {seed} ({detectors} detectors): {ours.sum()} of {shots} fail, "
        f"{(result.confidence[ours] >= SURE).sum()} "
        f"of them sure; brute force {best.sum()}{' WORSE' * is_worse(ours, best)}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*families.GRAPHLIKE, *families.OTHERS, "small"]
    parser.add_argument("--families", nargs="+", default=names, choices=names)
    parser.add_argument("--decoder", type=decoder_from_name, default="sagms-auto")
    parser.add_argument("--seeds", type=int, nargs=2, default=[100, 106], metavar=("FIRST", "END"))
    parser.add_argument("--shots", type=int, default=4000)
    arguments = parser.parse_args()
    for name in arguments.families:
        for seed in range(*arguments.seeds):
            if name == "small":
                _sweep_small(seed, arguments.decoder, 5 * arguments.shots)
            else:
                _sweep_family(name, seed, arguments.decoder, arguments.shots)


if __name__ == "__main__":
    main()
