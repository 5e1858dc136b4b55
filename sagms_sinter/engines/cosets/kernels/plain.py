"""The sweep with Python's dictionaries: the version to read and to test against."""

import math
from collections import defaultdict

from sagms_sinter.engines.cosets.kernels.layout import FIRED_HOPE

#: An error's checks, its observables as the bits of an integer, and its odds.
PlainError = tuple[frozenset[int], int, float]


def plain_sweep(errors: list[PlainError], fired: frozenset[int], width: int, span: float) -> dict[int, float]:
    """For each class that is left, the sum over its errors of the product of their odds. It has no seeds."""
    masses = {(fired, 0): 1.0}
    for step, (checks, observables, odds) in enumerate(errors):
        merged: dict[tuple[frozenset[int], int], float] = defaultdict(float)
        for (unexplained, flipped), mass in masses.items():
            merged[unexplained, flipped] += mass
            merged[unexplained ^ checks, flipped ^ observables] += mass * odds
        to_come: dict[int, float] = defaultdict(float)
        for later, _, later_odds in errors[step + 1 :]:
            for check in later:
                to_come[check] += later_odds * FIRED_HOPE ** len(later & fired)
        # A check with no error to come gives weight 0 to the states that leave it unexplained.
        weights = {
            state: mass * math.prod(min(to_come[check], 1) ** 0.75 for check in state[0])
            for state, mass in merged.items()
        }
        cut = max(weights.values(), default=0) * math.exp(-span)
        heaviest = sorted(weights, key=weights.__getitem__, reverse=True)[:width]
        masses = {state: merged[state] for state in heaviest if weights[state] > cut}
    return {flipped: mass for (_, flipped), mass in masses.items()}
