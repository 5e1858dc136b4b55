"""A model's halves, as the program of the circuit engine.

Checks, columns and layers are numbered with side 1 first, so those that a solution must satisfy start at 0.
A side's checks fill whole words, and its columns whole groups of eight. A *fault* is what an error does on
one side: each column is one, and so is each pair of columns on the same side.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.engines.card import plan
from sagms_sinter.engines.card.engine import KERNELS, half_words, index_type
from sagms_sinter.engines.card.layers import layered_checks
from sagms_sinter.engines.circuit.graph import cost_of_odds
from sagms_sinter.engines.circuit.kernels.layout import COST_LIMIT, NAT
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import row_hashes, symptom_keys
from sagms_sinter.gf2.words import words_for, words_of
from sagms_sinter.gpu.program import Buffer, Kernel, Program
from sagms_sinter.models.splitting.halves import Halves

#: A warp's threads can share a check, and a word of 64 bits holds the messages of 40 edges.
MOST_CHECK_COLUMNS = 32 * 40
#: So that no belief overflows.
MOST_COLUMN_CHECKS = 64
_NARROW_WORD_EDGES = 10
_FILES = "solution.cuh", "light_errors.cuh", "predecoder.cuh", "min_sum.cuh"
#: Gains and memory strengths are in these units.
_ONE = 256
_Part = tuple[dict[str, int], dict[str, NDArray[Any]]]


class Thresholds(NamedTuple):
    """What lets a solution stand, in the units of a cost. By default nothing does."""

    heaviest_predecoded: int = -1
    heaviest_unwitnessed: int = -1
    heaviest_unwitnessed_late: int = -1
    heaviest_prompt: int = -1
    largest_doubt: int = -1


def _rounded_up(count: int, unit: int) -> int:
    return -(-count // unit) * unit


def _numbered(side: NDArray[np.int64], unit: int) -> tuple[NDArray[np.int64], int, int]:
    """Each thing's number, the first on side 0, and how many there are with the padding."""
    on_first = side == 0
    middle = _rounded_up(int(np.count_nonzero(~on_first)), unit)
    numbers = np.where(on_first, middle + np.cumsum(on_first), np.cumsum(~on_first)) - 1
    return numbers, middle, middle + _rounded_up(int(np.count_nonzero(on_first)), unit)


def _padded(rows: sparse.csr_array, length: int, filler: int) -> NDArray[np.int64]:
    table = np.full((rows.shape[0], length), filler, np.int64)
    table[np.arange(length) < np.diff(rows.indptr)[:, None]] = rows.indices
    return table


class CardGraph:
    def __init__(self, halves: Halves) -> None:
        self.halves, flips = halves, halves.flips.tocoo()
        self.detectors, firsts = np.unique(flips.col, return_index=True)
        self.detector_sides = halves.side[flips.row[firsts]]
        self._check_numbers, self._side_0_check, self.num_checks = _numbered(self.detector_sides, 32)
        #: For each column of the halves, its number here.
        self.numbers, self._side_0_column, self.num_columns = _numbered(halves.side, 8)
        self._pairs = self.numbers[halves.causes[halves.paired]]
        self._has_one_side = self._side_0_column == self.num_columns

        checks = self._check_numbers[np.searchsorted(self.detectors, flips.col)]
        entries = np.ones(flips.nnz, np.uint8), (self.numbers[flips.row], checks)
        self._flips = sparse.csr_array(entries, shape=(self.num_columns, self.num_checks))
        self._columns_of = self._flips.T.tocsr()
        placing = np.ones(len(self.numbers), np.uint8), (self.numbers, np.arange(len(self.numbers)))
        shape = self.num_columns, len(self.numbers)
        self._observables = gf2.odd_entries(sparse.csr_array(placing, shape=shape) @ halves.observables)
        self._degree = int(np.diff(self._columns_of.indptr).max())
        self._index = index_type(
            max(self.num_checks, self.num_columns + len(self._pairs) * self._has_one_side)
        )

        odds = halves.total_odds()
        #: The most columns in a solution: far more than a shot of this model has.
        self.most_columns = _rounded_up(int(3 * odds[halves.side >= halves.first_required].sum()) + 24, 32)
        costs = cost_of_odds(odds)
        self._costs = self._by_column(costs, COST_LIMIT)
        #: Of a column that is flipped, in the units of a cost.
        self.typical_cost = float(np.average(costs, weights=np.exp(-costs / NAT)))

    def _by_column(self, values: NDArray[Any], filler: int) -> NDArray[np.int16]:
        table = np.full(self.num_columns, filler, np.int16)
        table[self.numbers] = values
        return table

    def _of_faults(self, rows: sparse.csr_array) -> sparse.csr_array:
        first, second = self._pairs[: len(self._pairs) * self._has_one_side].T
        return gf2.odd_entries(sparse.vstack([rows, rows[first] + rows[second]]))

    @cached_property
    def program(self) -> Program:
        constants: dict[str, int] = {}
        tables: dict[str, NDArray[Any]] = {}
        for own in (self._shots(), self._faults(), self._predecoder(), self._links(), self._sweeps()):
            constants, tables = constants | own[0], tables | own[1]
        threads = constants["WIDTH"]
        return Program(
            files=tuple(KERNELS / name for name in _FILES),
            kernels=(Kernel("Predecoder", 32, 32), Kernel("MinSum", threads, 768 // threads)),
            constants=constants,
            tables=tables,
            buffers={name: Buffer(np.int32) for name in (*Thresholds._fields, "measures_doubt")},
            types={
                "Index": self._index,
                "Sent": np.uint32 if constants["EDGES"] <= _NARROW_WORD_EDGES else np.uint64,
            },
        )

    def _shots(self) -> _Part:
        check_of = np.full(64 * words_for(self.halves.flips.shape[1]), self.num_checks, self._index)
        check_of[self.detectors] = self._check_numbers
        constants = {
            "CHECK_WORDS": self.num_checks // 32,
            "SIDE_0_WORD": self._side_0_check // 32,
            "COLUMNS": self.num_columns,
            "SIDE_0_COLUMN": self._side_0_column,
            "FIRST_REQUIRED": self.halves.first_required,
            "MOST_COLUMNS": self.most_columns,
        }
        observables = half_words(words_of(self._observables))
        return constants, {"check_of": check_of, "costs": self._costs, "observables": observables}

    def _faults(self) -> _Part:
        flips = self._of_faults(self._flips)
        faults_of, weight = flips.T.tocsr(), int(np.diff(flips.indptr).max())
        hashes, bits = row_hashes(flips), flips.shape[0].bit_length() + 1
        buckets = (hashes >> np.uint64(64 - bits)).astype(np.int64)
        order, branches = np.argsort(buckets, kind="stable"), max(int(np.diff(faults_of.indptr).max()), 2)
        constants = {
            "WEIGHT": weight,
            "ROW_LENGTH": _rounded_up(weight, 8),
            # Whether two faults have the same checks, and so differ in class.
            "HAS_TWINS": len(np.unique(hashes)) < len(hashes),
            "BUCKET_BITS": bits,
            "SEARCH_DEPTH": min(1 + int(math.log(plan.MOST_LOOKUPS, branches)), 4),
            "MOST_FIRED": max(3 * self.most_columns, 4 * weight),
        }
        return constants, {
            "checks": _padded(flips, constants["ROW_LENGTH"], self.num_checks).astype(self._index),
            "check_hashes": symptom_keys(self.num_checks),
            "fault_hashes": hashes,
            "class_hashes": row_hashes(self._of_faults(self._observables)),
            "fault_start": faults_of.indptr.astype(np.int32),
            "faults": faults_of.indices.astype(self._index),
            "bucket_start": np.searchsorted(buckets[order], np.arange((1 << bits) + 1)).astype(np.int32),
            "bucket_faults": order.astype(self._index),
        }

    def _predecoder(self) -> _Part:
        constants = {
            # It takes each fault for a column, and a bid has 20 bits for one.
            "PREDECODES": not (self._has_one_side and len(self._pairs)) and self.num_columns < 1 << 20,
            "DEGREE": self._degree,
            "CHECK_WORTH": plan.CHECK_WORTH * NAT,
            "COST_LIMIT": COST_LIMIT,
            "FEW_ROUNDS": plan.FEW_ROUNDS,
            "MOST_ROUNDS": plan.MOST_ROUNDS,
            "MOST_PLAUSIBLE": 8 * self.most_columns,
            "MOST_CORE_CHECKS": _rounded_up(min(4 * self.most_columns, 1024), 64),
        }
        columns_of = _padded(self._columns_of, self._degree, self.num_columns)
        return constants, {"columns_of": columns_of.astype(self._index)}

    def _links(self) -> _Part:
        halves, ends = self.halves, np.concatenate([self._pairs, self._pairs[:, ::-1]])
        order = np.argsort(ends[:, 0], kind="stable")
        (owners, partners), costs = ends[order].T, np.tile(cost_of_odds(halves.odds[halves.paired]), 2)[order]
        pure = self._by_column(cost_of_odds(halves.total_odds(~halves.paired)), COST_LIMIT)
        # From this evidence on, a column makes no partner cheaper than the partner is alone.
        telling = np.full(self.num_columns, np.iinfo(np.int16).min, np.int16)
        np.maximum.at(telling, owners, pure[partners] - costs)
        sweeps_side_0 = not self._has_one_side and (len(ends) > 0 or halves.first_required == 0)
        places = np.where(partners < self._side_0_column, partners, partners - self._side_0_column)
        return {"LINKED": len(ends) > 0, "FIRST_SIDE": not sweeps_side_0}, {
            "pure_costs": pure.view(np.uint32),
            "telling_evidence": telling,
            "link_start": np.searchsorted(owners, np.arange(self.num_columns + 1)).astype(np.int32),
            "link_partners": places.astype(self._index),
            "link_costs": costs,
        }

    def _sweeps(self) -> _Part:
        lanes = next((each for each in (1, 2, 4, 8, 16) if each * _NARROW_WORD_EDGES >= self._degree), 32)
        edges = -(-self._degree // lanes)
        checks, side_0_layer = layered_checks(self._columns_of, self._side_0_check, lanes)
        # A further layer is empty, since each is fetched one ahead.
        checks = np.pad(checks, ((0, 1), (0, 0)), constant_values=self.num_checks)
        columns_of = _padded(self._columns_of, lanes * edges, self.num_columns)
        columns = np.pad(columns_of, ((0, 1), (0, 0)), constant_values=self.num_columns)[checks]
        # [layer][thread]: its columns, and then its check, in whole words.
        per_word = 4 // np.dtype(self._index).itemsize
        parts = np.zeros(
            (len(checks), checks.shape[1] * lanes, _rounded_up(edges + 1, per_word)), self._index
        )
        parts[:, :, :edges] = (
            columns.reshape(*checks.shape, edges, lanes).swapaxes(2, 3).reshape(len(checks), -1, edges)
        )
        parts[:, :, edges] = checks.repeat(lanes, axis=1)

        low, high = plan.MEMBER_MEMORY
        uniform = (
            np.random.PCG64(2).random_raw((plan.MEMBERS, self.num_columns)) >> np.uint64(11)
        ) * 2.0**-53
        memory = low + (high - low) * uniform
        memory[0] = plan.FIRST_MEMORY
        heaviest = int(np.diff(self._flips.indptr).max())
        constants = {
            "LANES": lanes,
            "EDGES": edges,
            "WIDTH": parts.shape[1],
            "LAYERS": len(checks) - 1,
            "SIDE_0_LAYER": side_0_layer,
            # The messages to a column add up to 300 nats at most, which its memory can make 700.
            "MESSAGE_LIMIT": min(300 * NAT // heaviest, 511),
            "MEMBERS": plan.MEMBERS,
            "FEWEST_VOTES": plan.FEWEST_VOTES,
            "MOST_VOTES": plan.MOST_VOTES,
            "VOTE_DOUBT": plan.NATS_PER_VOTE * NAT,
            "MEMBER_ITERATIONS": plan.ITERATIONS,
            "SOFT_START": plan.SOFT_START,
            "SOFT_GAIN": round(plan.SOFT_GAIN * _ONE),
            "FIRST_GAIN": round(plan.FIRST_GAIN * _ONE),
            "MEMBER_GAIN": round(plan.MEMBER_GAIN * _ONE),
            "PROMPT_ITERATIONS": plan.PROMPT_ITERATIONS,
            "ITERATION_DOUBT": plan.NATS_PER_ITERATION * NAT,
        }
        return constants, {
            "layers": parts.view(np.uint32).swapaxes(1, 2),
            "memory": np.rint(memory * _ONE).astype(np.int16),
        }
