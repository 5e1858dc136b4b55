"""Adding up what independent parts and windows say of a shot's class."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.engines.common.confidence import combine_confidence
from sagms_sinter.engines.common.kernels.classes import LISTED_OBSERVABLES, SLOTS, add_parts, new_scratch
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.gf2.hashes import row_hashes, symptom_keys

#: The odds against the predicted class, for each observable hash.
ClassOdds = dict[int, float]


def observable_hashes_of(observables: sparse.csr_array) -> NDArray[np.uint64]:
    """A linear hash of each row, which is its bits if it has only the first observables."""
    keys = symptom_keys(observables.shape[1])
    keys[:LISTED_OBSERVABLES] = np.uint64(1) << np.arange(len(keys[:LISTED_OBSERVABLES]), dtype=np.uint64)
    return row_hashes(observables, keys)


def new_competitors(shots: int) -> NDArray[np.float64]:
    return np.zeros((shots, SLOTS, 2))


def listed(odds: ClassOdds) -> NDArray[np.float64]:
    """One shot's row of competitors."""
    heaviest = sorted(
        (
            (observable_hash, each)
            for observable_hash, each in odds.items()
            if observable_hash >> LISTED_OBSERVABLES == 0 < each
        ),
        key=lambda pair: -pair[1],
    )
    return np.array((heaviest + [(0, 0)] * SLOTS)[:SLOTS], np.float64)


def nats_of(odds: ClassOdds) -> float:
    return float(-np.log(max(sum(odds.values()), 1e-300)))


def add_independent(
    out: Outputs,
    confidence: NDArray[np.float64],
    competitors: NDArray[np.float64],
    observables: NDArray[np.int64] | None = None,
) -> None:
    """Takes in the copies of a part, whose rows go shot by shot. `observables` is `[copy][its number]`."""
    if len(out.competitors):
        numbers = (
            np.arange(LISTED_OBSERVABLES, dtype=np.int64)[None]
            if observables is None
            else np.ascontiguousarray(observables)
        )
        assert len(confidence) == len(competitors) == len(out.confidence) * len(numbers)
        add_parts(out.confidence, out.competitors, confidence, competitors, numbers, new_scratch())
    elif len(out.confidence):
        for copy in confidence.reshape(len(out.confidence), -1).T:
            combine_confidence(out.confidence, copy)
