"""The tasks that `sagms paper` runs, and their measured rates."""

import itertools
from collections.abc import Iterable, Iterator
from functools import cache

import sinter

from sagms_sinter.collect.decoders import Decoders, named_decoders
from sagms_sinter.collect.ledger import StoppingRule
from sagms_sinter.collect.tasks import Experiment, problem_of_code
from sagms_sinter.formats.sources import load_code
from sagms_sinter.plugin.sampler import FRAME_ERRORS, FUSED
from sagms_sinter.report.rates import Rate, rate_of

FULL_RULE = StoppingRule(max_shots=20_000_000, max_errors=500, error_key=FRAME_ERRORS)
QUICK_RULE = StoppingRule(max_shots=1_000_000, max_errors=100, error_key=FRAME_ERRORS)

MAIN_CODE, DENSE_CODE = "gb_126_28", "gb_126_20"
FAMILIES = ("bp4", "ms", "sms", "sagms")
DENSE_DECODERS = ("bp4-p0.1", "sms-p0.1", "sms-a0.3-p0.1", "sagms-p0.1")
MATCHED_NOISE = (0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1)
MISMATCHED_NOISE = (0.005, 0.006, 0.007, 0.008, 0.009, *MATCHED_NOISE)
DENSE_NOISE = (0.003, 0.004, 0.005, 0.007, *MATCHED_NOISE)
DENSE_MATCHED_NOISE = (0.01, 0.02, 0.03)

#: By check weight.
SWEEP_CODES = {6: "bb_144_12", 10: MAIN_CODE, 16: DENSE_CODE}
SWEEP_NOISE = 0.02
SWEEP_GAINS = (0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
PRIORS = {"matched prior": "", "prior 0.1": "-p0.1"}


def sms_name(alpha: float, prior: str) -> str:
    return ("sms" if alpha == 0.5 else f"sms-a{alpha:g}") + prior


def points() -> Iterator[tuple[str, str, float]]:
    """Each code, decoder and noise strength."""
    for family, limit in itertools.product(FAMILIES, ("", "-i4")):
        yield from ((MAIN_CODE, family + limit, p) for p in MATCHED_NOISE)
        yield from ((MAIN_CODE, f"{family}{limit}-p0.1", p) for p in MISMATCHED_NOISE)
    yield from itertools.product([DENSE_CODE], DENSE_DECODERS, DENSE_NOISE)
    yield from itertools.product([DENSE_CODE], ("bp4", "sms", "sagms"), DENSE_MATCHED_NOISE)
    # Algorithm 1, read to the letter, checks one iteration fewer.
    yield from itertools.product([MAIN_CODE], ("bp4-i7", "ms-i7", "sms-i7", "sagms-i7", "sagms-i3"), [0.01])
    for code, prior in itertools.product(SWEEP_CODES.values(), PRIORS.values()):
        names = ["sagms" + prior, *(sms_name(alpha, prior) for alpha in SWEEP_GAINS)]
        yield from itertools.product([code], names, [SWEEP_NOISE])


def paper_tasks() -> tuple[list[sinter.Task], Decoders]:
    @cache
    def problem(code: str, p: float) -> Experiment:
        return problem_of_code(code, load_code(code), p)

    distinct = dict.fromkeys(points())
    tasks = [problem(code, p).task(decoder + FUSED) for code, decoder, p in distinct]
    return tasks, named_decoders(dict.fromkeys(task.decoder for task in tasks))


class Measurements:
    """The frame error rate at each point."""

    def __init__(self, all_stats: Iterable[sinter.TaskStats]) -> None:
        self._rates: dict[tuple[str, str, float], Rate] = dict.fromkeys(points(), Rate(0, 0))
        for stats in all_stats:
            metadata = stats.json_metadata
            if not (
                stats.decoder.endswith(FUSED)
                and isinstance(metadata, dict)
                and metadata.keys() == {"code", "p"}
            ):
                continue
            point = metadata["code"], stats.decoder.removesuffix(FUSED), metadata["p"]
            if point in self._rates:
                old, new = self._rates[point], rate_of(stats, FRAME_ERRORS)
                self._rates[point] = Rate(old.errors + new.errors, old.shots + new.shots)
        if missing := [point for point, rate in self._rates.items() if rate.shots == 0]:
            raise ValueError(
                f"{len(missing)} of the paper's points have no shots, such as {missing[0]}; run `sagms paper`"
            )

    def __call__(self, decoder: str, p: float, code: str = MAIN_CODE) -> Rate:
        return self._rates[code, decoder, p]


#: The frame error rates that the paper's text gives for the main code at p = 0.01.
QUOTED = {
    "sagms": 3.9e-5,
    "sms": 4.6e-5,
    "bp4": 4.0e-4,
    "sagms-i4": 3.4e-4,
    "sagms-p0.1": 4.3e-5,
    "bp4-p0.1": 4.3e-5,
}
QUOTED_MS_FLOOR = 0.12
