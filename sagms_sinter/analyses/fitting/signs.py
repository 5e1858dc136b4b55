"""Explaining the detectors that fire more often than not, by errors that do."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import bdtrc

from sagms_sinter.analyses.fitting.shots import DetectorBits
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.models.dem.logicals import distances_from

#: The probability that some detector of a model that tosses coins is taken for inverted.
_FALSE_ALARMS = 1e-3
#: Another chain is a competitor if, where the two differ, it costs at most this many times as much.
_RIVAL = 1.6
#: How much of an error's cost is left where the guess has it occur usually, and a chain takes that back.
_TAKEN_BACK = 0.1
#: The search for other chains goes on for this many errors past twice those that the first one takes.
_FURTHER = 5000


class Signs(NamedTuple):
    turned: NDArray[np.bool_]  # the errors that usually occur, or that the guess wrongly says do
    inverted: NDArray[np.bool_]  # the detectors that usually fire although no errors explain it
    chained: bool  # whether some errors only stand for a detector's own sign


def usual_errors(symptoms: sparse.csr_array, shots: DetectorBits) -> Signs:
    """The errors that usually occur, and the detectors that usually fire although no errors explain it.

    A Pauli that the guess lacks looks like one of its errors, so single errors come first. What they leave
    is taken for the detectors' own signs, which flip no observable.
    """
    detectors = len(shots.bits)
    flips, usual = symptoms[:, :detectors], np.zeros(symptoms.shape[0], np.bool_)
    high, low = (
        bdtrc(count - 1, shots.count, 0.5) < _FALSE_ALARMS / max(detectors, 1)
        for count in (shots.fired, shots.count - shots.fired)
    )
    gains, taken = flips @ (shots.fired / shots.count - 0.5), np.zeros(detectors, np.bool_)
    candidates = np.flatnonzero((flips @ high.astype(float) > 0) & (flips @ low.astype(float) == 0))
    for error in candidates[np.argsort(-gains[candidates], kind="stable")]:
        own = flips.indices[flips.indptr[error] : flips.indptr[error + 1]]
        if not taken[own].any():
            usual[error] = taken[own] = True
    left = high & ~taken
    if left.any() and (errors := _errors_that_flip(symptoms, np.flatnonzero(left), detectors)) is not None:
        usual[errors] ^= True
        return Signs(usual, np.zeros_like(left), True)
    return Signs(usual, left, False)


def nearest_errors(
    symptoms: sparse.csr_array,
    detectors: int,
    signs: Signs,
    guesses: NDArray[np.float64],
    fitted: NDArray[np.float64],
    guessed_usual: NDArray[np.bool_],
) -> tuple[NDArray[np.bool_], NDArray[np.bool_] | None]:
    """The errors to turn, and a competitor set that explains the shots as well but flips other observables.

    Any set with the same detectors fits the shots equally. An error is the cheaper to turn, the nearer to
    one half it is fitted. But an inverted detector is one fault however long its chain, so that chain gives
    way to one with other observables only if the fit shows that the other's errors are amiss anyway.
    """
    if not signs.turned.any():
        return signs.turned, None
    flips, observables = symptoms[:, :detectors], symptoms[:, detectors:]
    costs = np.log((1 - fitted) / fitted) * np.where(guessed_usual, _TAKEN_BACK, 1)

    def is_logical(errors: NDArray[np.intp]) -> bool:
        return bool((np.bincount(observables[errors].indices) % 2).any())

    near, cycles = _near_errors(flips, costs, signs.turned)
    best = min(
        (_improved(each, cycles, costs) for each in (signs.turned, near)), key=lambda each: costs @ each
    )
    if signs.chained and is_logical(np.flatnonzero(best ^ signs.turned)):
        amiss = guessed_usual | (fitted / guesses > 2 * np.median((fitted / guesses)[~best | signs.turned]))
        if 2 * np.count_nonzero(amiss & best & ~signs.turned) < np.count_nonzero(best & ~signs.turned):
            return signs.turned, best
    for cycle in [np.flatnonzero(best ^ signs.turned), np.flatnonzero(best ^ near), *cycles]:
        own = costs[cycle] @ best[cycle]
        if own > 0 and costs[cycle].sum() - own <= _RIVAL * own and is_logical(cycle):
            competitor = best.copy()
            competitor[cycle] ^= True
            return best, competitor
    return best, None


def _near_errors(
    flips: sparse.csr_array, costs: NDArray[np.float64], given: NDArray[np.bool_]
) -> tuple[NDArray[np.bool_], list[NDArray[np.intp]]]:
    """Errors with the same detectors as those given, and sets that flip none, by Dijkstra's order."""
    wanted = np.flatnonzero(given.astype(np.int64) @ flips % 2)
    distances = np.minimum.reduceat(distances_from(flips, costs, wanted)[flips.indices], flips.indptr[:-1])
    span, pivots, cycles = gf2.Span(), list[int](), list[NDArray[np.intp]]()
    left, used, last = sum(1 << each for each in wanted.tolist()), 0, 0
    for place, error in enumerate(np.argsort(distances + costs, kind="stable").tolist()):
        last = place if left else last
        if place > 2 * last + _FURTHER:
            break
        own = flips.indices[flips.indptr[error] : flips.indptr[error + 1]]
        others = span.add(sum(1 << each for each in own.tolist()), 1 << len(pivots))
        if others is None:
            pivots.append(error)
            left, used = span.reduce(left, used)
        else:
            cycles.append(
                np.array([error, *(pivots[each] for each in gf2.set_bits(others ^ 1 << len(pivots)))])
            )
    near = np.zeros_like(given)
    near[[pivots[each] for each in gf2.set_bits(used)]] = True
    return near, cycles


def _improved(
    errors: NDArray[np.bool_], cycles: list[NDArray[np.intp]], costs: NDArray[np.float64]
) -> NDArray[np.bool_]:
    errors, changed = errors.copy(), True
    while changed:
        changed = False
        for cycle in cycles:
            if costs[cycle] @ (1 - 2 * errors[cycle]) < -1e-9:
                errors[cycle] ^= True
                changed = True
    return errors


def _errors_that_flip(
    symptoms: sparse.csr_array, wanted: NDArray[np.intp], detectors: int
) -> NDArray[np.intp] | None:
    """Some that flip those detectors and nothing else, from as near to them as can be."""
    if symptoms.shape[0] == 0:
        return None
    flips = symptoms[:, :detectors]
    distances = distances_from(flips, np.ones(flips.shape[0]), wanted)
    order = np.argsort(np.add.reduceat(distances[flips.indices], flips.indptr[:-1]), kind="stable")
    span, pivots, left, used = gf2.Span(), list[int](), sum(1 << each for each in wanted.tolist()), 0
    for error in order.tolist():
        own = symptoms.indices[symptoms.indptr[error] : symptoms.indptr[error + 1]]
        if span.add(sum(1 << each for each in own.tolist()), 1 << len(pivots)) is None:
            pivots.append(error)
            left, used = span.reduce(left, used)
            if left == 0:
                return np.array(pivots)[gf2.set_bits(used)]
    return None
