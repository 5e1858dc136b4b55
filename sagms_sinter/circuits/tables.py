"""`Schedule`: a table of the step in which each check meets each of its qubits, and its file."""

import hashlib
import json
import numbers
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scipy import sparse

from sagms_sinter.codes.limits import MAX_QUBITS
from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.text import decoded, read_bytes
from sagms_sinter.gf2.spans import supports

#: For each check, its (qubit, step) pairs in the order of their steps.
Gates = tuple[tuple[tuple[int, int], ...], ...]
#: A circuit has lines for each step, and spells out each period that one round reaches over.
_MOST_STEPS, _MOST_PERIODS = 100_000, 100
_ROW_NAMES = {"x": "X check", "z": "Z check", "checks": "check"}
_FORM = '{"n": qubits, "period": steps, "x": [[[qubit, step], …], …], "z": […]}, or has "checks" for both'


@dataclass(frozen=True, repr=False)
class Schedule:
    """When each two-qubit gate of a code's syndrome extraction happens. An invalid table is refused.

    Round r has each gate at `step + r * period`, so rounds may overlap. An ancilla is reset in the step
    before its first gate and measured in the step after its last.

    Attributes:
        n: The number of data qubits.
        period: The steps from one round to the next.
        x: For each X check, in the matrix's order, its `(qubit, step)` pairs.
        z: The same for the Z checks.
        checks: The same for every row of any code, in place of `x` and `z`. Whether these commute in this
            order depends on their Paulis, so that is checked once the code is given.

    Examples:
        >>> Schedule(2, 4, x=[[(0, 1), (1, 2)]], z=[[(0, 2), (1, 3)]])
        <Schedule of period 4 for 2 qubits and 2 checks>
    """

    n: int
    period: int
    x: Gates
    z: Gates
    checks: Gates = ()

    def __init__(
        self, n: int, period: int, x: Iterable[Any] = (), z: Iterable[Any] = (), *, checks: Iterable[Any] = ()
    ) -> None:
        n, period = _whole("n", n, 1, MAX_QUBITS), _whole("the period", period, 3, _MOST_STEPS)
        tables = {key: _gates(key, table, n) for key, table in zip(_ROW_NAMES, (x, z, checks), strict=True)}
        if tables["checks"] and (tables["x"] or tables["z"]):
            raise ValueError('a schedule has either "x" and "z" or "checks", and this has both; keep one')
        for name, value in {"n": n, "period": period, **tables}.items():
            object.__setattr__(self, name, value)
        self._require_time_for_ancillas()
        self._require_one_gate_a_step()
        self._require_commuting_order()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Schedule":
        """Reads what `save` wrote."""
        with blaming(path):
            try:
                content = json.loads(decoded(read_bytes(Path(path))))
            except (json.JSONDecodeError, RecursionError) as error:
                raise ValueError(f"it is not JSON ({error}); a schedule is {_FORM}") from None
            has_checks = isinstance(content, dict) and "checks" in content and "z" not in content
            keys = ("n", "period", "checks") if has_checks else ("n", "period", "x", "z")
            if missing := [key for key in keys if not isinstance(content, dict) or key not in content]:
                raise ValueError(f'it has no "{missing[0]}"; a schedule is {_FORM}')
            return cls(**{key: content[key] for key in {*keys, "x"} if key in content})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the table as JSON, with the keys `n`, `period`, and `x` and `z` or `checks`."""
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_bytes(file_content(self))

    def __repr__(self) -> str:
        count = len(self.x + self.z + self.checks)
        return f"<Schedule of period {self.period} for {self.n} qubits and {count} checks>"

    def _checks(self) -> Iterable[tuple[str, tuple[tuple[int, int], ...]]]:
        for key, name in _ROW_NAMES.items():
            yield from ((f"{name} {index}", gates) for index, gates in enumerate(getattr(self, key)) if gates)

    def _require_time_for_ancillas(self) -> None:
        for name, gates in self._checks():
            if (span := gates[-1][1] - gates[0][1] + 1) > self.period - 2:
                raise ValueError(
                    f"the gates of {name} span {span} steps, so with its reset and its measurement it needs "
                    f"a period of {span + 2}, not {self.period}"
                )
        steps = [step for _, gates in self._checks() for _, step in gates]
        if steps and max(steps) - min(steps) > _MOST_PERIODS * self.period:
            raise ValueError(
                f"one round lasts from step {min(steps)} to {max(steps)}, past the limit of {_MOST_PERIODS} "
                "periods; move its checks by whole periods"
            )

    def _require_one_gate_a_step(self) -> None:
        taken: dict[tuple[int, int], tuple[str, int]] = {}
        for name, gates in self._checks():
            for place, (qubit, step) in enumerate(gates):
                if place and gates[place - 1][1] == step:
                    raise ValueError(
                        f"{name} meets qubit {gates[place - 1][0]} and qubit {qubit} both in step {step}; "
                        "its ancilla can have one gate a step"
                    )
                if other := taken.get((qubit, step % self.period)):
                    raise ValueError(
                        f"qubit {qubit} has two gates at once, with {other[0]} in step {other[1]} and with "
                        f"{name} in step {step}, at a period of {self.period}; move one of them"
                    )
                taken[qubit, step % self.period] = name, step

    def _require_commuting_order(self) -> None:
        of_qubit = defaultdict(list)
        for z_check, gates in enumerate(self.z):
            for qubit, step in gates:
                of_qubit[qubit].append((z_check, step))
        for x_check, gates in enumerate(self.x):
            # The order is even in every pair of rounds just when each lag, in rounds, occurs evenly often.
            lags = Counter(
                (z_check, (other - step) // self.period)
                for qubit, step in gates
                for z_check, other in of_qubit[qubit]
            )
            if odd := [z_check for (z_check, _), count in lags.items() if count % 2]:
                shared = sorted({qubit for qubit, _ in gates} & {qubit for qubit, _ in self.z[odd[0]]})
                raise ValueError(
                    f"X check {x_check} comes before Z check {odd[0]}, in some two rounds, on an odd "
                    f"number of the qubits that they share, {shared}, so both would give random results; "
                    "swap their order on one of those"
                )


def file_content(schedule: Schedule) -> bytes:
    """Stored tasks hold a digest of this, so it must never change."""
    rows = {"checks": schedule.checks} if schedule.checks else {"x": schedule.x, "z": schedule.z}
    table = {"n": schedule.n, "period": schedule.period, **rows}
    return json.dumps(table, separators=(",", ":")).encode() + b"\n"


def digest(schedule: Schedule) -> str:
    """Twelve hex digits that identify the table, however its file was laid out."""
    return hashlib.sha256(file_content(schedule)).hexdigest()[:12]


def shortest_schedule(n: int, x: Sequence[dict[int, int]], z: Sequence[dict[int, int]]) -> Schedule:
    """From each check's step for each qubit, in a valid single round: no qubit is in two rounds at once."""
    of_qubit = defaultdict(list)
    for check in (*x, *z):
        for qubit, step in check.items():
            of_qubit[qubit].append(step)
    period = max(
        3,
        *(max(check.values()) - min(check.values()) + 3 for check in (*x, *z)),
        *(max(steps) - min(steps) + 1 for steps in of_qubit.values()),
    )
    early = min(map(min, of_qubit.values()), default=1) - 1
    return Schedule(
        n, period, *([[(q, step - early) for q, step in check.items()] for check in side] for side in (x, z))
    )


def require_supports(name: str, table: Gates, rows: sparse.csr_array) -> None:
    """Empty checks are not measured, and count on neither side."""
    met = [(index, sorted(qubit for qubit, _ in gates)) for index, gates in enumerate(table) if gates]
    if len(met) != rows.shape[0]:
        raise ValueError(
            f"the schedule has {len(met)} {name}s but the code has {rows.shape[0]}; "
            "it needs one for each row of the matrix"
        )
    for (index, qubits), support in zip(met, supports(rows), strict=True):
        if qubits != sorted(support):
            raise ValueError(
                f"{name} {index} meets qubits {qubits} in the schedule but {sorted(support)} in "
                "the code; checks and qubits must be in the matrix's order, counted from 0"
            )


def _whole(name: str, value: Any, low: int, high: int) -> int:
    is_number = type(value) is int or (isinstance(value, numbers.Real) and not isinstance(value, bool))
    if not is_number or not low <= value <= high or value != int(value):
        raise ValueError(f"{name} is {value!r} but must be a whole number from {low:,} to {high:,}")
    return int(value)


def _gates(key: str, checks: Iterable[Any], n: int) -> Gates:
    try:
        pairs = [[(qubit, step) for qubit, step in check] for check in checks]
    except (TypeError, ValueError):
        raise ValueError(f'"{key}" must have a list of [qubit, step] pairs for each check') from None
    table = []
    for index, check in enumerate(pairs):
        a_qubit, a_step = (f"a {what} of {_ROW_NAMES[key]} {index}" for what in ("qubit", "step"))
        steps = {_whole(a_qubit, q, 0, n - 1): _whole(a_step, t, -_MOST_STEPS, _MOST_STEPS) for q, t in check}
        if len(steps) < len(check):
            twice = Counter(qubit for qubit, _ in check).most_common(1)[0][0]
            raise ValueError(f"{_ROW_NAMES[key]} {index} meets qubit {twice} twice; keep one of those gates")
        table.append(tuple(sorted(steps.items(), key=lambda gate: gate[1])))
    return tuple(table)
