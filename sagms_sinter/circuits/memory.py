"""Memory experiments. sinter hashes their text into each stored row's id, so it must never change."""

import functools
import numbers
import os
import warnings
from typing import Any

import stim
from scipy import sparse

from sagms_sinter.circuits.ancillas import has_noiseless_ends
from sagms_sinter.circuits.capacity import Noise
from sagms_sinter.circuits.checks import MeasuredChecks
from sagms_sinter.circuits.fast import fast_schedule
from sagms_sinter.circuits.interleaving import Interleaver
from sagms_sinter.circuits.layered import LayeredMemory
from sagms_sinter.circuits.noise import memory_noise, own_strengths
from sagms_sinter.circuits.overlapping import ScheduledMemory
from sagms_sinter.circuits.products import BOTH, kept_logicals, product_memory
from sagms_sinter.circuits.schedules import default_period
from sagms_sinter.circuits.tables import Schedule
from sagms_sinter.codes.stabilizer import StabilizerCode, anticommuting_rows
from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.sources import load_code

BASES = "X", "Z", BOTH
FAST = "fast"
_MOST_ROUNDS = 10**12


def memory_circuit(
    code: Any,
    p: Noise,
    *,
    rounds: int,
    basis: str = "Z",
    noise: str = "uniform",
    schedule: Schedule | str | os.PathLike[str] | None = None,
) -> stim.Circuit:
    """A circuit that prepares the k logical qubits, measures the checks for some rounds, and reads out.

    Args:
        code: Anything that `load_code` takes.
        p: The strength of the noise. Phenomenological noise also takes the data's `(px, py, pz)`.
        rounds: How often every check is measured with noise.
        basis: The logical operators that are kept: `"X"`, `"Z"`, or `"XZ"` for all 2k of them, between a
            first and a last round without noise.
        noise: `"uniform"`, `"si1000"` or `"phenomenological"`. Strengths of your own follow as multiples of
            p, and a bias towards Z as a ratio, as in `"uniform,idle=0.1,loss=0.5,bias=100"`.
        schedule: The order of the gates: `"fast"`, a `Schedule`, or the path of one. For most CSS codes
            `"fast"` has far fewer errors than the default, which measures one basis after the other.

    Examples:
        >>> circuit = memory_circuit("bb_144_12", 0.003, rounds=12)
        >>> circuit.num_detectors, circuit.num_observables
        (1728, 12)
    """
    code, channels = load_code(code), memory_noise(noise, p)
    if (
        not isinstance(rounds, numbers.Integral)
        or isinstance(rounds, bool)
        or not 1 <= rounds <= _MOST_ROUNDS
    ):
        raise ValueError(f"rounds is {rounds!r} but must be a whole number from 1 to {_MOST_ROUNDS:,}")
    if not isinstance(basis, str) or (basis := basis.upper()) not in BASES:
        raise ValueError(f"basis is {basis!r} but must be 'X' or 'Z', or 'XZ' for both at once")
    checks, rounds = MeasuredChecks(code), int(rounds)
    unused = [name for name in ("data_reset", "data_measurement") if own_strengths(noise).get(name)]
    if unused and has_noiseless_ends(checks, basis):
        raise ValueError(
            f"{unused[0]} would do nothing: in the basis XZ, and for a code that is no CSS code even when "
            "deformed, the data are prepared and read without noise; leave it out"
        )
    needs_ancillas = checks.is_css or any(channels.model._replace(measurement=0, data_during_reset=0))
    if schedule is None and not needs_ancillas:
        _warn_of_another_basis(checks, basis)
        lines = product_memory(code, channels, rounds, basis)
    elif schedule is None and checks.halves is not None:
        lines = LayeredMemory(checks, channels, basis).circuit(rounds)
    else:
        table = table_for(code, FAST if schedule is None else schedule)
        lines = ScheduledMemory(checks, channels, basis, table).circuit(rounds)
    return stim.Circuit("\n".join(lines))


def _warn_of_another_basis(checks: MeasuredChecks, basis: str) -> None:
    """Stored results fix the operators that a memory of products keeps, whatever the code's deformation."""
    if basis == BOTH or checks.deformation is None:
        return
    if anticommuting_rows(kept_logicals(checks.code, basis), checks.deformation.logicals(basis)).nnz:
        warnings.warn(
            f"under phenomenological noise, this deformed code's basis {basis} is not its CSS code's, as it "
            "is under circuit noise, so their rates differ; compare them in the basis XZ",
            stacklevel=3,
        )


def css_checks(code: StabilizerCode) -> dict[str, sparse.csr_array] | None:
    """The X and Z checks that a schedule is for, with any deformation undone, if it has such that commute."""
    (checks := MeasuredChecks(code)).require_gates()
    return checks.commuting_halves


def period_by_default(code: StabilizerCode) -> int:
    """The steps of a round where no schedule is given."""
    halves = MeasuredChecks(code).halves
    return table_for(code, FAST).period if halves is None else default_period(*halves.values())


@functools.lru_cache(maxsize=8)
def _interleaved(code: StabilizerCode) -> Schedule:
    """It can take seconds, and a run asks for it at every p."""
    return Interleaver(MeasuredChecks(code)).fast()


def is_fast(schedule: object) -> bool:
    return isinstance(schedule, str) and schedule.strip().lower() == FAST


def table_for(code: StabilizerCode, schedule: Schedule | str | os.PathLike[str]) -> Schedule:
    """What `schedule=` means, once it is known to measure this code."""
    (checks := MeasuredChecks(code)).require_gates()
    if is_fast(schedule):
        halves = checks.commuting_halves
        return _interleaved(code) if halves is None else fast_schedule(halves["X"], halves["Z"])
    if isinstance(schedule, Schedule):
        checks.require_fit(schedule)
        return schedule
    if not isinstance(schedule, str | os.PathLike):
        raise TypeError(f"schedule must be {FAST!r}, a Schedule or a path, not a {type(schedule).__name__}")
    if not os.path.exists(schedule):  # noqa: PTH110
        raise ValueError(
            f"the schedule {os.fspath(schedule)!r} is neither {FAST!r} nor a file of `sagms schedule`"
        )
    table = Schedule.load(schedule)
    with blaming(schedule):
        checks.require_fit(table)
    return table
