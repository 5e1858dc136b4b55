"""What decoding gives."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.gf4.trace import Trace
from sagms_sinter.gf2.words import bits_of


class Result(NamedTuple):
    """One decoded syndrome.

    Attributes:
        correction: A Pauli for each column of the decoder's `check_matrix`: 0 = I, 1 = X, 2 = Z, 3 = Y.
        observables: Whether the correction flips each observable.
        converged: Whether the correction explains the syndrome.
        iterations: The message updates that it took.
        beliefs: On request, `[qubit][X, Z, Y]`: ln(P(I) / P(Pauli)), infinite where one is impossible.
        confidence: On request, in nats: higher is surer. It is not among the five that unpack.
        errors: On request, the correction as indices among the errors of `dem.flattened()`. Nor is this.
        trace: On request, each iteration of one of the paper's decoders. Nor is this.
    """

    correction: NDArray[np.uint8]
    observables: NDArray[np.bool_]
    converged: bool
    iterations: int
    beliefs: NDArray[np.float64] | None

    @property
    def confidence(self) -> float | None:
        return None

    @property
    def errors(self) -> NDArray[np.int64] | None:
        return None

    @property
    def trace(self) -> Trace | None:
        return None


class _ConfidentResult(Result):
    """Programs unpack five fields, so the others are kept beside the tuple."""

    @property
    def confidence(self) -> float | None:
        return vars(self).get("nats")

    @property
    def errors(self) -> NDArray[np.int64] | None:
        return vars(self).get("numbers")

    @property
    def trace(self) -> Trace | None:
        return vars(self).get("steps")

    def _replace(self, **changes: Any) -> Result:  # type: ignore[override]
        more = [changes.pop(name, getattr(self, name)) for name in ("confidence", "errors", "trace")]
        return _with_more(Result(*self)._replace(**changes), *more)

    __replace__ = _replace

    def _asdict(self) -> dict[str, Any]:
        more = {"confidence": self.confidence, "errors": self.errors, "trace": self.trace}
        return super()._asdict() | {name: value for name, value in more.items() if value is not None}

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{name}={value!r}' for name, value in self._asdict().items())})"


def _with_more(
    result: Result, nats: float | None, errors: NDArray[np.int64] | None, trace: Trace | None = None
) -> Result:
    if nats is not None or errors is not None or trace is not None:
        result = _ConfidentResult(*result)
        vars(result).update(nats=None if nats is None else float(nats), numbers=errors, steps=trace)
    return result


@dataclass(frozen=True, eq=False)
class BatchResult:
    """The fields of `Result` with a row for each shot, and the observables bit-packed as well."""

    corrections: NDArray[np.uint8] | None
    packed_observables: NDArray[np.uint8]
    converged: NDArray[np.bool_]
    iterations: NDArray[np.int64]
    beliefs: NDArray[np.float64] | None
    num_observables: int
    confidence: NDArray[np.float64] | None = None
    errors: list[NDArray[np.int64]] | None = None

    @cached_property
    def observables(self) -> NDArray[np.bool_]:
        return bits_of(self.packed_observables, self.num_observables)


def bytes_of(words: NDArray[np.uint64], bits: int) -> NDArray[np.uint8]:
    """Copied as one item a shot, which is far quicker than as short rows."""
    rows = words.view(np.uint8)[:, : (bits + 7) >> 3]
    if rows.flags.c_contiguous:
        return rows
    return np.ascontiguousarray(rows.view(f"V{rows.shape[1]}")).view(np.uint8)


def batch_of(
    out: Outputs, num_observables: int, wanted: tuple[bool, bool, bool] | None = None
) -> BatchResult:
    """`wanted` is whether corrections, beliefs and confidence are, which an empty batch does not show."""
    corrections, beliefs, confidence = wanted or (len(out.corrections), len(out.beliefs), len(out.confidence))
    return BatchResult(
        out.corrections if corrections else None,
        bytes_of(out.observables, num_observables),
        ~out.unconverged,
        out.iterations,
        out.beliefs if beliefs else None,
        num_observables,
        out.confidence if confidence else None,
    )


def first_of(batch: BatchResult, trace: Trace | None = None) -> Result:
    assert batch.corrections is not None
    beliefs = None if batch.beliefs is None else batch.beliefs[0]
    result = Result(
        batch.corrections[0],
        batch.observables[0],
        bool(batch.converged[0]),
        int(batch.iterations[0]),
        beliefs,
    )
    nats = None if batch.confidence is None else batch.confidence[0]
    return _with_more(result, nats, None if batch.errors is None else batch.errors[0], trace)
