"""List the catalogue, or describe your own codes.

examples:
  sagms codes
  sagms codes gb_126_28
  sagms codes bacon_shor:3
  sagms codes hx.mtx,hz.mtx 'gb:23:1+x^5+x^8+x^12:1+x+x^5+x^7'
"""

import argparse

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.cli.arguments import CODE_HELP, add_subsystem_flag, load_codes
from sagms_sinter.codes.families import CATALOGUE, CAVEATS, DISTANCE_BOUNDS, DISTANCES
from sagms_sinter.codes.subsystem import SubsystemCode
from sagms_sinter.formats.sources import code_label
from sagms_sinter.report.rates import aligned


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("codes", nargs="*", metavar="CODE", help=CODE_HELP)
    parser.add_argument(
        "--code", nargs="+", action="extend", default=[], help="the same, as other commands take it"
    )
    add_subsystem_flag(parser)


def run(options: argparse.Namespace) -> None:
    sources = options.codes + options.code or list(CATALOGUE)
    rows: list[list[object]] = [["code", "n", "k", "gauge qubits", "rows", "row weight", "column weight"]]
    for source, code in load_codes(sources).items():
        matrix, gauge_qubits = code._given, code.num_gauge_qubits if isinstance(code, SubsystemCode) else 0
        weights = (_span(np.diff(lines.indptr)) for lines in (matrix, matrix.tocsc()))
        rows.append([code_label(source, code), code.n, code.k, gauge_qubits, matrix.shape[0], *weights])
    if not any(row[3] for row in rows[1:]):
        rows = [row[:3] + row[4:] for row in rows]
    if any(row[0] in CATALOGUE for row in rows):
        rows = [[*rows[0], "distance"], *([*row, _distance(str(row[0]))] for row in rows[1:])]
    print(aligned(rows))
    for name in CAVEATS.keys() & {row[0] for row in rows}:
        print(f"{name} is {CAVEATS[str(name)]}.")


def _distance(label: str) -> str:
    if label in DISTANCES:
        return f"{DISTANCES[label]} (proved)"
    return " to ".join(map(str, DISTANCE_BOUNDS.get(label, ())))


def _span(weights: NDArray[np.integer]) -> str:
    return " to ".join(map(str, dict.fromkeys((weights.min(), weights.max()))))
