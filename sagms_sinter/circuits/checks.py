"""What a memory measures, and whether a schedule measures just that."""

import itertools
from collections import Counter, defaultdict

import numpy as np
from scipy import sparse

from sagms_sinter.circuits.tables import Gates, Schedule, require_supports
from sagms_sinter.codes.deformation import deformation_of
from sagms_sinter.codes.limits import MAX_OVERLAP, require_at_most
from sagms_sinter.codes.stabilizer import StabilizerCode, css_rows, from_parts, symplectic
from sagms_sinter.codes.subsystem import SubsystemCode, measured_operators
from sagms_sinter.gf2 import spans as gf2


class MeasuredChecks:
    """A code's checks or gauge operators, one for each ancilla. Those of the X type come first."""

    def __init__(self, code: StabilizerCode) -> None:
        self.code, self.deformation, given = code, deformation_of(code), measured_operators(code)
        self.is_subsystem = isinstance(code, SubsystemCode) and code.num_gauge_qubits > 0
        self.is_css = self.deformation is not None and self.deformation.css is code
        #: The binary X and Z checks, once any deformation is undone.
        self.halves: dict[str, sparse.csr_array] | None = None
        #: Each ancilla's place among the rows that are not empty.
        self.rows = np.arange(given.shape[0])
        if self.deformation is not None:
            plain = measured_operators(self.deformation.css)
            self.halves, self.rows = css_rows(plain), np.argsort(plain.data[plain.indptr[:-1]], kind="stable")
        self.operators = self.stabilizers = given[self.rows]
        #: For each of the stabilizers, the ancillas whose results multiply to it.
        self.factors = [[ancilla] for ancilla in range(len(self.rows))]
        if isinstance(code, SubsystemCode) and self.is_subsystem:
            products = code._products[:, self.rows]
            bits = gf2.odd_entries(products @ symplectic(self.operators))
            self.factors = [sorted(own) for own in gf2.supports(products)]
            self.stabilizers = from_parts(bits[:, : code.n], bits[:, code.n :])

    @property
    def commuting_halves(self) -> dict[str, sparse.csr_array] | None:
        """Those of a code that the schedules of CSS codes are for."""
        return None if self.is_subsystem else self.halves

    def require_gates(self) -> None:
        """That there is something to schedule, and not too much."""
        if self.operators.nnz == 0:
            raise ValueError("every check of this code is empty, so it has no gate to schedule")
        require_at_most(self.overlap, MAX_OVERLAP, "pairs of gates with unlike Paulis on one qubit")

    @property
    def overlap(self) -> int:
        """Pairs of gates with unlike Paulis on one qubit, which a schedule's time and memory grow with."""
        places = 4 * self.operators.indices.astype(np.int64) + self.operators.data
        degrees = np.bincount(places, minlength=4 * self.code.n).reshape(-1, 4)
        return int((degrees.sum(axis=1) ** 2).sum() - (degrees**2).sum()) // 2

    def gates_in(self, schedule: Schedule) -> Gates:
        """Each ancilla's, in a schedule that `require_fit` has passed."""
        table = [gates for gates in schedule.x + schedule.z + schedule.checks if gates]
        return tuple(table[row] for row in self.rows) if schedule.checks else tuple(table)

    def require_fit(self, schedule: Schedule) -> None:
        if schedule.n != self.code.n:
            raise ValueError(
                f"the schedule is for {schedule.n} qubits but the code has {self.code.n}; "
                "make one for this code with `sagms schedule`"
            )
        if schedule.checks:
            require_supports("check", schedule.checks, measured_operators(self.code))
            self._require_commuting_order(schedule)
        elif (halves := self.commuting_halves) is not None:
            require_supports("X check", schedule.x, halves["X"])
            require_supports("Z check", schedule.z, halves["Z"])
        else:
            raise ValueError(
                'the schedule has "x" and "z", which are for a CSS code whose checks commute, and this is '
                'none; list the gates of all its rows under "checks", or make one with `sagms schedule`'
            )

    def _require_commuting_order(self, schedule: Schedule) -> None:
        names = [row for row, gates in enumerate(schedule.checks) if gates]
        of_qubit = defaultdict(list)
        for ancilla, (gates, paulis) in enumerate(zip(self.gates_in(schedule), self.paulis(), strict=True)):
            for qubit, step in gates:
                of_qubit[qubit].append((ancilla, paulis[qubit], step))
        lags = Counter(
            (first, second, (later - step) // schedule.period)
            for gates in of_qubit.values()
            for (first, pauli, step), (second, other, later) in itertools.combinations(gates, 2)
            if pauli != other
        )
        # Two checks commute in every pair of rounds just when each lag, in rounds, occurs evenly often.
        odd = defaultdict(list)
        for (first, second, lag), count in lags.items():
            if count % 2:
                odd[names[self.rows[first]], names[self.rows[second]]].append(lag)
        for (first, second), own in odd.items():
            if len(own) % 2 == 0:
                raise ValueError(
                    f"check {first} comes before check {second}, in some two rounds, on an odd number of the "
                    "qubits where their Paulis differ, so both would give random results; swap their order "
                    "on one of those"
                )
            if len(own) > 1 or own != next(iter(odd.values())):
                raise ValueError(
                    f"gauge operators {first} and {second} anticommute, and are out of step with the rest; "
                    "the X and the Z gauge operators must take turns, as in the schedule 'fast'"
                )

    def paulis(self) -> list[dict[int, int]]:
        """Each ancilla's Pauli on each of its qubits."""
        qubits, paulis = self.operators.indices.tolist(), self.operators.data.tolist()
        spans = itertools.pairwise(self.operators.indptr.tolist())
        return [dict(zip(qubits[start:end], paulis[start:end], strict=True)) for start, end in spans]
