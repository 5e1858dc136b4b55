"""From a shot's flags to the probabilities of its lost atoms' errors.

The flags say which atoms were lost, and between which measurements. The detectors around an atom say more
about where. Sum-product belief propagation finds that on the errors of the lost atoms alone. Each atom is
one factor, which knows that it was lost at exactly one place, and all other errors are noise on the
detectors. What the factors then say of each error is its prior for the decoder.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.gf2.kernels.bits import bit_at, list_bits
from sagms_sinter.models.loss.envelopes import LossTables, Numbers
from sagms_sinter.simd.jit import inlined, kernel
from sagms_sinter.simd.vectors import lowest_bit

Reals = NDArray[np.float64]
#: Keeps a message from being a fair coin exactly, so that it can be divided out of a detector's product.
_LEAST_BIAS = 1e-6
#: A smaller probability is not worth an entry.
_LEAST_PROBABILITY = 1e-7
#: The decoder starts from what is likelier than not, so a free error that is given this spares it work.
_JUST_LIKELIER = 0.500001
#: The least weight of an atom's other places, beside one that it shares.
_LEAST_SHARE = 1e-3


class LossEvidence(NamedTuple):
    """An *edge* joins an entry to a detector. A bit's *bias* is its probability of 0 less that of 1."""

    edge_start: NDArray[np.uint32]  # [entry + 1]
    edge_detector: NDArray[np.uint32]
    quiet_bias: Reals  # [detector], with no atom lost
    usual_probability: Reals  # [entry]: that of its error, with no atom lost
    iterations: int
    #: The share of each prior that follows the flags alone.
    caution: float
    free_probability: float


class LossWorkspace(NamedTuple):
    flagged: NDArray[np.int32]
    lost: Numbers  # the atoms that the shot's flags allow
    first_reading: Numbers  # [atom]: from which all are flagged, or -1 if it is not in `lost`
    first: Numbers  # [atom]: the range of its possible places
    end: Numbers
    total: Reals  # [atom]: the weight of its possible places
    absent: Reals  # [atom]: the weight of its not being lost at all
    claims: Numbers  # [record]: how many atoms may be why it is flagged
    claimed: Reals  # [record]: their total weight
    possible: Reals  # [place]: its probability, if the flags allow it
    weight: Reals  # [place]
    running: Reals  # [place + 1]
    covered: Reals  # [entry]: the probability that the envelope holds it, by the flags alone
    inferred: Reals  # [entry]: the same, by all but its own detectors
    likelihood: Reals  # [entry]: of its detectors, with its error over without
    gain: Reals  # [entry]: of its detectors, in the envelope over outside it
    bias: Reals  # [edge]: from the entry
    ratio: Reals  # [edge]: from the detector
    product: Reals  # [detector]
    fired: NDArray[np.uint8]  # [detector]


class PriorRows(NamedTuple):
    start: Numbers  # [shot + 1]
    errors: NDArray[np.int64]
    probabilities: Reals


def new_work(atoms: LossTables, evidence: LossEvidence) -> LossWorkspace:
    count, records, places = len(atoms.place_start) - 1, len(atoms.last_start) - 1, len(atoms.place_atom)
    sizes = [places, places, places + 1, *[len(atoms.entry_error)] * 4, *[len(evidence.edge_detector)] * 2]
    arrays = [
        np.zeros(records, np.int32),
        np.zeros(count, np.uint32),
        np.full(count, -1, np.int64),
        *np.zeros((2, count), np.uint32),
        *np.zeros((2, count)),
        np.zeros(records, np.int64),
        *map(np.zeros, [records, *sizes, len(evidence.quiet_bias)]),
        np.zeros(len(evidence.quiet_bias), np.uint8),
    ]
    return LossWorkspace._make(arrays)


@inlined
def _find_lost(atoms: LossTables, work: LossWorkspace, flags: NDArray[np.uint64], flagged: int) -> int:
    """An atom may be lost if its last readings are flagged, at a place after its last that is not."""
    count = 0
    for record in work.flagged[:flagged]:
        work.claims[record], work.claimed[record] = 0, 0.0
        for atom in atoms.last_atoms[atoms.last_start[record] : atoms.last_start[record + 1]]:
            reading, earliest = atoms.reading_start[atom + 1] - 1, atoms.reading_start[atom]
            work.end[atom] = atoms.reading_end[reading]
            while reading > earliest and bit_at(flags, atoms.reading_record[reading - 1]):
                reading -= 1
            work.first[atom] = (
                atoms.reading_end[reading - 1] if reading > earliest else atoms.place_start[atom]
            )
            work.first_reading[atom], work.lost[count] = reading, atom
            count += 1
    return count


@inlined
def _is_shown(atoms: LossTables, place: int) -> bool:
    atom = atoms.place_atom[place]
    readings = atoms.reading_start[atom + 1]
    return readings > atoms.reading_start[atom] and place < atoms.reading_end[readings - 1]


@inlined
def _claim_flags(atoms: LossTables, work: LossWorkspace, atom: int) -> None:
    """A place that atoms share is possible only if the flags of each allow it."""
    total, place = 0.0, work.first[atom]
    for reading in range(work.first_reading[atom], atoms.reading_start[atom + 1]):
        while place < atoms.reading_end[reading]:
            probability, partner = atoms.place_chance[place], atoms.place_partner[place]
            while partner != place:
                other = atoms.place_atom[partner]
                if _is_shown(atoms, partner) and (
                    work.first_reading[other] < 0 or partner < work.first[other]
                ):
                    probability = 0.0
                partner = atoms.place_partner[partner]
            work.possible[place] = probability
            total += probability
            place += 1
        if total > 0:
            work.claims[atoms.reading_record[reading]] += 1
            work.claimed[atoms.reading_record[reading]] += total


@inlined
def _weigh_readings(atoms: LossTables, work: LossWorkspace, atom: int) -> None:
    """A place after a flag needs another atom to have caused that flag, and mostly there is none."""
    total, others, place = 0.0, 1.0, work.first[atom]
    work.total[atom] = 0.0
    for reading in range(work.first_reading[atom], atoms.reading_start[atom + 1]):
        while place < atoms.reading_end[reading]:
            work.weight[place] = work.possible[place] * others
            work.total[atom] += work.weight[place]
            total += work.possible[place]
            place += 1
        record = atoms.reading_record[reading]
        others *= (
            min(max(work.claimed[record] - total, 0.0), 1.0) if work.claims[record] > (total > 0) else 0.0
        )
        if others == 0:
            break
    work.end[atom], work.absent[atom] = place, others


@inlined
def _favour_shared_places(atoms: LossTables, work: LossWorkspace, atom: int) -> None:
    """Such a place also explains the partners' flags, which otherwise need losses of their own."""
    for place in range(work.first[atom], work.end[atom]):
        partner = atoms.place_partner[place]
        while partner != place and work.weight[place] > 0:
            other, own = atoms.place_atom[partner], atoms.place_chance[partner]
            if _is_shown(atoms, partner) and partner < work.end[other]:
                work.weight[place] /= max(
                    work.total[other] + work.absent[other] - own, _LEAST_SHARE * own, 1e-30
                )
            partner = atoms.place_partner[partner]


@inlined
def _hear_detectors(atoms: LossTables, evidence: LossEvidence, work: LossWorkspace, atom: int) -> None:
    for entry in range(atoms.entry_start[atom], atoms.entry_start[atom + 1]):
        if work.covered[entry] > 0:
            likelihood, usual = 1.0, evidence.usual_probability[entry]
            for edge in range(evidence.edge_start[entry], evidence.edge_start[entry + 1]):
                own, product = work.bias[edge], work.product[evidence.edge_detector[edge]]
                work.ratio[edge] = (own - product) / (own + product)
                likelihood = min(max(likelihood * work.ratio[edge], 1e-100), 1e100)
            work.likelihood[entry] = likelihood
            work.gain[entry] = (1 + likelihood) / (2 * (1 - usual + usual * likelihood))


@inlined
def _weigh_places(atoms: LossTables, work: LossWorkspace, atom: int) -> None:
    """Sets `inferred`. The envelope of a place has the product of its entries' gains."""
    first, end, running = work.first[atom], work.end[atom], work.running
    for place in range(first, end + 1):
        running[place] = 0.0
    for entry in range(atoms.entry_start[atom], atoms.entry_start[atom + 1]):
        if work.covered[entry] > 0 and work.gain[entry] != 1:
            logarithm = math.log(work.gain[entry])
            running[max(atoms.entry_first[entry], first)] += logarithm
            running[min(atoms.entry_end[entry], end)] -= logarithm
    logarithm, largest = 0.0, 0.0 if work.absent[atom] > 0 else -np.inf
    for place in range(first, end):
        logarithm += running[place]
        running[place] = logarithm
        largest = max(largest, logarithm) if work.weight[place] > 0 else largest
    total = 0.0
    for place in range(first, end):
        logarithm, running[place] = running[place] - largest, total
        if work.weight[place] > 0:
            total += work.weight[place] * (math.exp(logarithm) if logarithm < 0 else 1.0)
    running[end] = total
    total += work.absent[atom] * math.exp(-largest) if work.absent[atom] > 0 else 0.0
    for entry in range(atoms.entry_start[atom], atoms.entry_start[atom + 1]):
        if work.covered[entry] > 0:
            inside = running[min(atoms.entry_end[entry], end)] - running[max(atoms.entry_first[entry], first)]
            work.inferred[entry] = inside / max(inside + max(total - inside, 0.0) * work.gain[entry], 1e-300)


@inlined
def _tell_detectors(atoms: LossTables, evidence: LossEvidence, work: LossWorkspace, atom: int) -> None:
    for entry in range(atoms.entry_start[atom], atoms.entry_start[atom + 1]):
        if work.covered[entry] > 0:
            probability = (
                work.inferred[entry] / 2 + (1 - work.inferred[entry]) * evidence.usual_probability[entry]
            )
            for edge in range(evidence.edge_start[entry], evidence.edge_start[entry + 1]):
                without, present = (1 - probability) * work.ratio[edge], probability * work.likelihood[entry]
                bias = (without - present) / (without + present)
                bias = bias if abs(bias) > _LEAST_BIAS else _LEAST_BIAS
                work.product[evidence.edge_detector[edge]] *= bias / work.bias[edge]
                work.bias[edge] = bias


@inlined
def _begin(
    atoms: LossTables, evidence: LossEvidence, work: LossWorkspace, atom: int, events: NDArray[np.uint64]
) -> None:
    for entry in range(atoms.entry_start[atom], atoms.entry_start[atom + 1]):
        overlaps = max(atoms.entry_first[entry], work.first[atom]) < min(
            atoms.entry_end[entry], work.end[atom]
        )
        work.covered[entry], work.likelihood[entry], work.gain[entry] = overlaps, 1.0, 1.0
        for edge in range(evidence.edge_start[entry], evidence.edge_start[entry + overlaps]):
            detector = evidence.edge_detector[edge]
            work.fired[detector] = fired = bit_at(events, detector)
            work.product[detector] = evidence.quiet_bias[detector] * (1 - 2 * fired)
            work.bias[edge] = work.ratio[edge] = 1.0
    _weigh_places(atoms, work, atom)
    for entry in range(atoms.entry_start[atom], atoms.entry_start[atom + 1]):
        work.covered[entry] *= work.inferred[entry]


@inlined
def _explains(evidence: LossEvidence, work: LossWorkspace, entry: int) -> bool:
    """Whether all its detectors have fired and are still unexplained. If so, they no longer are."""
    detectors = evidence.edge_detector[evidence.edge_start[entry] : evidence.edge_start[entry + 1]]
    fired = 0
    for detector in detectors:
        fired += work.fired[detector]
    for detector in detectors[: len(detectors) * (fired == len(detectors))]:
        work.fired[detector] = 0
    return 0 < fired == len(detectors)


@kernel
def entries_at_most(of_records: Numbers, flags: NDArray[np.uint64]) -> int:
    total = 0
    for shot in range(len(flags)):
        for word in range(flags.shape[1]):
            bits = flags[shot, word]
            while bits != 0:
                total += of_records[64 * word + lowest_bit(bits)]
                bits &= bits - np.uint64(1)
    return total


@kernel
def infer_losses(
    atoms: LossTables,
    evidence: LossEvidence,
    work: LossWorkspace,
    flags: NDArray[np.uint64],
    events: NDArray[np.uint64],
    out: PriorRows,
) -> tuple[int, int]:
    """Returns the first shot that has an impossible flag, and that flag, which is -1 if there is none."""
    size = out.start[0] = 0
    for shot in range(len(flags)):
        flagged = list_bits(flags[shot], work.flagged)
        lost = work.lost[: _find_lost(atoms, work, flags[shot], flagged)]
        for atom in lost:
            _claim_flags(atoms, work, atom)
        for record in work.flagged[:flagged]:
            if work.claims[record] == 0:
                return shot, np.int64(record)
        for atom in lost:
            _weigh_readings(atoms, work, atom)
        for atom in lost:
            _favour_shared_places(atoms, work, atom)
            _begin(atoms, evidence, work, atom, events[shot])
        for _ in range(evidence.iterations):
            for atom in lost:
                _tell_detectors(atoms, evidence, work, atom)
            for atom in lost:
                _hear_detectors(atoms, evidence, work, atom)
                _weigh_places(atoms, work, atom)
        for atom in lost:
            work.first_reading[atom] = -1
            for entry in range(atoms.entry_start[atom], atoms.entry_start[atom + 1]):
                covered, inferred = work.covered[entry], work.inferred[entry]
                probability = (inferred + evidence.caution * (covered - inferred)) / 2
                if covered > 0 and probability > _LEAST_PROBABILITY:
                    is_taken = probability >= evidence.free_probability and _explains(evidence, work, entry)
                    out.errors[size] = atoms.entry_error[entry]
                    out.probabilities[size] = _JUST_LIKELIER if is_taken else min(probability, 0.5)
                    size += 1
        out.start[shot + 1] = size
    return len(flags), -1
