"""From a family's memories, of several lengths and in two bases, to the points that the fits take.

A slope over rounds, or a sum over bases, enters a fit as the counts that would give the same interval.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.analyses.scaling import rates
from sagms_sinter.analyses.scaling.family import NoAnswerError, Points, Quantity, listed

_BLIND = Quantity(1.0, 1.0, 1.0)
_WEAK = 2


class RoundRates(NamedTuple):
    #: By distance and p: the rate a round, and the logical qubits.
    rates: dict[tuple[float, float], tuple[Quantity, float]]
    #: The p at which they are slopes over rounds.
    sloped: list[float]
    notes: list[str]


def main_length(points: Points) -> Points:
    """One memory for each code and p: of the rounds/d, or else the rounds, that most tasks share."""
    if len(set(zip(points.distance, points.p, strict=True))) == len(points):
        return points
    choices = [
        points.where(lengths == length)
        for lengths in (np.round(points.rounds / np.maximum(points.distance, 1), 9), points.rounds)
        for length in np.unique(lengths)
    ]
    # A threshold is best seen in short memories, and a rate a round in long ones.
    return max(choices if len(points.distances) > 1 else choices[::-1], key=len)


def round_rates(points: Points, ways: int = 1) -> RoundRates:
    """A fit takes slopes or whole memories, and never a mix, since the latter include their two ends.

    Each logical qubit can flip in so many `ways`, which `points` count as qubits of their own.
    """
    lengths, slopes, notes = defaultdict(list), {}, []
    for row in zip(*(each.tolist() for each in points.columns), strict=True):
        distance, p, rounds, k, errors, shots = row
        lengths[distance, p, k].append(rates.MemoryCounts(rounds, errors, shots))
    for (distance, p, k), memories in lengths.items():
        if len({each.rounds for each in memories}) > 1:
            try:
                slope = rates.slope_over_rounds(memories, k)
            except NoAnswerError:
                continue
            slopes[distance, p] = slope.rate, k / ways
            notes += [f"at d = {distance:g}, p = {p:g}, {rates.bent_line(slope.rounds)}"] * slope.is_bent
    strengths = [p for _, p in slopes]
    if len(points.distances) > 1:
        sloped = sorted({p for p in strengths if strengths.count(p) > 1})
    else:
        sloped = sorted(strengths) if len(strengths) >= max(2, len(np.unique(points.p)) / 2) else []
    found = {place: each for place, each in slopes.items() if place[1] in sloped}
    if weak := [p for (_, p), (rate, _) in found.items() if 0 < rate.value > _WEAK * rate.low]:
        notes.append(
            f"at p = {listed(np.array(weak))}, a slope over rounds is known to no better than a factor "
            f"{_WEAK}, and intervals that rest on it may be too narrow; collect longer memories or more shots"
        )
    whole = main_length(points)
    for distance, p, rounds, k, errors, shots in zip(*(each.tolist() for each in whole.columns), strict=True):
        if p not in sloped and (len(points.distances) > 1 or not sloped):
            is_blind = rounds > 1 and errors / shots >= rates.blind_rate(k)
            found[distance, p] = (
                _BLIND if is_blind else rates.each_round(rates.counted(errors, shots), rounds, k),
                k / ways,
            )
    if sloped and (unused := [p for distance, p, _ in lengths if (distance, p) not in found]):
        notes.append(
            f"at p = {listed(np.array(unused))}, codes with no slope over rounds give no rate a round"
        )
    return RoundRates(found, sloped, notes)


def partnered(own: Points, other: Points) -> NDArray[np.bool_]:
    """Which memories the other basis has too."""
    others = set(zip(*other.columns[:4], strict=True))
    return np.array([memory in others for memory in zip(*own.columns[:4], strict=True)])


def summed_rates(x: RoundRates, z: RoundRates) -> RoundRates:
    """A slope is not added to a whole memory's rate."""
    both = {
        place: (rates.either(rate, z.rates[place][0]), k)
        for place, (rate, k) in x.rates.items()
        if place in z.rates and (place[1] in x.sloped) == (place[1] in z.sloped)
    }
    return RoundRates(both, [p for p in x.sloped if p in z.sloped], x.notes + z.notes)


def summed_memories(x: Points, z: Points) -> Points:
    """Whole shots of memories that both bases have. Each logical qubit can now flip in two ways."""
    others = {row[:4]: rates.counted(*row[4:]) for row in zip(*z.columns, strict=True)}
    return _points(
        [
            (
                *row[:3],
                2 * row[3],
                *rates.equivalent_counts(rates.either(rates.counted(*row[4:]), others[row[:4]])),
            )
            for row in zip(*x.columns, strict=True)
        ]
    )


def round_points(found: RoundRates, per_qubit: bool) -> Points:
    """Each stands for one round."""
    return _points(
        [
            (
                *place,
                1,
                1 if per_qubit else k,
                *rates.equivalent_counts(rates.each_qubit(rate, k) if per_qubit else rate),
            )
            for place, (rate, k) in found.rates.items()
        ]
    )


def _points(rows: list[tuple[float, ...]]) -> Points:
    return Points(*np.array(sorted(rows), np.float64).reshape(-1, 6).T)
