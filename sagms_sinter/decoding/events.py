"""Checking a caller's detection events, and turning them into a kernel's syndromes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.decoding.kernels.syndromes import SyndromeMap, fill_syndromes
from sagms_sinter.gf2.words import words_for, words_of
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.simd.jit import entry_point

_BYTE, _BOOL = np.dtype(np.uint8), np.dtype(np.bool_)


class EventReader:
    def __init__(self, mapping: SyndromeMap) -> None:
        self._map, self._num_detectors, self.words = mapping, mapping.num_detectors, len(mapping.offset) // 8
        examples = np.zeros((1, 1), np.uint8), True, np.zeros((1, 1), np.uint64)
        self._fill = entry_point(fill_syndromes, self._map, *examples)

    def checked(self, given: Any, ndim: int, bit_packed: bool) -> NDArray[Any]:
        """Returns an array of the right shape and kind. `syndromes` checks its values."""
        events = np.asarray(given)
        width = (self._num_detectors + 7) >> 3 if bit_packed else self._num_detectors
        if events.ndim != ndim or events.shape[-1] != width:
            raise ValueError(self._wrong_shape(events.shape, ndim, width, bit_packed))
        if events.dtype != _BYTE if bit_packed else events.dtype.kind not in "biuf":
            wanted = "uint8 when bit-packed" if bit_packed else "booleans, or the numbers 0 and 1"
            raise ValueError(f"the detection events have dtype {events.dtype} but must be {wanted}")
        return events

    def syndromes(
        self,
        events: NDArray[Any],
        bit_packed: bool,
        first_shot: int = 0,
        into: NDArray[np.uint64] | None = None,
    ) -> NDArray[np.uint64]:
        """`events` holds rows from `checked`. `into` is an earlier result for as many."""
        if events.dtype is not _BYTE and events.dtype is not _BOOL:
            events = np.where((events == 0) | (events == 1) | bool(bit_packed), events, 2).astype(np.uint8)
        syndromes = np.empty((len(events), self.words), np.uint64) if into is None else into
        faulty = self._fill(self._map, np.ascontiguousarray(events), bool(bit_packed), syndromes)
        if faulty < 0:
            return syndromes
        if bit_packed:
            raise ValueError(
                f"shot {first_shot + faulty} sets a bit past the {self._num_detectors} detectors; "
                "pack little-endian, and append no observables"
            )
        raise ValueError(
            f"shot {first_shot + faulty} holds a value that is not 0 or 1; take syndromes modulo 2"
        )

    def _wrong_shape(self, shape: tuple[int, ...], ndim: int, width: int, bit_packed: bool) -> str:
        expected = f"(shots, {width})" if ndim == 2 else f"({width},)"
        if len(shape) != ndim:
            fix = "decode takes one shot, and decode_batch a row for each"
        elif shape[-1] in (self._num_detectors, (self._num_detectors + 7) >> 3):
            fix = f"pass bit_packed={not bit_packed}"
        else:
            fix = "check that they come from this model, with no observables appended"
        need = f"{self._num_detectors} detectors need {expected}"
        return f"the detection events have shape {shape}, but {need}; {fix}"


def plain_map(num_detectors: int) -> SyndromeMap:
    none = np.zeros(0, np.int64)
    return SyndromeMap(num_detectors, none, none, np.zeros(8 * words_for(num_detectors), np.uint8))


def syndrome_map(graph: TannerGraph) -> SyndromeMap:
    offset = words_of(graph.likeliest_syndrome[None])[0].view(np.uint8)
    if graph.model.detector_sums is None:
        return plain_map(graph.num_detectors)._replace(offset=offset)
    toggles = graph.model.detector_sums.T.tocsr()
    return SyndromeMap(
        graph.num_detectors, toggles.indptr.astype(np.int64), toggles.indices.astype(np.int64), offset
    )
