"""Cyclic symmetries of a list of errors, and the smaller searches that they suggest.

A bicycle code can have a light logical operator within one block, or one that a shift leaves as it is.
Among all errors, a random order is all but sure to miss either.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.gf2.automorphisms import orbits_of
from sagms_sinter.gf2.hashes import HashedRows, row_hashes, symptom_keys

Places = NDArray[np.intp]

#: A shift is tried on about this many errors first, and on all if a fiftieth of those bear it out.
_SAMPLE, _POWERS = 300, 100
_LARGEST_BLOCK = 5000


class Symmetry(NamedTuple):
    kept: NDArray[np.bool_]  # the errors that take part
    shifts: list[Places]  # each takes those to each other, and leaves the others

    def blocks(self) -> Places:
        """A number for each error, shared by all that the shifts take to each other."""
        return orbits_of(self.shifts)

    def random_orbits(self, rng: np.random.Generator) -> Places:
        """The same for the powers of one random product of shifts. Each order of it is about as likely."""
        element = np.arange(len(self.kept))
        for shift in self.shifts:
            element = _power(shift, int(rng.integers(1 << 20)))[element]
        order = int(np.bincount(orbits_of([element])).max())
        powers = [power for power in range(1, order) if order % power == 0] or [1]
        return orbits_of([_power(element, int(rng.choice(powers)))])


def symmetry_of_code(code: StabilizerCode, symptoms: sparse.csr_array) -> Symmetry:
    """The shifts of qubits that take each check to a stabilizer. Row 3q + i is Pauli i + 1 on qubit q."""
    checks, hashes = code.check_matrix, row_hashes(symptoms)
    entries = checks.data, 3 * checks.indices.astype(np.int64) + checks.data - 1, checks.indptr
    paulis = sparse.csr_array(entries, shape=(checks.shape[0], 3 * code.n))
    candidates = (_shifted(np.arange(3 * code.n), 3 * size, 3 * step) for size, step in _block_shifts(code.n))
    shifts = [shift for shift in candidates if not row_hashes(paulis, hashes[shift]).any()]
    return Symmetry(np.full(3 * code.n, bool(shifts)), shifts)


def symmetry_of_model(flips: sparse.csr_array) -> Symmetry:
    """The shifts of detectors that take many errors to errors: in a memory, those of the data at least."""
    count, hashes, keys = flips.shape[0], row_hashes(flips), symptom_keys(flips.shape[1])
    firsts = np.unique(hashes, return_index=True)[1]
    # An error of one or two detectors has an image under many a shift that is no symmetry.
    rows = np.sort(firsts[np.diff(flips.indptr)[firsts] > 2])
    symmetry = Symmetry(np.zeros(count, np.bool_), [])
    if len(rows) == 0:
        return symmetry
    table, heavy = HashedRows(hashes[rows]), flips[rows]
    sample, found = heavy[np.random.default_rng(0).permutation(len(rows))[:_SAMPLE]], []
    passed: list[tuple[int, int, int]] = []
    for size, step in _block_shifts(flips.shape[1]):
        left = _survivors(sample, table, keys, size, step)
        is_power = any(size == other and step % less == 0 and left <= most for other, less, most in passed)
        if 50 * left >= sample.shape[0] and not is_power:
            passed.append((size, step, left))
            shifted = keys[_shifted(np.arange(len(keys)), size, step)]
            images, (hits, twins) = np.full(count, -1), table.matches(row_hashes(heavy, shifted))
            images[rows[hits]] = rows[twins]
            found.append((_closed([images]).sum(), images))
    found.sort(key=lambda each: -each[0])
    shifts: list[Places] = []
    for _, images in found:
        kept = _closed([*shifts, images])
        if 2 * kept.sum() >= found[0][0] > 0:
            shifts.append(images)
            symmetry = Symmetry(kept, [np.where(kept, each, np.arange(count)) for each in shifts])
    return symmetry


def symmetric_unknowns(
    symmetry: Symmetry, observed: NDArray[np.bool_], rng: np.random.Generator
) -> Callable[[Places], Iterator[sparse.csr_array]]:
    """For a slice's errors, some searches near it. Each is `[unknown][error]`: those that go together."""
    count = len(symmetry.kept)
    blocks = symmetry.blocks() if symmetry.shifts else np.arange(count)

    def grouped(errors: Places, orbits: Places) -> sparse.csr_array:
        groups = np.unique(orbits[errors], return_inverse=True)[1]
        return sparse.csr_array((np.ones(len(errors), np.uint8), (groups, errors)), (groups.max() + 1, count))

    def searches(rows: Places) -> Iterator[sparse.csr_array]:
        rows = rows[symmetry.kept[rows]]
        promising = np.unique(blocks[rows[observed[rows]]])
        for block in rng.permutation(promising)[:6]:
            yield grouped(np.flatnonzero(blocks == block), np.arange(count))
        for _ in range(4 if len(promising) else 0):
            yield grouped(np.flatnonzero(np.isin(blocks, blocks[rows])), symmetry.random_orbits(rng))

    return searches


def _block_shifts(count: int) -> Iterator[tuple[int, int]]:
    """The size and step of each cyclic shift within consecutive blocks, by a step that divides the size."""
    for size in (size for size in range(2, min(count, _LARGEST_BLOCK) + 1) if count % size == 0):
        yield from ((size, step) for step in range(1, size) if size % step == 0)


def _shifted(places: Places, size: int, step: int) -> Places:
    return places - places % size + (places + step) % size


def _survivors(
    sample: sparse.csr_array, table: HashedRows, keys: NDArray[np.uint64], size: int, step: int
) -> int:
    """How many rows stay in the table all the way round."""
    left, places = np.arange(sample.shape[0]), sample.indices.astype(np.intp)
    # Most shifts fail only where they wrap round, which long steps soon reach.
    for power in np.random.default_rng(0).permutation(np.arange(step, size, step))[:_POWERS].tolist():
        hashes = np.bitwise_xor.reduceat(keys[_shifted(places, size, power)], sample.indptr[:-1])
        left = left[table.matches(hashes[left])[0]]
        if 50 * len(left) < sample.shape[0]:
            break
    return len(left)


def _closed(maps: list[Places]) -> NDArray[np.bool_]:
    """The errors that no sequence of the maps takes to -1."""
    orbits = orbits_of([np.where(images < 0, np.arange(len(images)), images) for images in maps])
    return np.bincount(orbits, np.min(maps, axis=0) < 0)[orbits] == 0


def _power(shift: Places, exponent: int) -> Places:
    result = np.arange(len(shift))
    while exponent:
        result, shift, exponent = shift[result] if exponent & 1 else result, shift[shift], exponent >> 1
    return result
