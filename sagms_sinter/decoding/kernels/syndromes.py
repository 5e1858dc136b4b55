"""From detection events to the syndromes that the decoding kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.simd.jit import kernel
from sagms_sinter.simd.vectors import lowest_bit


class SyndromeMap(NamedTuple):
    """Which checks each detector toggles. With no `start`, detector i is check i."""

    num_detectors: int
    start: NDArray[np.int64]  # [detector + 1]
    checks: NDArray[np.int64]
    offset: NDArray[np.uint8]  # [byte]: the syndrome of the likeliest error


@kernel
def fill_syndromes(
    mapping: SyndromeMap, events: NDArray[np.uint8], packed: bool, words: NDArray[np.uint64]
) -> int:
    """Returns the first shot that has a value above 1 or a bit past the last detector, or -1."""
    syndromes, offset = words.view(np.uint8), mapping.offset.view(np.uint64)
    spare_bits = 0xFF << (mapping.num_detectors & 7) if mapping.num_detectors & 7 else 0
    for shot in range(len(events)):
        if packed and spare_bits != 0 and events[shot, events.shape[1] - 1] & spare_bits:
            return shot
        if packed and len(mapping.start) == 0 and len(offset) > 0:
            words[shot, len(offset) - 1] = offset[len(offset) - 1]
            for byte in range(events.shape[1]):
                syndromes[shot, byte] = mapping.offset[byte] ^ events[shot, byte]
            continue
        for word in range(len(offset)):
            words[shot, word] = offset[word]
        for column in range(events.shape[1]):
            bits = np.int64(events[shot, column])
            if bits > 1 and not packed:
                return shot
            while bits != 0:
                detector = 8 * column + lowest_bit(bits) if packed else column
                bits &= bits - 1
                if len(mapping.start) == 0:
                    syndromes[shot, detector >> 3] ^= 1 << (detector & 7)
                else:
                    for index in range(mapping.start[detector], mapping.start[detector + 1]):
                        check = mapping.checks[index]
                        syndromes[shot, check >> 3] ^= 1 << (check & 7)
    return -1
