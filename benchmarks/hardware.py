"""How few bits SAGMS needs, and whether a gain law beats the best constant gain.

`python -m benchmarks.hardware` takes about 2 minutes. It rewrites the counts and the figure, and prints the
table of docs/paper.md. At each code and p, every decoder gets the same shots.
"""

import argparse
import csv
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from sagms_sinter import StabilizerCode, decoder_from_name, load_code
from sagms_sinter.codes.stabilizer import flipped_by
from sagms_sinter.gf2.words import words_of
from sagms_sinter.paper.experiments import PRIORS
from sagms_sinter.report import plots
from sagms_sinter.theory import ratio_interval

DOCS = Path(__file__).parents[1] / "docs"
COUNTS = DOCS / "data" / "hardware.csv"
_BLOCK, _TABLE_P = 100_000, 0.02
#: In blocks.
_SHOTS = {
    "gb_126_28": {0.01: 500, 0.02: 40, 0.04: 2, 0.06: 1},
    "gb_126_20": {0.01: 40, 0.02: 4, 0.04: 1, 0.06: 1},
}
_TITLES = {"gb_126_28": "[[126,28]]", "gb_126_20": "[[126,20]] stand-in"}
_CONSTANTS = {"gb_126_28": (0.45, 0.5, 0.55, 0.6), "gb_126_20": (0.35, 0.4, 0.45, 0.5)}
_LAWS, _BITS = ("sagms", "sagms-ramp"), (3, 4, 5, 6, 7, 8)
_ROWS = [
    "sagms",
    *(f"sagms-bits{bits}" for bits in (8, 6, 5, 4, 3)),
    "sagms-ramp",
    "sagms-ramp-bits6",
    "sagms-layered",
    "sagms-ramp-layered",
]

#: Frame errors and shots, by code, p and decoder.
Counts = dict[tuple[str, float, str], tuple[int, int]]


def _names(code: str, p: float) -> Iterator[str]:
    names = [*_LAWS, *(f"sms-a{gain}" for gain in _CONSTANTS[code]), *(_ROWS if p == _TABLE_P else ())]
    yield from (name + prior for name in names for prior in PRIORS.values())
    if p == _TABLE_P or p == 0.04:
        yield from (f"{law}-bits{bits}" for law in _LAWS for bits in _BITS)


def _blocks(code: StabilizerCode, p: float) -> Iterator[list[NDArray[np.uint64]]]:
    """Syndromes and observables. Summing the rows of the few errors is far quicker than Stim's sampler."""
    rng = np.random.default_rng([2026, code.k, round(1000 * p)])
    tables = [
        words_of(sparse.vstack([flipped_by(rows, pauli) for pauli in (1, 2, 3)], format="csr"))
        for rows in (code.check_matrix, code.logical_operators)
    ]
    while True:
        places = np.cumsum(rng.geometric(p, int(1.2 * p * code.n * _BLOCK))) - 1
        shots, qubits = np.divmod(places[places < code.n * _BLOCK], code.n)
        errors, firsts = (
            code.n * rng.integers(3, size=len(qubits)) + qubits,
            np.flatnonzero(np.diff(shots, prepend=-1)),
        )
        block = [np.zeros((_BLOCK, table.shape[1]), np.uint64) for table in tables]
        for rows, table in zip(block, tables, strict=True):
            rows[shots[firsts]] = np.bitwise_xor.reduceat(table[errors], firsts)
        yield block


def measure() -> Counts:
    counts: Counts = {}
    for label, p, blocks in ((label, *point) for label, points in _SHOTS.items() for point in points.items()):
        code = load_code(label)
        methods = {
            name: decoder_from_name(name).compile_decoder_for_code(code, p)._method
            for name in dict.fromkeys(_names(label, p))
        }
        errors = dict.fromkeys(methods, 0)
        for syndromes, flips in itertools.islice(_blocks(code, p), blocks):
            for name, method in methods.items():
                method.run(syndromes, out := method.outputs(_BLOCK))
                errors[name] += int(np.count_nonzero(out.unconverged | (out.observables != flips)[:, 0]))
        counts |= {(label, p, name): (count, blocks * _BLOCK) for name, count in errors.items()}
    return counts


def read_counts() -> Counts:
    rows = list(csv.reader(COUNTS.read_text().splitlines()))[1:]
    return {(code, float(p), name): (int(errors), int(shots)) for code, p, name, errors, shots in rows}


def _best_constant(counts: Counts, code: str, p: float, prior: str) -> str:
    """It is picked on the shots that judge it, which favours it."""
    return min((f"sms-a{gain}{prior}" for gain in _CONSTANTS[code]), key=lambda name: counts[code, p, name])


def _ratio(counts: Counts, code: str, p: float, name: str, base: str) -> tuple[float, float, float]:
    own, other = counts[code, p, name], counts[code, p, base]
    return own[0] / other[0], *ratio_interval(*own, *other)


def table(counts: Counts) -> str:
    cases = [
        (code, prior, _best_constant(counts, code, _TABLE_P, prior))
        for code in _SHOTS
        for prior in PRIORS.values()
    ]
    heads = [f"{_TITLES[code]}, {words}" for code in _SHOTS for words in PRIORS]
    best = [
        "α = {}: {:,} in {:,}".format(base.split("-")[1][1:], *counts[code, _TABLE_P, base])
        for code, _, base in cases
    ]
    rows = [["decoder", *heads], ["---"] * 5, ["the best constant gain", *best]]
    for name in _ROWS:
        ratios = (_ratio(counts, code, _TABLE_P, name + prior, base)[0] for code, prior, base in cases)
        rows.append([f"`{name}`", *(f"{ratio:.2f}" if ratio < 3 else f"{ratio:.1f}" for ratio in ratios)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def figure(counts: Counts) -> Figure:
    picture = plots.new_figure(10, 4.2)
    by_bits, by_noise = picture.subplots(1, 2)

    def draw(axes: Axes, places: ArrayLike, ratios: ArrayLike, **style: Any) -> None:
        middle, low, high = np.array(ratios).T
        axes.errorbar(places, middle, [middle - low, high - middle], markersize=4, capsize=2, **style)

    for index, code in enumerate(_SHOTS):
        for p, line in ((_TABLE_P, "o-"), (0.04, "s--")):
            ratios = [_ratio(counts, code, p, f"sagms-bits{bits}", "sagms") for bits in _BITS]
            draw(by_bits, _BITS, ratios, fmt=line, color=f"C{index}", label=f"{_TITLES[code]}, p = {p}")
        for (law, marker), (words, prior) in itertools.product(zip(_LAWS, "xo", strict=True), PRIORS.items()):
            ratios = [
                _ratio(counts, code, p, law + prior, _best_constant(counts, code, p, prior))
                for p in _SHOTS[code]
            ]
            places = np.array(list(_SHOTS[code])) + 0.0006 * bool(prior)
            draw(by_noise, places, ratios, fmt=marker + (":" if prior else "-"), color=f"C{index}")
            if index == 0:
                by_noise.plot(
                    [], [], "k" + marker + (":" if prior else "-"), markersize=4, label=f"{law}, {words}"
                )
    for axes, ticks in ((by_bits, (1, 1.5, 2, 3, 5, 10, 20, 50)), (by_noise, (0.3, 0.5, 0.7, 1, 1.5, 2))):
        axes.set_yscale("log")
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_yticks([], minor=True)
        axes.axhline(1, color="black", linewidth=0.8)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    by_bits.set(
        xlabel="bits of a message", ylabel="frame errors over those with 16 bits", title="Word length"
    )
    by_noise.set(xlabel="noise strength p", ylabel="frame errors over the best constant's", title="Gain law")
    return picture


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--redraw", action="store_true", help="sample nothing, and use the stored counts")
    if not parser.parse_args().redraw:
        rows = [
            ("code", "p", "decoder", "frame_errors", "shots"),
            *((*key, *pair) for key, pair in measure().items()),
        ]
        COUNTS.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    plots.save(figure(counts := read_counts()), DOCS / "figures" / "hardware.png")
    print(table(counts))


if __name__ == "__main__":
    main()
