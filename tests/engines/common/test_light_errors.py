"""The exact search, against every set of errors."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from sagms_sinter.engines.common.kernels.light_errors import MOST_ERRORS, NO_ERROR, find_cheaper, new_branches
from sagms_sinter.engines.common.light_errors import error_table
from sagms_sinter.gf2.words import words_of


@pytest.mark.parametrize("seed", range(30))
def test_it_finds_the_cheapest_explanation_below_each_limit(seed):
    rng = np.random.default_rng(seed)
    # The checks lie so far apart that some rows of neighbours wrap round.
    checks, count, most = rng.integers(2, 16), rng.integers(1, 15), int(rng.integers(1, MOST_ERRORS + 1))
    flips = np.zeros((count, 3000), np.uint8)
    flips[:, rng.choice(3000, checks, replace=False)] = rng.random((count, checks)) < rng.uniform(0.1, 0.5)
    costs, owners = rng.integers(0, 50, count).astype(np.int32), rng.integers(2 * count, size=count)
    cheapest = {}
    for chosen in (
        list(each) for size in range(most) for each in itertools.combinations(range(count), size + 1)
    ):
        if len(set(owners[chosen])) == len(chosen):
            key = (flips[chosen].sum(axis=0) % 2 == 1).tobytes()
            cheapest[key] = min(cheapest.get(key, np.inf), costs[chosen].sum())
    events = (rng.random((200, count)) < 0.3) @ flips.astype(int) % 2 == 1
    limits, found = rng.integers(0, 200, len(events)), np.empty((len(events), 1 + MOST_ERRORS), np.int64)
    table = error_table(sparse.csr_array(flips), 0 * owners, owners, rng.random(3000) < 0.5)
    found = found[: find_cheaper(table, new_branches(table), costs, most, words_of(events), limits, found)]
    wanted = {shot: cheapest.get(row.tobytes(), np.inf) for shot, row in enumerate(events) if row.any()}
    ours = {shot: [each for each in errors if each != NO_ERROR] for shot, *errors in found.tolist()}
    assert {shot: costs[each].sum() for shot, each in ours.items()} == {
        shot: cost for shot, cost in wanted.items() if cost < limits[shot]
    }
    assert all(np.array_equal(flips[each].sum(axis=0) % 2, events[shot]) for shot, each in ours.items())
