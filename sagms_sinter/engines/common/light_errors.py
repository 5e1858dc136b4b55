"""A model's errors, laid out for the exact search among light explanations."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.engines.common.kernels.light_errors import MOST_ERRORS, NO_ERROR, ErrorTable, fill_table
from sagms_sinter.gf2.hashes import row_hashes, symptom_keys

#: So that the table of neighbours grows only linearly with a large model.
_MOST_WORDS = 32


def below_half(distance: float) -> int:
    """The most errors that are fewer than half of it, and that a search can take."""
    return int((min(distance, 2 * MOST_ERRORS + 1) - 1) // 2)


def error_table(
    flips: sparse.csr_array, classes: NDArray[np.int64], owners: NDArray[np.integer], sides: NDArray[np.bool_]
) -> ErrorTable:
    """`flips` is `[error][check]`, and the others are the fields of that name."""
    (errors, checks), by_check = flips.shape, flips.T.tocsr()
    words = min(1 << (checks >> 6).bit_length(), _MOST_WORDS)
    table = ErrorTable(
        error_start=flips.indptr.astype(np.uint32),
        error_checks=flips.indices.astype(np.uint32),
        check_start=by_check.indptr.astype(np.uint32),
        check_errors=by_check.indices.astype(np.uint32),
        check_keys=symptom_keys(checks),
        keys=row_hashes(flips),
        buckets=np.full(8 << errors.bit_length(), NO_ERROR, np.int32),
        following=np.zeros(errors, np.int32),
        classes=np.array(classes, np.int64),
        owners=owners.astype(np.int64),
        neighbours=np.zeros((checks, words), np.uint64),
        sides=sides.astype(np.uint8),
        widest=np.zeros(2, np.int64),
    )
    fill_table(table, np.zeros(words, np.uint64))
    return table
