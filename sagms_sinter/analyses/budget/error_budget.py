"""`error_budget`."""

import math
import warnings
from typing import Any, NamedTuple

import stim

from sagms_sinter.analyses.budget.groups import GROUPINGS, Group
from sagms_sinter.analyses.budget.scores import AS_GIVEN, scores_of
from sagms_sinter.analyses.budget.search import BudgetSearch
from sagms_sinter.analyses.spectrum.estimates import Estimate
from sagms_sinter.analyses.spectrum.failure_spectrum import checked_goal
from sagms_sinter.analyses.spectrum.search import run_searches
from sagms_sinter.analyses.spectrum.subjects import Subject
from sagms_sinter.collect.decoders import any_decoder
from sagms_sinter.collect.workers import workers_at
from sagms_sinter.decoding.settings import whole_number


class Budget(NamedTuple):
    """How the logical error rate depends on each group of a circuit's noise, with the decoder held fixed.

    Attributes:
        slopes: For each group, d ln(rate) / d ln(its strength). Tags and kinds come from the largest down,
            and qubits and rounds by their number.
        intervals: The two ends of each slope's 95 % interval.
        rate: The error rate itself, with its own.
        doubt: None, or why the intervals cannot be trusted. They then have no ends.
    """

    slopes: dict[Group, float]
    intervals: dict[Group, tuple[float, float]]
    rate: Estimate
    doubt: str | None


def error_budget(
    circuit: stim.Circuit,
    *,
    decoder: Any = "sagms-auto",
    max_seconds: float = 60,
    by: str = "kind",
    precision: float = 0.01,
    threads: int = 1,
    seed: int | None = None,
) -> Budget:
    """Says which noise to fix first: a group with the slope 2 that falls by 1 % lowers the rate by 2 %.

    Args:
        circuit: With its noise.
        decoder: A name, ours or one of sinter's own, or any `sinter.Decoder`. It is compiled once, for the
            circuit as given.
        max_seconds: It stops after this long, not counting compilation.
        by: `"kind"` groups each noisy instruction by its tag, or with no tag as `"gates"`, `"idling"`,
            `"resets"` or `"measurements"`. `"qubit"` and `"round"` group by their numbers.
        precision: It stops sooner when each interval lies within this share of its slope, or of a tenth
            of the largest.
        threads: How many decode at once.
        seed: Repeats the errors that are drawn. How many are drawn depends on the clock.

    Examples:
        >>> circuit = stim.Circuit('''
        ...     X_ERROR[weak](0.003) 0
        ...     X_ERROR[strong](0.001) 0
        ...     M 0
        ...     OBSERVABLE_INCLUDE(0) rec[-1]''')
        >>> {group: round(slope, 2) for group, slope in error_budget(circuit).slopes.items()}
        {'weak': 0.75, 'strong': 0.25}
    """
    if not isinstance(circuit, stim.Circuit):
        raise TypeError(
            f"expected a stim.Circuit, not a {type(circuit).__name__}; a model does not say where its errors "
            "come from, and for a code use memory_circuit"
        )
    if by not in tuple(GROUPINGS):
        raise ValueError(f"by is {by!r} but must be one of {', '.join(map(repr, GROUPINGS))}")
    goal, threads = (
        checked_goal([AS_GIVEN], max_seconds, precision),
        whole_number("threads", threads, 1, 4096),
    )
    decoder = any_decoder(decoder)
    if circuit.num_observables == 0:
        raise ValueError("the circuit has no observable, so no shot could fail; add OBSERVABLE_INCLUDE")
    scores, dem = scores_of(circuit, by), decoder.model_of(circuit)
    decoder.warn_unless_suited(dem)
    subject = Subject(decoder, dem, scores.sites, None)
    if subject.selects:
        raise ValueError(f"a budget is of all shots, and {decoder.name} discards some; use one that does not")
    search = BudgetSearch(subject, scores, goal, seed)
    with workers_at(threads) as workers:
        run_searches([search], goal, workers)
    if doubt := search.spectrum.doubt(AS_GIVEN):
        warnings.warn(f"the slopes' intervals have no ends: {doubt}; give the run more time", stacklevel=2)
    rows = list(zip(scores.groups, *(each.tolist() for each in search.slopes()), strict=True))
    if by == "kind":
        rows.sort(key=lambda row: -row[1])
    intervals = {
        group: (-math.inf, math.inf) if doubt else (slope - width, slope + width)
        for group, slope, width in rows
    }
    return Budget({group: slope for group, slope, _ in rows}, intervals, search.spectrum.at(AS_GIVEN), doubt)
