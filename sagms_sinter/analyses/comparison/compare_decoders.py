"""`compare_decoders`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from sagms_sinter.analyses.comparison.entrants import Entrant
from sagms_sinter.analyses.comparison.intervals import Failures, anytime_interval, fixed_interval
from sagms_sinter.collect.decoders import any_decoder
from sagms_sinter.decoding.settings import real_number, truth_value, whole_number
from sagms_sinter.gf2.words import bits_of
from sagms_sinter.sampling.selection import selection_of
from sagms_sinter.sampling.shots import Packed, ShotSource

#: A batch has from 1,024 shots to 16 times that, within these bytes.
_BATCH_BYTES = 1 << 22
_KEPT_SHOTS = 1000


@dataclass(frozen=True)
class Comparison:
    """Two decoders, a and b, on the same shots.

    Attributes:
        a, b: Their names.
        shots: All that were taken, discards included.
        discards: How many of those either discarded. These count for neither.
        errors_a, errors_b: The shots that each got wrong.
        only_a, only_b: The shots that it alone got wrong.
        seconds_a, seconds_b: Each one's CPU time for them all, without compiling.
        ratio: a's errors over b's.
        low, high: A paired 95 % interval for the ratio of their error rates.
        events_only_a, events_only_b: `[shot][detector]`, the first 1,000 shots that it alone got wrong.
        history: `[step][shots, both, only_a, only_b]`, the counts as they grew.
    """

    a: str
    b: str
    shots: int
    discards: int
    errors_a: int
    errors_b: int
    only_a: int
    only_b: int
    seconds_a: float
    seconds_b: float
    ratio: float
    low: float
    high: float
    events_only_a: NDArray[np.bool_] = field(repr=False, compare=False)
    events_only_b: NDArray[np.bool_] = field(repr=False, compare=False)
    history: NDArray[np.int64] = field(repr=False, compare=False)


class InterruptedComparison(KeyboardInterrupt):
    def __init__(self, result: Comparison) -> None:
        self.result = result


def compare_decoders(
    circuit: stim.Circuit,
    a: Any,
    b: Any,
    max_shots: int = 100_000,
    *,
    max_errors: int | None = None,
    max_seconds: float | None = None,
    stop_when_clear: bool = False,
    tolerance: float = 0.02,
    seed: int | None = None,
    progress: Callable[[int], None] | None = None,
    postselect: ArrayLike | None = None,
    postselect_observables: ArrayLike | None = None,
) -> Comparison:
    """Decodes the same shots with two decoders, and gives the ratio of their errors with a paired interval.

    After Ctrl+C, the `KeyboardInterrupt` has the comparison so far as its `result`.

    Args:
        circuit: With its noise and observables. Its atom loss is sampled, as by `sample_with_loss`.
        a: A decoder's name, ours or one of sinter's own, or any `sinter.Decoder`.
        b: Another.
        max_shots: It stops after this many,
        max_errors: or once there are this many that either got wrong,
        max_seconds: or once the two have decoded for this long.
        stop_when_clear: Whether it also stops once the interval leaves out 1, or lies within `tolerance`
            of it. The interval is then one that holds however often it is looked at, and is wider.
        tolerance: The relative difference that counts as none.
        seed: Repeats the shots, with one version of Stim on one kind of CPU.
        progress: Called now and then with the number of shots so far.
        postselect: True for each detector that discards a shot by firing.
        postselect_observables: True for each observable that discards a shot by being mispredicted.

    Examples:
        >>> from sagms_sinter import code_capacity_circuit
        >>> circuit = code_capacity_circuit("bb_72_12", 0.04)
        >>> compare_decoders(circuit, "sagms-i1", "sagms", stop_when_clear=True).low > 1
        True
    """
    _require_circuit(circuit)
    is_whole = isinstance(max_shots, float) and max_shots % 1 == 0
    max_shots = whole_number("max_shots", int(max_shots) if is_whole else max_shots, 1, 2**62)
    errors = np.inf if max_errors is None else whole_number("max_errors", max_errors, 1, 2**62)
    seconds = np.inf if max_seconds is None else real_number("max_seconds", max_seconds, 0, np.inf, True)
    interval = anytime_interval if truth_value("stop_when_clear", stop_when_clear) else fixed_interval
    margin = 1 + real_number("tolerance", tolerance, 0, 10)
    selection = selection_of(postselect, postselect_observables, circuit)
    source = ShotSource(circuit, None if seed is None else whole_number("seed", seed, 0, 2**63), selection)
    first, second = (Entrant(any_decoder(each), circuit, selection) for each in (a, b))

    shots, discards, failures, history = 0, 0, Failures(), list[tuple[int, ...]]()
    kept = [np.zeros((0, (circuit.num_detectors + 7) // 8), np.uint8)] * 2
    is_interrupted = False
    try:
        for drawn, events, rows in _steps(source, circuit.num_detectors, max_shots, first, second):
            (wrong_a, kept_a), (wrong_b, kept_b) = first.outcomes(rows), second.outcomes(rows)
            kinds = np.array([wrong_a & wrong_b, wrong_a & ~wrong_b, wrong_b & ~wrong_a]) & kept_a & kept_b
            # In one statement, so that an interruption leaves counts of the same shots.
            shots, discards, failures, kept = (
                shots + drawn,
                discards + drawn - int(np.count_nonzero(kept_a & kept_b)),
                Failures(*(kinds.sum(axis=1) + failures).tolist()),
                [
                    np.vstack([old, events[own][: _KEPT_SHOTS - len(old)]])
                    for old, own in zip(kept, kinds[1:], strict=True)
                ],
            )
            if not history or shots > 1.1 * history[-1][0]:
                history.append((shots, *failures))
            if progress:
                progress(shots)
            if sum(failures) >= errors or first.seconds + second.seconds >= seconds:
                break
            if stop_when_clear and kinds.any() and _is_clear(*interval(failures), margin):
                break
    except KeyboardInterrupt:
        if not shots:
            raise
        is_interrupted = True
    result = Comparison(
        first.name,
        second.name,
        shots,
        discards,
        failures.both + failures.only_a,
        failures.both + failures.only_b,
        failures.only_a,
        failures.only_b,
        first.seconds,
        second.seconds,
        failures.ratio,
        *interval(failures),
        bits_of(kept[0], circuit.num_detectors),
        bits_of(kept[1], circuit.num_detectors),
        np.unique([*history, (shots, *failures)], axis=0),
    )
    if is_interrupted:
        raise InterruptedComparison(result)
    return result


def _require_circuit(circuit: stim.Circuit) -> None:
    if not isinstance(circuit, stim.Circuit):
        raise TypeError(
            f"expected a stim.Circuit, not a {type(circuit).__name__}; "
            "for a code, pass code_capacity_circuit(code, p) or memory_circuit(code, p, rounds=...)"
        )
    if circuit.num_observables == 0:
        raise ValueError("the circuit has no observable, so no shot could fail; add OBSERVABLE_INCLUDE")


def _steps(
    source: ShotSource, detectors: int, max_shots: int, *entrants: Entrant
) -> Iterator[tuple[int, Packed, slice]]:
    """How many shots, and the events and place in a batch of those that pass.

    They are an eighth more each time. No clock decides, so they repeat.
    """
    done, size = 0, 1024 * min(max(_BATCH_BYTES // (128 * detectors + 1), 1), 16)
    while done < max_shots:
        shots, passed = source.draw(min(size, max_shots - done))
        for entrant in entrants:
            entrant.start(shots)
        start, passed_before = 0, np.append(0, np.cumsum(passed)).tolist()
        while start < len(passed):
            stop = min(start + done // 8 + 4, len(passed))
            rows = slice(passed_before[start], passed_before[stop])
            yield stop - start, shots.events[rows], rows
            start, done = stop, done + stop - start


def _is_clear(low: float, high: float, margin: float) -> bool:
    return low > 1 or high < 1 or (low * margin > 1 and high < margin)
