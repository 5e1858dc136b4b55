"""A shot's iterations, one by one: from the integer reference, or from the float64 kernel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.legs import ONE
from sagms_sinter.engines.gf4.fixed_point import gamma_denominator, limited_priors
from sagms_sinter.engines.gf4.kernels.plain import (
    PlainGraph,
    PlainRule,
    new_state,
    start_shot,
    update_checks,
    update_qubits,
)
from sagms_sinter.engines.gf4.reference import IntegerReference
from sagms_sinter.gf2.words import bits_of
from sagms_sinter.models.qubits.tanner import TannerGraph


@dataclass(frozen=True, eq=False)
class Trace:
    """One shot, with a row for each iteration. Beliefs and messages are in nats.

    Attributes:
        gamma: The share of the checks that were unsatisfied before the iteration.
        gains: `[iteration][check]`: the gain that each used. BP4's are 1.
        inputs: `[iteration][edge]`: the messages from qubits to checks.
        messages: `[iteration][edge]`: the messages from checks to qubits.
        beliefs: `[iteration][qubit][X, Z, Y]`, after the iteration.
        estimate: `[iteration][qubit]`: the correction so far.
        residual: `[iteration][check]`: whether that leaves the check unsatisfied.
        edges: `[edge][check, qubit]`.
        step: The nats in the last bit, or None in float64. Over it, beliefs and messages are whole numbers.
    """

    gamma: NDArray[np.float64]
    gains: NDArray[np.float64]
    inputs: NDArray[np.float64]
    messages: NDArray[np.float64]
    beliefs: NDArray[np.float64]
    estimate: NDArray[np.uint8]
    residual: NDArray[np.bool_]
    edges: NDArray[np.int64]
    step: float | None

    def __len__(self) -> int:
        return len(self.gamma)

    def __repr__(self) -> str:
        return f"<trace of {len(self)} iterations>"


def edges_of(graph: TannerGraph) -> NDArray[np.int64]:
    checks = np.repeat(np.arange(graph.num_checks), np.diff(graph.check_start))
    return np.column_stack([checks, graph.edge_qubit])


def _stacked(graph: TannerGraph, rows: list[dict[str, Any]], step: float | None) -> Trace:
    edges, qubits, checks = edges_of(graph), graph.num_qubits, graph.num_checks

    def column(name: str, *shape: int, dtype: Any = np.float64) -> NDArray[Any]:
        return np.array([row[name] for row in rows], dtype).reshape(len(rows), *shape)

    return Trace(
        gamma=column("weight") / gamma_denominator(graph),
        gains=column("gains", checks),
        inputs=column("inputs", len(edges)),
        messages=column("messages", len(edges)),
        beliefs=column("beliefs", qubits, 3),
        estimate=column("estimate", qubits, dtype=np.uint8),
        residual=column("residual", checks, dtype=np.bool_),
        edges=edges,
        step=step,
    )


def integer_trace(reference: IntegerReference, syndrome: NDArray[np.uint64]) -> Trace:
    graph, step, rows = reference.graph, reference.format.step, []
    # As in a result, a qubit that no check sees keeps its prior.
    computed = reference.format.has_belief & np.isin(np.arange(graph.num_qubits), graph.edge_qubit)[:, None]
    for done in reference.iterations(bits_of(syndrome[None], graph.num_checks)):
        row = {name: values[0] for name, values in done._asdict().items()}
        row["gains"] = row["gains"] / ONE
        row["inputs"], row["messages"] = row["inputs"] * step, row["messages"] * step
        row["beliefs"] = np.where(computed, row["beliefs"] * step, limited_priors(graph))
        rows.append(row)
    return _stacked(graph, rows, step)


def plain_trace(
    graph: TannerGraph, arrays: PlainGraph, rule: PlainRule, syndrome: NDArray[np.uint64]
) -> Trace:
    state = new_state(arrays)
    rows: list[dict[str, Any]] = []
    weight = start_shot(arrays, state, syndrome)
    while weight > 0 and len(rows) < rule.max_iter:
        gains = rule.gains[min(len(rows), len(rule.gains) - 1), weight]
        update_checks(arrays, rule, state, syndrome, gains)
        row = {"weight": weight, "gains": gains[state.residual], "inputs": state.to_check.copy()}
        weight = update_qubits(arrays, state, syndrome)
        row |= {name: getattr(state, name).copy() for name in ("beliefs", "estimate", "residual")}
        rows.append(row | {"messages": state.to_qubit.copy()})
    return _stacked(graph, rows, None)
