"""The errors of a herald, which exclude each other although a model lists them as independent.

A channel has the outcomes I, X, Y and Z, each with its herald. It is exactly seven independent errors: those
four, and X, Y and Z with no herald. The last three have negative chances, which cancel pairs of the first.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2 import spans as gf2

Floats = NDArray[np.float64]

#: Bit 0 of a Pauli is X and bit 1 is Z, and bit 2 is the herald. Whether two of 1 to 7 overlap oddly:
_ODD = np.array([[(a & b).bit_count() % 2 for a in range(1, 8)] for b in range(1, 8)], float)
#: A herald that fires in half of the shots has no such seven errors.
LIKELIEST_HERALD = 0.499


@dataclass(frozen=True)
class Channels:
    #: `[row][detector]`: the errors, and then seven rows for each channel.
    flips: sparse.csr_array
    #: `[channel][Pauli]`: the error, and how much of it is this channel's. Late heralds' channels share.
    outcomes: NDArray[np.intp]
    shares: Floats

    @classmethod
    def of(cls, flips: sparse.csr_array, guesses: Floats, heralds: list[int]) -> "Channels":
        """`flips` has distinct rows, and no row has two of the heralds."""
        outcomes, shares, rows = list[list[int]](), list[list[float]](), list[list[int]]()
        for herald, rests in _rests(flips, heralds).items():
            rates = {rest: -np.log1p(-2 * guesses[error]) for rest, error in rests.items()}
            for x, z, amounts in _split(rates):
                paulis = frozenset[int](), x, z, x ^ z
                outcomes.append([rests.get(each, 0) for each in paulis])
                shares.append(
                    [amount / rates.get(each, 1) for each, amount in zip(paulis, amounts, strict=True)]
                )
                rows += [sorted(each) for each in paulis[1:]] + [sorted(each | {herald}) for each in paulis]
        if rows:
            flips = sparse.csr_array(sparse.vstack([flips, gf2.matrix_from_supports(rows, flips.shape[1])]))
        return cls(flips, np.array(outcomes, np.intp).reshape(-1, 4), np.array(shares).reshape(-1, 4))

    @property
    def count(self) -> int:
        """Of the errors."""
        return int(self.flips.shape[0]) - 7 * len(self.outcomes)

    def independent(self, probabilities: Floats) -> Floats:
        """The rows' probabilities. A herald's errors have 0, since its channels' rows stand for them."""
        if len(self.outcomes) == 0:
            return probabilities
        shares = -np.expm1(np.log1p(-2 * probabilities[self.outcomes]) * self.shares) / 2
        shares *= LIKELIEST_HERALD / np.maximum(shares.sum(axis=1, keepdims=True), LIKELIEST_HERALD)
        logs = np.log1p(-2 * shares @ _ODD[3:]) @ np.linalg.inv(_ODD)
        return np.append(np.where(self.main_channels() < 0, probabilities, 0), -np.expm1(logs) / 2)

    def loads(self, probabilities: Floats) -> Floats:
        """Each detector's -ln(1 - 2p), which is the sum of those of its rows."""
        return np.asarray(-np.log1p(-2 * self.independent(probabilities)) @ self.flips)

    def main_channels(self) -> NDArray[np.int64]:
        """For each error, the first row of a channel that has the most of it, or -1."""
        order = np.argsort(-self.shares.ravel(), kind="stable")[: np.count_nonzero(self.shares)]
        errors, firsts = np.unique(self.outcomes.ravel()[order], return_index=True)
        rows = np.full(self.count, -1, np.int64)
        rows[errors] = self.count + 7 * (order[firsts] // 4)
        return rows

    def late(self) -> NDArray[np.bool_]:
        """The errors of channels that share one. How those divide into erasures is only an estimate."""
        shared = ((self.shares > 0) & (self.shares < 1)).any(axis=1)
        return np.bincount(self.outcomes[shared][self.shares[shared] > 0], minlength=self.count) > 0


def possible_heralds(flips: sparse.csr_array) -> list[int]:
    """The detectors whose errors could be one qubit's Paulis. Of two that share one, that with fewer."""
    degrees = np.bincount(flips.indices, minlength=flips.shape[1])
    few = _rests(flips, np.flatnonzero((degrees > 1) & (degrees <= 4)).tolist())
    found = {detector: rests for detector, rests in few.items() if _one_qubit(list(rests))}
    # A check in a corner has an error of its own and two more.
    found = {detector: rests for detector, rests in found.items() if sum(map(bool, rests)) != 2}
    return [
        detector
        for detector, rests in found.items()
        if all(degrees[other] > degrees[detector] for rest in rests for other in rest if other in found)
    ]


def any_plain_erasure(flips: sparse.csr_array, guesses: Floats, detectors: list[int]) -> bool:
    """Whether one has equally likely errors, none of which joins it to one other as a check's would."""
    return any(
        all(len(rest) != 1 for rest in rests) and np.allclose(chances, chances[0], 1e-4, 0)
        for rests in _rests(flips, detectors).values()
        for chances in [guesses[list(rests.values())]]
    )


def _rests(flips: sparse.csr_array, detectors: list[int]) -> dict[int, dict[frozenset[int], int]]:
    """Each detector's errors, by the other detectors that they flip."""
    columns = flips.T.tocsr()
    return {
        detector: {
            frozenset(flips.indices[flips.indptr[error] : flips.indptr[error + 1]].tolist())
            - {detector}: error
            for error in columns.indices[columns.indptr[detector] : columns.indptr[detector + 1]].tolist()
        }
        for detector in detectors
    }


def _one_qubit(rests: list[frozenset[int]]) -> bool:
    others = [each for each in rests if each]
    return others[0] ^ others[1] == others[2] if len(others) == 3 else len(others) < min(len(rests), 3)


def _split(rates: dict[frozenset[int], float]) -> list[tuple[frozenset[int], frozenset[int], list[float]]]:
    """A herald's channels: the detectors of X and of Z, and the rates of I, X, Z and Y."""
    nothing = frozenset[int]()
    left = {rest: rate for rest, rate in rates.items() if rest}
    if len(left) < 2 or (_one_qubit(list(rates)) and not _two_erasures(rates)):
        x, z = [*left, nothing, nothing][:2]
        return [
            (x, z, [rates.get(nothing, 0), left.get(x, 0), left.get(z, 0), left.get(x ^ z, 0) if z else 0])
        ]
    found = []
    for x, z in itertools.combinations(list(left), 2):
        if (amount := min(left[x], left[z], left.get(x ^ z, 0))) > 0:
            found.append((x, z, [amount] * 4))
            for each in (x, z, x ^ z):
                left[each] -= amount
    found += [(x, nothing, [rate, rate, 0, 0]) for x, rate in left.items() if rate > 0]
    total = sum(amounts[0] for _, _, amounts in found)
    return [(x, z, [own[0] * rates.get(nothing, 0) / total, *own[1:]]) for x, z, own in found]


def _two_erasures(rates: dict[frozenset[int], float]) -> bool:
    """Whether unequal rates are those of erasures, each as likely to do nothing as to do one Pauli."""
    others = sorted(rate for rest, rate in rates.items() if rest)
    nothing = sum(others) - 2 * others[0] * (len(others) == 3)
    return nothing > 1.001 * others[0] and bool(np.isclose(rates.get(frozenset(), 0), nothing, 1e-4, 0))
