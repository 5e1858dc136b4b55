"""The paper's figures from our measurements, and two of our own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import sparse

from sagms_sinter import theory
from sagms_sinter.codes.families import CAVEATS
from sagms_sinter.codes.stabilizer import anticommuting_rows
from sagms_sinter.formats.sources import load_code
from sagms_sinter.paper import experiments as paper
from sagms_sinter.paper.experiments import Measurements
from sagms_sinter.plugin.decoders import SagmsDecoder
from sagms_sinter.plugin.sampler import FRAME_ERRORS
from sagms_sinter.report.plots import draw_rates, label_rate_axes, new_figure

_LOOKS: dict[str, dict[str, Any]] = {
    "bp4": {"color": "#c0392b", "marker": "o"},
    "ms": {"color": "#7f7f7f", "marker": "s"},
    "sms": {"color": "#2f5fb3", "marker": "^"},
    "sagms": {"color": "#1b9e77", "marker": "D"},
}
_STAR: dict[str, Any] = {"marker": "*", "markersize": 12, "mec": "black", "linestyle": "none", "zorder": 1.5}
_STAND_IN = f"{paper.DENSE_CODE} is {CAVEATS[paper.DENSE_CODE]}"


def paper_figures(measured: Measurements) -> dict[str, Figure]:
    return {
        "check_rules": _check_rules(),
        "matched": _main_code(measured, "", paper.MATCHED_NOISE),
        "mismatched": _main_code(measured, "-p0.1", paper.MISMATCHED_NOISE),
        "dense": _dense_code(measured),
        "gain_sweep": _gain_sweep(measured),
        "mechanism": _mechanism(),
    }


def _check_rules() -> Figure:
    """The paper's Figure 1. The gains are its caption's; it does not state the inputs of panel (a)."""
    figure = new_figure(9, 3.8)
    by_degree, by_input = figure.subplots(1, 2)
    degrees, sizes = np.arange(3, 11), np.linspace(0, 3, 61)
    for axes, x, size, degree in (
        (by_degree, degrees, np.full(8, 3.0), degrees),
        (by_input, sizes, sizes, 4),
    ):
        outputs = {
            "ms": ("MS", theory.transfer_ms(size)),
            "sms": ("SMS, α = 0.85", theory.transfer_sms(size, 0.85)),
            "sagms": ("SAGMS at a gain of 0.65", theory.transfer_sagms(size, 0, alpha_max=0.65)),
            "bp4": ("BP4", theory.transfer_bp4(size, degree)),
        }
        for family, (label, output) in outputs.items():
            axes.plot(x, output, label=label, markevery=len(x) // 8, markersize=4, **_LOOKS[family])
        axes.grid(alpha=0.3)
    by_degree.set(xlabel="check degree", ylabel="output magnitude", title="(a) Every input has magnitude 3")
    by_input.set(
        xlabel="input magnitude", ylabel="output magnitude", title="(b) Transfer functions at degree 4"
    )
    by_input.legend()
    return figure


def _main_code(measured: Measurements, prior: str, noise: Sequence[float]) -> Figure:
    figure = new_figure(7.2, 5.2)
    axes = figure.subplots()
    for family, look in _LOOKS.items():
        for limit, iterations, line in (("", 8, "-"), ("-i4", 4, "--")):
            curve = [(p, measured(family + limit + prior, p)) for p in noise]
            fill = look["color"] if iterations == 8 else "white"
            draw_rates(
                axes,
                curve,
                label=f"{family.upper()}, {iterations} iterations",
                linestyle=line,
                mfc=fill,
                **look,
            )
    if prior:
        axes.plot(0.01, paper.QUOTED["sagms-p0.1"], color="white", label="paper: SAGMS and BP4", **_STAR)
        axes.axvspan(0.009, 0.01, color="gold", alpha=0.25, label="paper: SAGMS crosses BP4")
    else:
        marks = [("sagms", "SAGMS", -5), ("sms", "SMS", 4), ("bp4", "BP4", 4), ("sagms-i4", "SAGMS, 4", -5)]
        quoted = [(paper.QUOTED[name], text, name.split("-")[0], shift) for name, text, shift in marks]
        _mark_quoted(axes, [*quoted, (paper.QUOTED_MS_FLOOR, "MS, at least", "ms", 0)])
    _finish(axes, f"[[126,28]], {'prior 0.1' if prior else 'matched prior'}")
    return figure


def _mark_quoted(axes: Axes, quoted: Sequence[tuple[float, str, str, int]]) -> None:
    for value, text, family, shift in quoted:
        axes.plot(0.01, value, color=_LOOKS[family]["color"], **_STAR)
        side: dict[str, Any] = {
            "ha": "right",
            "va": "center",
            "fontsize": "x-small",
            "textcoords": "offset points",
        }
        axes.annotate(
            text, (0.01, value), (-9, shift), bbox={"color": "white", "alpha": 0.7, "pad": 0}, **side
        )
    axes.plot([], [], color="white", label="quoted in the paper", **_STAR)
    axes.update_datalim([(0.0075, quoted[0][0])])  # room for the words


def _finish(axes: Axes, title: str) -> None:
    label_rate_axes(axes, FRAME_ERRORS)
    axes.set_title(f"{title}\nBars are 95 % Wilson intervals.", fontsize="medium")
    axes.legend(fontsize="small", loc="lower right")


def _dense_code(measured: Measurements) -> Figure:
    figure = new_figure(7.2, 5.2)
    axes = figure.subplots()
    looks = _LOOKS["bp4"], _LOOKS["sms"], {"color": "#e08214", "marker": "v"}, _LOOKS["sagms"]
    for name, label, look in zip(
        paper.DENSE_DECODERS, ("BP4", "SMS, α = 0.5", "SMS, α = 0.3", "SAGMS"), looks, strict=True
    ):
        draw_rates(
            axes, [(p, measured(name, p, paper.DENSE_CODE)) for p in paper.DENSE_NOISE], label=label, **look
        )
    axes.axvspan(0.003, 0.004, color="gold", alpha=0.25, label="paper: SAGMS crosses BP4")
    _finish(axes, "A stand-in for the paper's [[126,20]] code, prior 0.1, 8 iterations")
    return figure


def _gain_sweep(measured: Measurements) -> Figure:
    figure = new_figure(10, 4)
    for axes, (weight, code) in zip(
        figure.subplots(1, 3, sharey=True), paper.SWEEP_CODES.items(), strict=True
    ):
        for (words, prior), line in zip(paper.PRIORS.items(), ("-", "--"), strict=True):
            curve = [
                (gain, measured(paper.sms_name(gain, prior), paper.SWEEP_NOISE, code))
                for gain in paper.SWEEP_GAINS
            ]
            draw_rates(axes, curve, label=f"SMS, {words}", linestyle=line, **_LOOKS["sms"])
            sagms, colour = measured("sagms" + prior, paper.SWEEP_NOISE, code), _LOOKS["sagms"]["color"]
            axes.axhline(sagms.value, color=colour, linestyle=line, label=f"SAGMS, {words}")
            axes.axhspan(*sagms.interval, color=colour, alpha=0.15)
        label_rate_axes(axes, FRAME_ERRORS, log_p=False)
        axes.set(xlabel="SMS's gain α", title=f"check weight {weight}: {code}")
        axes.label_outer()
    axes.legend(fontsize="small", loc="lower right")
    figure.suptitle(f"p = {paper.SWEEP_NOISE}, 8 iterations. {_STAND_IN}.", fontsize="medium")
    return figure


def _mechanism() -> Figure:
    code, p, weights = load_code(paper.MAIN_CODE), 0.05, (3, 6, 8, 9, 10, 13)
    rng = np.random.default_rng(0)
    errors = np.array(
        [rng.permutation(rng.integers(1, 4, code.n) * (np.arange(code.n) < w)) for w in weights], np.uint8
    )
    figure = new_figure(9, 3.8)
    shares, gains = figure.subplots(1, 2)
    decoder = SagmsDecoder().compile_decoder_for_code(code, p)
    syndromes = anticommuting_rows(sparse.csr_array(errors), code.check_matrix).toarray()
    for weight, syndrome in zip(weights, syndromes, strict=True):
        trace = decoder.decode(syndrome, trace=True).trace
        assert trace is not None
        gammas = [*trace.gamma, trace.residual[-1].mean()]
        (line,) = shares.plot(gammas, "o-", markersize=4, label=f"{weight} errors")
        for unsatisfied, style in ((False, "o-"), (True, ":")):
            gain = theory.linear_gain(trace.gamma, unsatisfied=unsatisfied)
            gains.plot(np.arange(len(trace)) + 1, gain, style, markersize=4, color=line.get_color())
    shares.set(xlabel="iterations done", ylabel="share γ of unsatisfied checks")
    gains.set(xlabel="iteration", ylabel="gain (dotted: at an unsatisfied check)")
    for axes in (shares, gains):
        axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", fontsize="small")
    figure.suptitle(f"SAGMS on six random shots of [[126,28]], prior {p}", fontsize="medium")
    return figure
