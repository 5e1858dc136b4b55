"""Where a fused sampler's shots come from. Both sources give them relative to the likeliest error."""

import math

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.decoding.events import EventReader, syndrome_map
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.words import words_for
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.sampling.kernels.noise import Noise, RandomStream, Shots, draw_shots
from sagms_sinter.sampling.selection import any_of

#: The rate that stands in for the infinite one of a fair coin, which it matches to 1e-17.
_FAIR_RATE = 20.0
#: In a row this short every error lists every word, because loops of one length are predicted.
_SHORT_ROW = 6
_STIM_BLOCK = 1024


class ModelSource:
    """Draws the errors of a model that describes the circuit exactly."""

    def __init__(
        self,
        errors: IndependentErrors,
        graph: TannerGraph,
        postselected: NDArray[np.uint8] | None,
        rng: np.random.Generator,
    ) -> None:
        with np.errstate(divide="ignore"):
            rates = -np.log1p(-2 * np.minimum(errors.probabilities, 1 - errors.probabilities)) / 2
        self.errors = errors
        self.noise = noise_of_errors(errors, graph, postselected, np.minimum(rates, _FAIR_RATE))
        first_arrival = rng.exponential(self.noise.mean_gap) if self.noise.mean_gap < math.inf else math.inf
        self.stream = RandomStream(
            rng.bit_generator.random_raw(4), np.array([first_arrival]), self.noise.quiet_row.copy()
        )

    def draw(self, shots: Shots) -> None:
        draw_shots(self.noise, self.stream, shots)


class CircuitSource:
    """Has Stim simulate the circuit, for noise that is not made of independent errors."""

    def __init__(
        self,
        circuit: stim.Circuit,
        graph: TannerGraph,
        postselected: NDArray[np.uint8] | None,
        rng: np.random.Generator,
    ) -> None:
        self._sampler = circuit.compile_detector_sampler(seed=int(rng.integers(1 << 63)))
        self._graph, self._postselected, self._reader = graph, postselected, EventReader(syndrome_map(graph))
        self._spare = self._sampler.sample(0, bit_packed=True, separate_observables=True)

    def _sample(self, count: int) -> tuple[NDArray[np.uint8], ...]:
        """Stim's shots depend on how many it is asked for, so it is always asked for the same number."""
        blocks = range(-(-(count - len(self._spare[0])) // _STIM_BLOCK))
        drawn = (
            self._sampler.sample(_STIM_BLOCK, bit_packed=True, separate_observables=True) for _ in blocks
        )
        joined = [np.concatenate(arrays) for arrays in zip(self._spare, *drawn, strict=True)]
        self._spare = tuple(array[count:] for array in joined)
        return tuple(array[:count] for array in joined)

    def draw(self, shots: Shots) -> None:
        events, flips = self._sample(len(shots.rejected))
        shots.rejected[:] = any_of(events, self._postselected)
        shots.syndromes[:] = self._reader.syndromes(self._reader.checked(events, 2, True), True)
        shots.syndromes[shots.rejected] = 0
        shots.observables[:] = self._graph.likeliest_observables
        shots.observables.view(np.uint8)[:, : flips.shape[1]] ^= flips


def noise_of_errors(
    errors: IndependentErrors,
    graph: TannerGraph | None,
    postselected: NDArray[np.uint8] | None,
    rates: NDArray[np.float64],
) -> Noise:
    """With no graph, a shot has the plain detection events and observables."""
    rows = _rows(errors, graph, postselected)
    quiet_row = np.zeros(rows.shape[1] // 64, np.uint64)
    if graph is not None:
        offset = np.append(syndrome_map(graph).offset.view(np.uint64), graph.likeliest_observables)
        quiet_row[: len(offset)] = offset
    # An error that is more likely than not always occurs, and is undone by a rarer one.
    _, words, bits = _entries(rows[np.flatnonzero(errors.probabilities > 0.5)])
    np.bitwise_xor.at(quiet_row, words, bits)
    mean_gap = 1 / float(rates.sum()) if rates.sum() > 1e-300 else math.inf
    keep, alias = _alias_table(rates)
    return Noise(mean_gap, keep, alias, *_entries(rows), quiet_row)


def _rows(
    errors: IndependentErrors, graph: TannerGraph | None, postselected: NDArray[np.uint8] | None
) -> sparse.csr_array:
    """Binary `[error][bit of a shot's row]`."""
    detectors, sums = (
        errors.symptoms[:, : errors.num_detectors],
        None if graph is None else graph.model.detector_sums,
    )
    chosen = np.zeros(0) if postselected is None else np.unpackbits(postselected, bitorder="little")
    parts = [
        detectors if sums is None else gf2.odd_entries(detectors @ sums.T),
        errors.symptoms[:, errors.num_detectors :],
        detectors[:, np.flatnonzero(chosen[: errors.num_detectors])],
    ]
    for part in parts:
        part.resize((part.shape[0], 64 * words_for(part.shape[1])))
    return sparse.hstack(parts, format="csr")


def _entries(rows: sparse.csr_array) -> tuple[NDArray[np.uint64], NDArray[np.uint32], NDArray[np.uint64]]:
    """`Noise`'s start, words and bits."""
    count, width = rows.shape[0], rows.shape[1] // 64
    error, column = (index.astype(np.int64) for index in rows.nonzero())
    cells = error * width + (column >> 6)
    listed = np.arange(count * width) if width <= _SHORT_ROW else np.unique(cells)
    bits = np.zeros(len(listed), np.uint64)
    np.bitwise_or.at(bits, np.searchsorted(listed, cells), np.uint64(1) << (column & 63).astype(np.uint64))
    start = np.searchsorted(listed, np.arange(count + 1) * width)
    return start.astype(np.uint64), (listed % max(width, 1)).astype(np.uint32), bits


def _alias_table(weights: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.uint32]]:
    """Vose's method: each light entry is topped up from a heavy one."""
    keep = (weights / weights.mean()).tolist() if weights.any() else [1.0] * len(weights)
    alias = list(range(len(keep)))
    light = [index for index, share in enumerate(keep) if share < 1]
    heavy = [index for index, share in enumerate(keep) if share >= 1]
    while light and heavy:
        index, donor = light.pop(), heavy[-1]
        alias[index] = donor
        keep[donor] -= 1 - keep[index]
        if keep[donor] < 1:
            light.append(heavy.pop())
    return np.array(keep, np.float64), np.array(alias, np.uint32)
