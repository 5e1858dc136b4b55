"""Why a decoder fails on the lightest errors that a spectrum keeps."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.models.dem.errors import listed_errors
from sagms_sinter.plugin.base import BaseDecoder
from sagms_sinter.plugin.decoders import PaperDecoder
from sagms_sinter.sampling.sites import Sites

WRONG_SOLUTION, FIXED_POINT, OSCILLATION, UNSOLVED = (
    "wrong solution",
    "fixed point",
    "oscillation",
    "unsolved",
)
#: A failure is tried again with this many times the iterations, to tell a slow shot from a trapped one.
LONGER = 10
_MOST_WATCHED, _MOST_ITERATIONS = 4, 1_000_000

#: The detectors that a fault flips, and after them the observables.
Symptoms = frozenset[int]


class Diagnosis(NamedTuple):
    """Why one error fails.

    Attributes:
        kind: A "wrong solution" explains the syndrome. Otherwise the estimate stood still in the last
            iterations, a "fixed point", or did not, an "oscillation". Other decoders say "unsolved".
        trapping_set: (a, b): the qubits, or a circuit's faults, that were wrong in any of those iterations,
            and the checks that were unsatisfied in any. A wrong solution is off by a logical operator.
        solved_later: Whether ten times the iterations would have got it right.
    """

    kind: str
    trapping_set: tuple[int, int]
    solved_later: bool = False


def _rows(matrix: sparse.csr_array) -> list[Symptoms]:
    return [frozenset(row.tolist()) for row in np.split(matrix.indices, matrix.indptr[1:-1])]


def _total(faults: Iterable[Symptoms]) -> Symptoms:
    return reduce(xor, faults, frozenset())


class _Replay:
    """Decodes the failures again. Faults are known by their symptoms, which the sites and the model share."""

    def __init__(self, dem: stim.DetectorErrorModel, sites: Sites, failures: list[list[str]]) -> None:
        self._dem, self._detectors, of_sites = dem, sites.num_detectors, _rows(sites.symptoms)
        self._of_errors = _rows(listed_errors(dem).symptoms)
        self._site_of = {symptoms: index // sites.outcomes for index, symptoms in enumerate(of_sites)}

        def fault(word: str) -> Symptoms:
            if sites.letters:
                return of_sites[int(word[1:]) * sites.outcomes + sites.letters.index(word[0])]
            return frozenset(int(part[1:]) + self._detectors * (part[0] == "L") for part in word.split())

        self.faults = [list(map(fault, failure)) for failure in failures]
        self._events = np.zeros((len(failures), self._detectors), np.bool_)
        for row, faults in zip(self._events, self.faults, strict=True):
            row[list(self.unsatisfied(faults))] = True

    def left_by(self, decoder: BaseDecoder) -> list[list[Symptoms]]:
        """For each failure, its faults and those of the correction."""
        found = decoder.compile_decoder_for_dem(dem=self._dem).decode_batch(self._events, errors=True).errors
        corrections: list[NDArray[np.int64]] = found or []
        return [
            [*faults, *(self._of_errors[index] for index in correction)]
            for faults, correction in zip(self.faults, corrections, strict=True)
        ]

    def unsatisfied(self, left: list[Symptoms]) -> Symptoms:
        return frozenset(each for each in _total(left) if each < self._detectors)

    def wrong(self, left: list[Symptoms]) -> dict[int | Symptoms, Symptoms]:
        """What is left on each site, as X and Z on one qubit leave Y."""
        by_site: defaultdict[int | Symptoms, Symptoms] = defaultdict(frozenset)
        for fault in left:
            by_site[self._site_of.get(fault, fault)] ^= fault
        return {site: symptoms for site, symptoms in by_site.items() if symptoms}


def diagnoses(
    decoder: BaseDecoder, dem: stim.DetectorErrorModel, sites: Sites, failures: list[list[str]]
) -> list[Diagnosis]:
    """One for each failure, as `Sites.describe` spells them."""
    if not failures:
        return []
    replay = _Replay(dem, sites, failures)
    ends = replay.left_by(decoder)
    earlier, later = [], ends
    if isinstance(decoder, PaperDecoder) and any(map(replay.unsatisfied, ends)):
        limit = decoder.max_iter
        watched = range(limit - max(min(limit // 2, _MOST_WATCHED), 2) + 1, limit)
        earlier = [replay.left_by(_with_limit(decoder, each)) if each else replay.faults for each in watched]
        later = replay.left_by(_with_limit(decoder, min(LONGER * limit, _MOST_ITERATIONS)))

    def diagnosis(end: list[Symptoms], eventually: list[Symptoms], *before: list[Symptoms]) -> Diagnosis:
        if not replay.unsatisfied(end):
            return Diagnosis(WRONG_SOLUTION, (len(replay.wrong(end)), 0))
        wrong = [replay.wrong(left) for left in (end, *before)]
        checks = frozenset().union(*map(replay.unsatisfied, (end, *before)))
        kind = FIXED_POINT if all(each == wrong[0] for each in wrong) else OSCILLATION
        size = len(set().union(*wrong)), len(checks)
        return Diagnosis(kind if before else UNSOLVED, size, not _total(eventually))

    return list(map(diagnosis, ends, later, *earlier))


def _with_limit(decoder: PaperDecoder, max_iter: int) -> PaperDecoder:
    changed = replace(decoder, max_iter=max_iter)
    object.__setattr__(changed, "_warned", True)  # the decoder itself has said if the model does not suit it
    return changed


def diagnosis_rows(found: Sequence[Diagnosis]) -> list[list[object]]:
    """A table, by kind and by the size a of the trapping set. Sizes over 8 are grouped by powers of two."""
    groups: defaultdict[tuple[str, int], list[Diagnosis]] = defaultdict(list)
    for each in found:
        size = each.trapping_set[0]
        groups[each.kind, size if size <= 8 else 1 << (size - 1).bit_length()].append(each)

    def span(values: Iterable[int]) -> str:
        ordered = sorted(values)
        return str(ordered[0]) if ordered[0] == ordered[-1] else f"{ordered[0]} to {ordered[-1]}"

    rows: list[list[object]] = [
        ["kind", "wrong (a)", "unsatisfied (b)", "failures", f"solved in {LONGER}× the iterations"]
    ]
    for (kind, _), group in sorted(groups.items()):
        sizes = map(span, zip(*(each.trapping_set for each in group), strict=True))
        rows.append([kind, *sizes, len(group), sum(each.solved_later for each in group)])
    return rows
