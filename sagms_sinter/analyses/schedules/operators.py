"""The pool of light logical operators that schedules are scored on."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from sagms_sinter.analyses.schedules.graphs import CodeGraph, indices
from sagms_sinter.analyses.schedules.kernels.layout import Indices, Pool
from sagms_sinter.analyses.schedules.kernels.operators import OperatorSearch, connect, find_operators
from sagms_sinter.gf2.kernels.information_sets import new_information_set
from sagms_sinter.gf2.words import words_for

#: Of each basis. Hooks make light errors of operators well above the distance, so many are needed.
_MOST_OPERATORS = 20_000
_ABOVE_LIGHTEST, _HEAVIEST = 6, 32
#: Word operations in one call of the kernel, which is a few hundredths of a second.
_EFFORT = 10_000_000


def light_operators(
    code: CodeGraph,
    checks: list[sparse.csr_array],
    logicals: list[sparse.csr_array],
    rng: np.random.Generator,
    has_time: Callable[[], bool],
) -> Pool:
    """Looks in both bases in turn, until the time is up or nothing new turns up."""
    sides = [_BasisOperators(code, side, checks[1 - side], logicals[1 - side], rng) for side in (0, 1)]
    while sum(side.look() for side in sides) and has_time():
        pass
    for side in sides:
        connect(code.graph, side.side, side.qubits, side.sizes, np.zeros(len(code.weights), np.uint8))
    sizes = np.concatenate([side.sizes for side in sides])
    return Pool(
        indices(np.vstack([side.qubits for side in sides])[:, : max(sizes.max(initial=0), 2)]),
        sizes,
        indices(np.repeat([0, 1], [len(side.sizes) for side in sides])),
    )


class _BasisOperators:
    def __init__(
        self,
        code: CodeGraph,
        side: int,
        watchers: sparse.csr_array,
        observables: sparse.csr_array,
        rng: np.random.Generator,
    ) -> None:
        self._graph, self.side, n, words = code.graph, side, code.n, words_for(code.n)
        self._search = OperatorSearch(
            information_set=new_information_set(watchers.T.tocsr(), observables.T.tocsr()),
            order=np.arange(n, dtype=np.int64),
            current=np.zeros(n + 2, np.int32),
            is_in=np.zeros(n, np.uint8),
            found=np.zeros((_MOST_OPERATORS, _HEAVIEST), np.int32),
            sizes=np.zeros(_MOST_OPERATORS, np.int32),
            state=rng.integers(2**64, size=1, dtype=np.uint64),
        )
        self._tries = 1 + _EFFORT // (1000 + watchers.shape[0] * (2 * n + watchers.shape[0] * words))
        self._qubit_hashes = rng.integers(2**64, size=n, dtype=np.uint64)
        self._hashes, self._heaviest = np.zeros(0, np.uint64), _HEAVIEST
        self.qubits: Indices = self._search.found[:0]
        self.sizes: Indices = self._search.sizes[:0]

    def look(self) -> bool:
        """Returns whether to look again."""
        count = find_operators(self._graph, self.side, self._search, self._heaviest, self._tries)
        qubits, sizes = self._search.found[:count], self._search.sizes[:count]
        hashes = (self._qubit_hashes[qubits] * (np.arange(_HEAVIEST) < sizes[:, None])).sum(axis=1)
        qubits, sizes = np.vstack([self.qubits, qubits]), np.concatenate([self.sizes, sizes])
        hashes, known = np.concatenate([self._hashes, hashes]), len(self._hashes)
        kept = np.sort(np.unique(hashes, return_index=True)[1])
        kept = kept[np.argsort(sizes[kept], kind="stable")[:_MOST_OPERATORS]]
        limit = int(sizes.min(initial=_HEAVIEST)) + _ABOVE_LIGHTEST
        kept, self._heaviest = kept[sizes[kept] <= limit], min(limit, _HEAVIEST)
        self.qubits, self.sizes, self._hashes = qubits[kept], sizes[kept], hashes[kept]
        if len(kept) == _MOST_OPERATORS:
            self._heaviest = max(int(self.sizes[-1]) - 1, int(self.sizes[0]))
        return count < 100 * (len(kept) < _MOST_OPERATORS) or (kept >= known).sum() > count / 500
