"""How often splitting's interval holds an exact rate, on models with a planted floor. The tests use them too.

A floor is a kind of failure that is far too rare to see where the chains start, and has fewer faults than the
others. So it takes over as p falls.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from numpy.random import Generator as Random
from numpy.typing import NDArray
from scipy import optimize, special
from stim import DetectorErrorModel as Model

from benchmarks import families
from benchmarks.mutations import MUTATIONS
from benchmarks.oracles import as_numbers, class_chances
from sagms_sinter import SagmsAutoDecoder
from sagms_sinter.analyses.spectrum.descents import SplitSpectrum
from sagms_sinter.analyses.spectrum.search import Goal, run_searches
from sagms_sinter.analyses.spectrum.splitting import SplitSearch
from sagms_sinter.analyses.spectrum.subjects import Subject
from sagms_sinter.collect.decoders import any_decoder
from sagms_sinter.collect.workers import workers_at
from sagms_sinter.models.dem.errors import independent_errors
from sagms_sinter.sampling.sites import sites_of_model

#: The models are made for the first, and their rate is wanted at the second.
P, AT = 0.01, 3e-4


def _burst(length: int, qubits: Iterable[int], chance: float) -> str:
    """One error that flips these qubits of `families.chain`."""
    flipped = np.isin(np.arange(length), list(qubits))
    symptoms = [f"D{index}" for index in np.flatnonzero(flipped[:-1] != flipped[1:])]
    return f"error({chance}) {' '.join(symptoms + ['L0'] * int(flipped[0]))}"


def _chain(rng: Random, length: int, bursts: Iterable[str] = ()) -> Model:
    uneven = families.rescaled(families.chain(length, P), rng.uniform(0.5, 1.5, length))
    return uneven + Model("\n".join(bursts))


def _rare(rng: Random, flips: float) -> float:
    """A little less likely than so many single flips."""
    return float(P**flips * 10 ** rng.uniform(-1.5, 0))


def no_floor(rng: Random) -> list[Model]:
    return [_chain(rng, int(rng.choice([9, 11, 13, 15])))]


def one_burst(rng: Random) -> list[Model]:
    """It fails by itself."""
    length = int(rng.choice([9, 11, 13]))
    return [_chain(rng, length, [_burst(length, range(length - rng.integers(3)), _rare(rng, length // 2))])]


def burst_and_flips(rng: Random) -> list[Model]:
    """It fails with two or three flips more."""
    size = int(rng.integers(5, 7))
    return [_chain(rng, 15, [_burst(15, rng.permutation(15)[:size], _rare(rng, size))])]


def several_bursts(rng: Random) -> list[Model]:
    """Two or three must come together."""
    size, order = int(rng.integers(3, 5)), rng.permutation(15)
    return [
        _chain(rng, 15, [_burst(15, order[i : i + size], _rare(rng, size - 0.7)) for i in range(0, 12, size)])
    ]


def bursts_everywhere(rng: Random) -> list[Model]:
    """Sixty, of which each fails with one to four flips more."""
    sizes = rng.integers(4, 8, 60).tolist()
    return [
        _chain(rng, 15, [_burst(15, rng.permutation(15)[:size], _rare(rng, size + 0.5)) for size in sizes])
    ]


def quiet_short_code(rng: Random) -> list[Model]:
    """Beside a long code, a short one whose errors are rare."""
    length = int(rng.choice([3, 5, 7]))
    return [_chain(rng, 13), families.chain(length, (_rare(rng, 6) / 2) ** (1 / (length // 2 + 1)))]


def one_part_of_many(rng: Random) -> list[Model]:
    planted = [one_burst, burst_and_flips, several_bursts][rng.integers(3)](rng)
    return planted + [_chain(rng, 15)] * 12


def rare_hyperedges(rng: Random) -> list[Model]:
    """On a repetition memory with noisy readout."""
    dem = families.repetition(7, 1, P, P)
    hyperedges = (rng.permutation(dem.num_detectors)[: rng.integers(3, 6)] for _ in range(8))
    lines = [
        f"error({_rare(rng, 3.5)}) {' '.join(f'D{index}' for index in each)}{' L0' * rng.integers(2)}"
        for each in hyperedges
    ]
    return [dem + Model("\n".join(lines))]


PLANTED: dict[str, Callable[[Random], list[Model]]] = {
    family.__name__.replace("_", " "): family
    for family in (
        no_floor,
        one_burst,
        burst_and_flips,
        several_bursts,
        bursts_everywhere,
        quiet_short_code,
        one_part_of_many,
        rare_hyperedges,
    )
}


def mutated(name: str, rng: Random) -> list[Model]:
    """Of a repetition memory that is small enough for brute force."""
    distance, rounds = [(5, 2), (7, 1)][rng.integers(2)]
    return [MUTATIONS[name](families.repetition(distance, rounds, P, P), rng)]


#: A spectrum refuses errors of probability 0.5 and more, which do not scale with p.
UNSCALABLE = "useless measurements", "flipped sign"
FAMILIES = PLANTED | {name: partial(mutated, name) for name in MUTATIONS if name not in UNSCALABLE}


def exact_rate(parts: list[Model], strength: float) -> float:
    """Of `sagms-auto` on models side by side, over every syndrome of each, at this multiple of the noise."""
    errors = [independent_errors(part) for part in parts]
    chances = np.concatenate([each.probabilities for each in errors])
    shift = optimize.brentq(
        lambda shift: special.expit(special.logit(chances) + shift).sum() - strength * chances.sum(), -50, 50
    )
    rates: dict[str, float] = {}
    for part, own in zip(parts, errors, strict=True):
        if str(part) in rates:
            continue
        scaled = special.expit(special.logit(own.probabilities) + shift)
        lines = [f"error({chance}) {own.describe(error)}" for error, chance in enumerate(scaled)]
        sizes = [f"detector D{part.num_detectors - 1}", f"logical_observable L{part.num_observables - 1}"]
        classes = class_chances(Model("\n".join(lines + sizes)))
        possible = np.flatnonzero(classes.any(axis=0))
        events = (possible[:, None] >> np.arange(part.num_detectors) & 1).astype(np.bool_)
        decoder = SagmsAutoDecoder().compile_decoder_for_dem(dem=part)
        classes[as_numbers(decoder.decode_batch(events, corrections=False).observables), possible] = 0
        rates[str(part)] = float(classes.sum())
    return float(-np.expm1(sum(np.log1p(-rates[str(part)]) for part in parts)))


def split(dem: Model, at: float, seconds: float, seed: int) -> SplitSpectrum:
    """As `failure_spectrum` does for a circuit."""
    goal = Goal([at], seconds, 0.05)
    search = SplitSearch(
        Subject(any_decoder(SagmsAutoDecoder()), dem, sites_of_model(dem, P), None), goal, seed
    )
    with workers_at(1) as workers:
        run_searches([search], goal, workers)
    return search.spectrum


def _report(name: str, models: Iterable[list[Model]], options: argparse.Namespace) -> NDArray[np.int64]:
    rows, began = [], time.process_time()
    for seed, parts in enumerate(models):
        truth = exact_rate(parts, AT / P)
        spectrum = split(families.side_by_side(parts), AT, options.seconds, seed)
        rate, low, high = spectrum.at(AT)
        rows.append((low <= truth <= high, high < 1, rate / truth, high / max(low, 1e-300)))
        if options.each:
            print(
                f"  {truth:.3g}: {rate / truth:.3f} [{low / truth:.3f}, {high / truth:.3g}]",
                spectrum.doubt(AT),
            )
    holds, closed, ratios, widths = np.array(rows).T
    print(
        f"| {name} | {len(rows)} | {holds.sum():.0f} | {closed.sum():.0f} | {holds @ closed:.0f} | "
        f"{np.median(widths[closed > 0]) if closed.any() else np.nan:.2f} | "
        f"{ratios.min():.2f} to {ratios.max():.2f} | {(time.process_time() - began) / len(rows):.1f} |",
        flush=True,
    )
    return np.array([len(rows), holds.sum(), closed.sum(), holds @ closed], np.int64)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--seconds", type=float, default=1, help="for each run")
    parser.add_argument("--models", type=int, default=20, help="of each family")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--each", action="store_true", help="print every run")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*no upper end")
    random = np.random.default_rng(arguments.seed)
    print("| family | runs | hold | have an upper end | of those, hold | high / low | rate / exact | CPU s |")
    totals = sum(
        _report(name, (FAMILIES[name](random) for _ in range(arguments.models)), arguments)
        for name in arguments.families
    )
    print("| all |", " | ".join(map(str, np.asarray(totals))), "|")
