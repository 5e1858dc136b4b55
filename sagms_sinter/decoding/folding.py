"""Decoding a long repeat block without unrolling it."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.limits import MAX_ENTRIES, MAX_UNROLLED
from sagms_sinter.decoding.checked import CheckedMethod
from sagms_sinter.decoding.cursor import Fold, StreamCursor, shifted
from sagms_sinter.decoding.events import EventReader, plain_map
from sagms_sinter.decoding.method import Method
from sagms_sinter.engines.common.outputs import Outputs, like_outputs
from sagms_sinter.engines.common.stretches import DUE, LEAVES, READS, SETTLES
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.kernels.products import BitMatrix, bit_matrix
from sagms_sinter.models.dem.errors import IndependentErrors, independent_errors, require_model
from sagms_sinter.models.dem.loops import longest_loop
from sagms_sinter.models.qubits.model import QubitModel

#: The turns of the first short model, and those below which unrolling is as quick.
_FIRST_TRY, _FEWEST_TURNS = 40, 160
_TRIES = 4
#: The periods that a short model needs: two to compare, and its first and last windows.
_PERIODS = 5
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def method_for_model(
    dem: stim.DetectorErrorModel, for_errors: Callable[[IndependentErrors], CheckedMethod]
) -> Method:
    require_model(dem)
    loop, modulus, least = longest_loop(dem), 4, _FIRST_TRY
    for _ in range(_TRIES if loop and loop.turns >= _FEWEST_TURNS and loop.shift else 0):
        assert loop is not None
        turns = least + (loop.turns - least) % modulus
        if 2 * turns > loop.turns or turns * loop.body.num_errors > MAX_UNROLLED // 20:
            break
        errors = independent_errors(loop.with_turns(turns))
        # What always happens, or happens unseen, would add up over the turns.
        if (errors.probabilities > 0.5).any() or not np.diff(errors.flips.indptr).all():
            break
        short = for_errors(errors)
        period = _period(short.engine.inner.timetable, loop.shift)
        extra = (loop.turns - turns) * loop.shift
        if period and extra % period == 0 and (turn := _turn(short, period, loop.periodic_detectors(turns))):
            maps = _parity_maps(errors, short.engine.even_sets, turn, period)
            return FoldedMethod(short, Fold(turn, period, extra // period, *maps))
        wanted = period // loop.shift if period <= 4 * turns * loop.shift else 0
        least = max(_PERIODS * wanted, least) if wanted not in (0, modulus) else 2 * least
        modulus = wanted or modulus
    return for_errors(independent_errors(dem))


def _period(timetable: NDArray[np.int64], shift: int) -> int:
    """The detectors after which a timetable's steps might repeat, or 0."""
    steps = timetable[timetable[:, LEAVES] < timetable[:, LEAVES].max(initial=0)]
    # A part's first step has the model's first turn, which is unlike the others.
    later = steps[steps[:, SETTLES] >= shift]
    lengths = np.diff((later if len(later) else steps)[:, SETTLES:]).ravel()
    return math.lcm(shift, *lengths[lengths > 0].tolist()) if len(steps) else 0


def _turn(short: CheckedMethod, period: int, periodic: range) -> int | None:
    """A count of detectors at which all that is left to do looks as it did a period before."""
    steps, (keys, firsts) = short.engine.inner.timetable, _column_keys(short.model)
    for cut in np.unique(steps[:, DUE]).tolist():
        pending, later = steps[steps[:, DUE] > cut], steps[steps[:, DUE] > cut + period]
        if cut + 2 * period > periodic.stop or len(later) == 0:
            return None
        first = pending[:, READS].min()
        now, following = pending[pending[:, DUE] <= cut + period], later[later[:, DUE] <= cut + 2 * period]
        if (
            first >= periodic.start
            and later[:, READS].min() == first + period
            and sorted((now + period).tolist()) == sorted(following.tolist())
            and np.isin(_moved(keys[(firsts >= first) & (firsts < cut)], period), keys).all()
        ):
            return int(cut + period)
    return None


def _column_keys(model: QubitModel) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
    """A hash of each column, which `_moved` can follow along the model, and its first detector."""
    symptoms, detectors = model.symptoms, model.checks.shape[0]
    firsts = symptoms.indices[symptoms.indptr[:-1]].astype(np.int64)
    places = symptoms.indices.astype(np.int64)
    places = np.where(
        places < detectors, places - np.repeat(firsts, np.diff(symptoms.indptr)), detectors - 1 - places
    )
    mixed = (4 * places + symptoms.data + 1).view(np.uint64) * _MIXER
    mixed = (mixed ^ mixed >> np.uint64(29)) * _MIXER
    shapes = np.add.reduceat(mixed ^ mixed >> np.uint64(32), symptoms.indptr[:-1])
    return shapes + firsts.view(np.uint64) * _MIXER, firsts


def _moved(keys: NDArray[np.uint64], detectors: int) -> NDArray[np.uint64]:
    return keys + np.uint64(detectors * int(_MIXER) % (1 << 64))


def _parity_maps(
    errors: IndependentErrors, sets: sparse.csr_array, turn: int, period: int
) -> tuple[BitMatrix, BitMatrix]:
    """A shot's parities so far must be those of errors that cross the turn, which a period moves back."""
    flips, span = errors.flips, gf2.Span()
    crossing = flips[
        np.flatnonzero(
            (flips.indices[flips.indptr[:-1]] < turn) & (flips.indices[flips.indptr[1:] - 1] >= turn)
        )
    ]
    behind = crossing[:, period:turn]
    here, before = (
        gf2.odd_entries(behind @ sets[:, first : first + turn - period].T) for first in (period, 0)
    )
    for pair in set(zip(gf2.rows_as_integers(here), gf2.rows_as_integers(before), strict=True)):
        span.add(*pair)
    splits = [span.split(1 << index) for index in range(sets.shape[0])]
    closed, carried = (
        bit_matrix(gf2.matrix_from_supports((gf2.set_bits(split[which]) for split in splits), sets.shape[0]))
        for which in (0, 1)
    )
    return carried, closed


class FoldedMethod(Method):
    """Its columns are written out only when corrections or beliefs are asked for."""

    has_offset = False

    def __init__(self, short: CheckedMethod, fold: Fold) -> None:
        self.short, self.fold = short, fold
        super().__init__(short.model, _FoldedEngine(self), short.settings | {"period": fold.period})
        self.num_detectors += fold.times * fold.period
        if "windows" in self.settings:
            due = short.engine.inner.timetable[:, DUE]
            self.settings["windows"] += fold.times * int(
                np.count_nonzero((due > fold.turn - fold.period) & (due <= fold.turn))
            )

    @cached_property
    def reader(self) -> EventReader:
        return EventReader(plain_map(self.num_detectors))

    def outputs(
        self, shots: int, corrections: bool = False, beliefs: bool = False, confidence: bool = False
    ) -> Outputs:
        return Method.outputs(
            self if corrections or beliefs else self.short, shots, corrections, beliefs, confidence
        )

    @property
    def model(self) -> QubitModel:
        return self._unrolled

    @cached_property
    def _unrolled(self) -> QubitModel:
        (turn, period, times, *_), short = self.fold, self.short.model
        symptoms, firsts, detectors = short.symptoms, self.short_keys[1], short.checks.shape[0]
        repeated = np.flatnonzero((firsts >= turn - period) & (firsts < turn))
        if symptoms[repeated].nnz * times > MAX_ENTRIES:
            raise ValueError(
                f"a correction of this model would have over {len(repeated) * times:,} columns; "
                "use decode_batch with corrections=False, or stream()"
            )
        rows = np.concatenate([np.arange(len(firsts)), np.tile(repeated, times)])
        lags = np.append((firsts >= turn) * times, np.repeat(np.arange(1, times + 1), len(repeated))) * period
        copies = symptoms[rows].tocoo()
        places = copies.col + np.where(copies.col < detectors, lags[copies.row], times * period)
        shape = self.num_detectors + self.num_observables, len(rows)
        operators = sparse.csr_array((copies.data, (places, copies.row)), shape=shape)
        return QubitModel(
            operators[: self.num_detectors], operators[self.num_detectors :], short.probabilities[rows]
        )

    @cached_property
    def short_keys(self) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
        return _column_keys(self.short.model)

    @cached_property
    def _sorted_keys(self) -> tuple[NDArray[np.uint64], NDArray[np.intp]]:
        keys = _column_keys(self.model)[0]
        order = np.argsort(keys, kind="stable")
        return keys[order], order

    def long_columns(self, columns: NDArray[np.intp], lag: int) -> NDArray[np.intp]:
        """The columns that those of the short model stand for, or -1."""
        (keys, order), wanted = self._sorted_keys, _moved(self.short_keys[0][columns], lag)
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[places] == wanted, order[places], -1)


class _FoldedEngine:
    def __init__(self, method: FoldedMethod) -> None:
        self._method, self.can = method, method.short.engine.can

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        method, short = self._method, self._method.short
        fresh = like_outputs(out, len(syndromes), len(short.model.probabilities))
        own = out._replace(corrections=fresh.corrections, beliefs=fresh.beliefs)
        cursor = StreamCursor(short.engine, method.fold, own)
        while True:
            own.beliefs[:] = np.nan
            cursor.advance(shifted(syndromes, cursor.lag, short.reader.words), cursor.stop)
            if len(out.corrections):
                shot, column = np.nonzero(own.corrections)
                places = shot, method.long_columns(column, cursor.lag)
                np.bitwise_xor.at(out.corrections, places, own.corrections[shot, column])
                own.corrections[shot, column] = 0
            if len(out.beliefs):
                column = np.flatnonzero(~np.isnan(own.beliefs[0, :, 0]))
                long = method.long_columns(column, cursor.lag)
                out.beliefs[:, long[long >= 0], 0] = own.beliefs[:, column[long >= 0], 0]
            if not cursor.rewind():
                return
