"""Every way to explain a syndrome by a few errors.

Some error of an explanation flips any one fired check, so the search branches on the errors of one. The last
error is looked up by its hash. A branch ends as soon as what is left needs more errors than remain.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.gf2.kernels.bits import list_bits
from sagms_sinter.simd.jit import inlined, kernel, routine

#: The most errors of an explanation, and the most that are quick to search on any model.
MOST_ERRORS, USUAL_ERRORS = 7, 4
#: So many are always tried, whatever the distance.
LEAST_DEPTH = 2
#: A search for more than the usual errors gives up after trying so many: milliseconds, or about a second.
BRIEF, THOROUGH = 300_000, 100_000_000
NO_ERROR = -1
NO_LIMIT = 1 << 30
#: Both sides' counts of fired checks are summed in one number, so many bits apart.
_SIDE_BITS = 24
CURSOR, END, SPENT, FIRED, WEIGHT = range(5)
SIZE, COST, CLASS, MIXED = range(4)


class ErrorTable(NamedTuple):
    error_start: NDArray[np.uint32]  # [error + 1]
    error_checks: NDArray[np.uint32]
    check_start: NDArray[np.uint32]  # [check + 1]
    check_errors: NDArray[np.uint32]
    check_keys: NDArray[np.uint64]
    keys: NDArray[np.uint64]  # [error]: the sum of its checks'
    buckets: NDArray[np.int32]  # [a key's last bits]: an error
    following: NDArray[np.int32]  # [error]: the next in its bucket
    classes: NDArray[np.int64]  # [error]: a linear hash of its observables
    owners: NDArray[np.int64]  # [error]: two with one owner exclude each other, as a qubit's Paulis do
    #: [check][word]: the checks that share an error with it, by their last bits, so a few more in a long row.
    neighbours: NDArray[np.uint64]
    sides: NDArray[np.uint8]  # [check]: 0 or 1. Any choice is right, and a model's two bases prune best
    widest: NDArray[np.int64]  # [side]: the most of its checks that an error flips


class Branches(NamedTuple):
    """One thread's workspace. A *level* is the number of errors chosen so far."""

    unsatisfied: NDArray[np.uint8]  # [check]; zero between searches
    fired: NDArray[np.int32]  # [level][place]: the unsatisfied checks
    levels: NDArray[np.int64]  # [level][CURSOR, END, SPENT, FIRED, WEIGHT]
    keys: NDArray[np.uint64]  # [level]: of the unsatisfied checks
    apart: NDArray[np.int32]  # [side][place]: fired checks of which no two share an error
    overlaps: NDArray[np.uint32]  # [error]: its fired checks; zero between uses
    chosen: NDArray[np.int32]  # [level]
    cheapest: NDArray[np.int32]  # the errors of the cheapest explanation
    #: Its SIZE, which is 0 if there is none, COST and CLASS, and whether those that were seen are MIXED.
    found: NDArray[np.int64]
    most_tried: int


def new_branches(table: ErrorTable, most_tried: int = BRIEF) -> Branches:
    checks = len(table.sides)
    return Branches(
        unsatisfied=np.zeros(checks, np.uint8),
        fired=np.zeros((MOST_ERRORS, checks + 1), np.int32),
        levels=np.zeros((MOST_ERRORS, 5), np.int64),
        keys=np.zeros(MOST_ERRORS, np.uint64),
        apart=np.zeros((2, MOST_ERRORS + 1), np.int32),
        overlaps=np.zeros(len(table.keys), np.uint32),
        chosen=np.zeros(MOST_ERRORS, np.int32),
        cheapest=np.zeros(MOST_ERRORS, np.int32),
        found=np.zeros(4, np.int64),
        most_tried=most_tried,
    )


@kernel
def fill_table(table: ErrorTable, row: NDArray[np.uint64]) -> None:
    """Fills `buckets`, `following`, `neighbours` and `widest`. `row` is scratch, like one of `neighbours`."""
    for error in range(len(table.keys)):
        bucket = table.keys[error] & np.uint64(len(table.buckets) - 1)
        table.following[error], table.buckets[bucket] = table.buckets[bucket], error
        checks, on_second = table.error_checks[table.error_start[error] : table.error_start[error + 1]], 0
        row[:] = 0
        for check in checks:
            row[(check >> 6) & (len(row) - 1)] |= np.uint64(1) << np.uint64(check & 63)
            on_second += table.sides[check]
        for check in checks:
            for word in range(len(row)):
                table.neighbours[check, word] |= row[word]
        table.widest[0] = max(table.widest[0], len(checks) - on_second)
        table.widest[1] = max(table.widest[1], on_second)


@inlined
def _unit(table: ErrorTable, check: int) -> int:
    return 1 << _SIDE_BITS * np.int64(table.sides[np.uint32(check)])


@inlined
def _is_within(table: ErrorTable, weight: int, errors: int) -> bool:
    first, second = weight & ((1 << _SIDE_BITS) - 1), weight >> _SIDE_BITS
    return first <= errors * table.widest[0] and second <= errors * table.widest[1]


@inlined
def _errors_needed(table: ErrorTable, work: Branches, level: int, enough: int) -> int:
    """Fired checks that share no error need one each. It counts up to one past `enough`."""
    first = second = 0
    for check in work.fired[level, : work.levels[level, FIRED]]:
        side, word = table.sides[np.uint32(check)], np.uint32((check >> 6) & (table.neighbours.shape[1] - 1))
        count, shared = second if side else first, np.uint64(0)
        for other in work.apart[side, :count]:
            shared |= table.neighbours[np.uint32(other), word]
        work.apart[side, count] = check
        count += 1 - np.int64(shared >> np.uint64(check & 63) & np.uint64(1))
        first, second = (first, count) if side else (count, second)
        if count > enough:
            break
    return max(first, second)


@routine
def load_syndrome(table: ErrorTable, work: Branches, words: NDArray[np.uint64], first: int, most: int) -> int:
    """Returns how many errors it needs at least, or a number past `most`, which rules out `explain`.

    The words begin at check `first`.
    """
    count, weight, key = list_bits(words, work.fired[0]), 0, np.uint64(0)
    if count > most * (table.widest[0] + table.widest[1]):
        return most + 1
    for place in range(count):
        check = work.fired[0, place] = work.fired[0, place] + first
        weight += _unit(table, check)
        key ^= table.check_keys[np.uint32(check)]
    work.levels[0, FIRED], work.levels[0, WEIGHT], work.keys[0] = count, weight, key
    if not _is_within(table, weight, most):
        return most + 1
    return _errors_needed(table, work, 0, most) if most > 1 else min(count, 1)


@inlined
def _look_up(
    table: ErrorTable, work: Branches, costs: NDArray[np.int32], key: int, size: int, spent: int, limit: int
) -> None:
    """Completes the chosen errors by each one that has this key."""
    error = table.buckets[key & np.uint64(len(table.buckets) - 1)]
    while error != NO_ERROR:
        if table.keys[np.uint32(error)] == key and spent + costs[np.uint32(error)] < limit:
            work.chosen[size - 1] = error
            _note(table, work, size, spent + costs[np.uint32(error)])
        error = table.following[np.uint32(error)]


@routine
def _note(table: ErrorTable, work: Branches, size: int, cost: int) -> None:
    found, flipped = work.found, 0
    for place in range(size):
        flipped ^= table.classes[work.chosen[place]]
        for other in work.chosen[:place]:
            if table.owners[other] == table.owners[work.chosen[place]]:
                return
    found[MIXED] |= found[SIZE] > 0 and flipped != found[CLASS]
    if cost < found[COST]:
        found[SIZE], found[COST], found[CLASS] = size, cost, flipped
        for place in range(size):
            work.cheapest[place] = work.chosen[place]


@inlined
def _toggle(table: ErrorTable, work: Branches, error: int) -> None:
    for entry in range(table.error_start[error], table.error_start[error + 1]):
        work.unsatisfied[table.error_checks[entry]] ^= 1


@inlined
def _list_fired(table: ErrorTable, work: Branches, level: int, error: int) -> int:
    """From those of the level before, once the error is flipped."""
    count, listed = np.uint64(0), work.fired[level]
    for check in work.fired[level - 1, : work.levels[level - 1, FIRED]]:
        listed[count] = check
        count += work.unsatisfied[np.uint32(check)]
    for entry in range(table.error_start[error], table.error_start[error + 1]):
        listed[count] = table.error_checks[entry]
        count += work.unsatisfied[table.error_checks[entry]]
    work.levels[level, FIRED] = count
    return np.int64(count)


@inlined
def _branch(table: ErrorTable, work: Branches, level: int, spent: int) -> None:
    """On the fired check with the fewest errors."""
    first, fewest = 0, NO_LIMIT
    for check in work.fired[level, : work.levels[level, FIRED]]:
        start = np.int64(table.check_start[np.uint32(check)])
        count = np.int64(table.check_start[np.uint32(check + 1)]) - start
        first, fewest = (start, count) if count < fewest else (first, fewest)
    work.levels[level, CURSOR], work.levels[level, END], work.levels[level, SPENT] = (
        first,
        first + fewest,
        spent,
    )


@routine
def _may_cover(table: ErrorTable, work: Branches, level: int, errors: int) -> bool:
    """A fired check takes a share of an error: at least one over the most fired checks of any that flips it.

    That prunes a dense model, where all checks share errors. It is skipped where the branch is the quicker.
    """
    state, shares = work.levels[level], 0.0
    if float(state[END] - state[CURSOR]) ** (errors - 2) < 4 * state[FIRED]:
        return True
    fired = work.fired[level, : state[FIRED]]
    for check in fired:
        for entry in range(table.check_start[check], table.check_start[check + 1]):
            work.overlaps[table.check_errors[entry]] += 1
    for check in fired:
        most = np.uint32(1)
        for entry in range(table.check_start[check], table.check_start[check + 1]):
            most = max(most, work.overlaps[table.check_errors[entry]])
        shares += 1 / most
    for check in fired:
        for entry in range(table.check_start[check], table.check_start[check + 1]):
            work.overlaps[table.check_errors[entry]] = 0
    return shares < errors + 1e-9


@inlined
def least_of(costs: NDArray[np.int32]) -> int:
    least = np.int32(NO_LIMIT)
    for error in range(len(costs)):
        least = min(least, costs[error])
    return np.int64(least)


@inlined
def forget_explanations(work: Branches) -> None:
    work.found[SIZE], work.found[COST], work.found[MIXED] = 0, NO_LIMIT, 0


@routine
def explain(
    table: ErrorTable, work: Branches, costs: NDArray[np.int32], least: int, size: int, limit: int
) -> None:
    """Notes each explanation of the loaded syndrome by `size` errors that costs less than `limit`.

    No error costs less than `least`. The syndrome must not be empty.
    """
    if size == 1:
        _look_up(table, work, costs, work.keys[0], 1, 0, limit)
    if size == 1 or not _is_within(table, work.levels[0, WEIGHT], size):
        return
    _branch(table, work, 0, 0)
    if size > 2 and not _may_cover(table, work, 0, size):
        return
    for check in work.fired[0, : work.levels[0, FIRED]]:
        work.unsatisfied[np.uint32(check)] = 1
    level = tried = 0
    while level >= 0:
        state, left, deeper = work.levels[level], size - level - 1, False
        cursor, end = np.uint64(state[CURSOR]), np.uint64(state[END])
        while cursor < end and not deeper and (size <= USUAL_ERRORS or tried < work.most_tried):
            error = table.check_errors[cursor]
            cursor, tried = cursor + np.uint64(1), tried + 1
            spent, key = state[SPENT] + costs[error], work.keys[level] ^ table.keys[error]
            if spent + left * least >= limit:
                continue
            work.chosen[level] = error
            if left == 1:
                _look_up(table, work, costs, key, size, spent, limit)
                continue
            weight = state[WEIGHT]
            for entry in range(table.error_start[error], table.error_start[error + 1]):
                check = table.error_checks[entry]
                weight += _unit(table, check) * (1 - 2 * np.int64(work.unsatisfied[check]))
            if weight == 0 or not _is_within(table, weight, left):
                continue
            _toggle(table, work, error)
            _list_fired(table, work, level + 1, error)
            deeper = _errors_needed(table, work, level + 1, left) <= left
            if deeper:
                work.levels[level + 1, WEIGHT], work.keys[level + 1] = weight, key
                _branch(table, work, level + 1, spent)
                deeper = left == 2 or _may_cover(table, work, level + 1, left)
            if not deeper:
                _toggle(table, work, error)
        state[CURSOR] = cursor
        level += 1 if deeper else -1
        if not deeper and level >= 0:
            _toggle(table, work, np.uint32(work.chosen[level]))
    for check in work.fired[0, : work.levels[0, FIRED]]:
        work.unsatisfied[np.uint32(check)] = 0


@kernel
def find_cheaper(
    table: ErrorTable,
    work: Branches,
    costs: NDArray[np.int32],
    most: int,
    syndromes: NDArray[np.uint64],
    limits: NDArray[np.int64],
    explanations: NDArray[np.int64],
) -> int:
    """Lists the shots that have an explanation below their limits, and returns their number.

    A row of `explanations` is a shot, and the errors of its cheapest explanation, padded with NO_ERROR.
    """
    least, count = least_of(costs), 0
    for shot in range(len(syndromes)):
        size = 0
        while size < most and (size + 1) * least < limits[shot]:
            size += 1
        needed = load_syndrome(table, work, syndromes[shot], 0, size) if size else 0
        forget_explanations(work)
        for each in range(needed, size + 1 if needed else 0):
            explain(table, work, costs, least, each, min(limits[shot], work.found[COST]))
        if work.found[SIZE]:
            explanations[count, 0] = shot
            for place in range(MOST_ERRORS):
                explanations[count, 1 + place] = (
                    work.cheapest[place] if place < work.found[SIZE] else NO_ERROR
                )
            count += 1
    return count
