"""How a card draws a shot, in plain integers, and the tables that it needs for that.

As in `sampling/kernels/noise.py`, the errors together arrive as one Poisson process. So a shot is a count and
that many picks from an alias table. The random bits are Philox's, of a key, the shot's number and the draw's,
so a shot depends on neither its batch nor the threads that drew it.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import special

from sagms_sinter.gpu.program import Buffer, Kernel, Program
from sagms_sinter.sampling.kernels.noise import Noise

KERNELS = Path(__file__).with_name("kernels")
_LOW = (1 << 32) - 1
_FEWEST_ARRIVALS = 64


def philox(key: int, shot: int, draw: int) -> tuple[int, int]:
    """Two words of 64 bits from Philox4x32-10."""
    (b, a), (d, c), (high_key, low_key) = (divmod(each, 1 << 32) for each in (shot, draw, key))
    for _ in range(10):
        left, right = a * 0xD2511F53, c * 0xCD9E8D57
        a, b, c, d = right >> 32 ^ b ^ low_key, right & _LOW, left >> 32 ^ d ^ high_key, left & _LOW
        low_key, high_key = low_key + 0x9E3779B9 & _LOW, high_key + 0xBB67AE85 & _LOW
    return b << 32 | a, d << 32 | c


def _as_words(probabilities: NDArray[np.float64]) -> NDArray[np.uint64]:
    """A random word is below each with that probability."""
    return (np.clip(probabilities, 0, np.nextafter(1, 0)) * 2.0**64).astype(np.uint64)


def _more_arrivals(mean: float) -> NDArray[np.uint64]:
    """For each count, the probability of a higher one. It goes on until that is below 2**-64."""
    length = _FEWEST_ARRIVALS
    while special.pdtrc(length - 2, mean) >= 2.0**-64:
        length *= 2
    return _as_words(special.pdtrc(np.arange(length), mean))


def drawing_program(noise: Noise, words: tuple[int, int], capacity: int) -> Program:
    """`words` are those of 64 bits in a syndrome and in its observables."""
    # On a card each of the two has a word at least.
    places = np.arange(len(noise.quiet_row))
    places += (words[0] == 0) + (words[1] == 0) * (places >= words[0])
    quiet_row = np.zeros(len(places) + words.count(0), np.uint64)
    quiet_row[places] = noise.quiet_row
    bits = noise.bits.view(np.uint32)
    entries = np.flatnonzero(bits)
    tables: dict[str, np.ndarray] = {
        "quiet_row": quiet_row.view(np.uint32),
        "more_arrivals": _more_arrivals(1 / noise.mean_gap),
        "keep": _as_words(noise.keep),
        "alias": noise.alias.astype(np.int32),
        "entry_start": np.searchsorted(entries, 2 * noise.start.astype(np.int64)).astype(np.int32),
        "entry_words": (2 * places[noise.words[entries // 2]] + entries % 2).astype(np.int32),
        "entry_bits": bits[entries],
    }
    constants = {
        "ERRORS": len(noise.keep),
        "MOST_ARRIVALS": len(tables["more_arrivals"]),
        "ROW_WORDS": len(tables["quiet_row"]),
    }
    buffers = {
        "key": Buffer(np.uint64),
        "first_shot": Buffer(np.uint64),
        "flips": Buffer(np.uint32, (capacity, 2 * max(words[1], 1))),
        "rejected": Buffer(np.uint8, (capacity,)),
    }
    return Program((KERNELS / "draw.cuh",), (Kernel("Draw", 32, 32),), constants, tables, buffers)


def plain_row(program: Program, key: int, shot: int) -> NDArray[np.uint32]:
    """The shot's syndrome, observables and post-selected detectors."""
    tables = program.tables
    row = tables["quiet_row"].copy()
    for arrival in range(np.count_nonzero(np.uint64(philox(key, shot, 0)[0]) < tables["more_arrivals"])):
        first, second = philox(key, shot, arrival + 1)
        slot = first * len(tables["keep"]) >> 64
        error = slot if second < int(tables["keep"][slot]) else tables["alias"][slot]
        entries = slice(*tables["entry_start"][error : error + 2])
        row[tables["entry_words"][entries]] ^= tables["entry_bits"][entries]
    return row
