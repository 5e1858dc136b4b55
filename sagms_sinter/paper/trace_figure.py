"""One shot's iterations as a picture."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from sagms_sinter.codes.stabilizer import PAULI_LETTERS
from sagms_sinter.engines.gf4.trace import Trace
from sagms_sinter.report.plots import new_figure

_MOST_NAMED = 10


def trace_figure(
    trace: Trace, syndrome: NDArray[np.bool_], error: NDArray[np.uint8] | None, title: str
) -> Figure:
    """`error` is the true one, if that is known."""
    figure = new_figure(10, 6.4)
    (gains, checks), (beliefs, messages) = figure.subplots(2, 2)
    residuals = np.vstack([syndrome, trace.residual])
    _draw_gains(gains, trace, residuals)
    checks.imshow(residuals.T, aspect="auto", cmap="Greys", interpolation="nearest", vmin=0, vmax=1)
    checks.set(title="Unsatisfied checks", ylabel="check")
    _draw_beliefs(beliefs, trace, error)
    _draw_messages(messages, trace)
    for axes in figure.axes:
        axes.set(xlabel="iteration", xlim=(-0.5, len(trace) + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.suptitle(title, fontsize="medium")
    return figure


def _draw_gains(axes: Axes, trace: Trace, residuals: NDArray[np.bool_]) -> None:
    axes.plot(residuals.mean(axis=1), "o-", color="black", markersize=4, label="γ after it")
    for unsatisfied, words, style in ((False, "a satisfied", "s-"), (True, "an unsatisfied", "^:")):
        used = np.ma.masked_array(trace.gains, residuals[:-1] != unsatisfied).max(axis=1)
        axes.plot(np.arange(len(trace)) + 1, used, style, markersize=4, label=f"gain at {words} check")
    axes.set(title="Gains, and the share γ of unsatisfied checks", ylim=(0, 1.03))
    axes.legend(fontsize="small")
    axes.grid(alpha=0.3)


def _draw_beliefs(axes: Axes, trace: Trace, error: NDArray[np.uint8] | None) -> None:
    """The qubits in error come first, and then those that were flipped most often."""
    lowest, iterations = trace.beliefs.min(axis=2), np.arange(len(trace)) + 1
    flips = np.count_nonzero(trace.estimate, axis=0)
    paulis = np.zeros_like(flips) if error is None else error
    interest = flips + (len(trace) + 1) * (paulis != 0)
    axes.plot(iterations, lowest, ".-", color="0.8", linewidth=0.6, markersize=2)
    for qubit in np.argsort(-interest, kind="stable")[: min(np.count_nonzero(interest), _MOST_NAMED)]:
        label = f"{PAULI_LETTERS[paulis[qubit]]}{qubit}" if paulis[qubit] else f"qubit {qubit}"
        axes.plot(iterations, lowest[:, qubit], "o-" if paulis[qubit] else "x--", markersize=4, label=label)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(title="Each qubit's lowest belief: below 0 it is flipped", ylabel="nats")
    if interest.any():
        heading = None if error is None else "solid: a true error"
        axes.legend(fontsize="x-small", ncols=2, title=heading, title_fontsize="x-small")


def _draw_messages(axes: Axes, trace: Trace) -> None:
    for sent, label, shift in (
        (trace.inputs, "qubit to check", -0.12),
        (trace.messages, "check to qubit", 0.12),
    ):
        if sent.size:
            low, middle, high = np.quantile(abs(sent), [0, 0.5, 1], axis=1)
            places = np.arange(len(trace)) + 1 + shift
            axes.errorbar(places, middle, [middle - low, high - middle], fmt="o", markersize=4, label=label)
            axes.legend(fontsize="small")
    axes.set(title="Sizes of the messages: least, median and most", ylabel="nats")
    axes.grid(alpha=0.3)
