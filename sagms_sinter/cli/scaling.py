"""Fit a family of codes: its threshold, Λ at each p, and the distance and qubits for a target rate.

For one code it gives the pseudo-threshold. It reads any sinter CSV whose metadata has d and p.

examples:
  sagms collect --code surface:3 surface:5 surface:7 --rounds d --p 0.002 0.004 0.007 0.01 --out stats.csv
  sagms scaling stats.csv
  sagms scaling theirs.csv --distance-key L --rounds d --target 1e-9 --out answers.csv
"""

import argparse
import warnings
from pathlib import Path

from sagms_sinter.analyses.distance.distance_bound import distance_bound
from sagms_sinter.analyses.scaling.answers import answers_of
from sagms_sinter.cli import answers, arguments, figures
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.collect.store import read_stats
from sagms_sinter.formats.sources import code_label, known_distance
from sagms_sinter.report import plots
from sagms_sinter.report.families import MetadataKeys, families_of
from sagms_sinter.report.scaling import HEADER, quantities, refusals, scaling_csv, scaling_text
from sagms_sinter.report.scaling_plots import scaling_figure

_DISTANCE_SECONDS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="CSV", help="rows of one task are added up")
    parser.add_argument(
        "--target", type=arguments.probability, default=1e-12, help="errors a round (default: %(default)s)"
    )
    parser.add_argument(
        "--per-qubit", action="store_true", help="Λ and the target are for each logical qubit"
    )
    parser.add_argument(
        "--sum-bases",
        action="store_true",
        help="give only the answers of X and Z together, not also each one's",
    )
    parser.add_argument("--table", type=Path, metavar="CSV", help="write the points that are drawn here")
    parser.add_argument("--distance-key", metavar="KEY", help="in the metadata (default: d or distance)")
    parser.add_argument("--p-key", metavar="KEY", default="p", help="the noise's strength (default: p)")
    parser.add_argument("--qubits-key", metavar="KEY", help="default: qubits, q or n")
    parser.add_argument(
        "--rounds", type=arguments.rounds, help="a number or d, for tasks whose metadata has no rounds or r"
    )
    arguments.add_subsystem_flag(parser)
    parser.add_argument(
        "--code",
        nargs="+",
        action="extend",
        default=[],
        help="the codes that `sagms collect` was given, where they have no published distance",
    )
    parser.add_argument(
        "--out", type=Path, help="the plot goes beside it (default: the first CSV's name with _scaling)"
    )


def run(options: argparse.Namespace) -> None:
    if not 0 < options.target < 0.5:
        raise ValueError(f"--target is {options.target:g} but must be a rate a round, such as 1e-12")
    all_stats = read_stats(*{path.resolve(): path for path in options.files}.values())
    out = options.out or options.files[0].with_name(f"{options.files[0].stem}_scaling.csv")
    picture = answers.picture_beside(out, options.files, HEADER)
    arguments.require_distinct([out, picture, options.table], options.files)
    arguments.require_no_counts(options.table)
    codes = dict(_with_distance(*each) for each in arguments.load_codes(options.code).items())
    families, notes = families_of(
        all_stats,
        MetadataKeys(options.distance_key, options.p_key, options.qubits_key, options.rounds, codes),
        per_qubit=options.per_qubit,
    )
    if options.sum_bases and not (
        families := [each for each in families if each.basis not in ("X", "Z", "")]
    ):
        raise ValueError("--sum-bases needs each memory in both bases; collect with --basis x z")
    for note in notes:
        warnings.warn(note, stacklevel=1)
    found = [
        (each, answers_of(each.points, each.qubits, options.target, each.round_points)) for each in families
    ]
    if not any(any(quantities(each)) for _, each in found):
        reasons = [f"{family.name}: {reason}" for family, each in found for reason in refusals(each)]
        raise ValueError(
            "\n".join(["these counts give no answer", *reasons] if reasons else ["no task can be fitted"])
        )
    print(*(scaling_text(*each) for each in found), sep="\n\n")
    with arguments.output(out) as file:
        file.write(scaling_csv(found))
    figure, drawn = scaling_figure(found)
    plots.save(figure, picture)
    figures.write(options.table, drawn)
    print(f"Table: {out}\nPlot: {picture}")


def _with_distance(source: str, code: StabilizerCode) -> tuple[str, tuple[StabilizerCode, int]]:
    label = code_label(source, code)
    if not (distance := known_distance(label)):
        bound = distance_bound(code, _DISTANCE_SECONDS, seed=0)
        distance = bound.weight
        if not bound.exact:
            warnings.warn(f"{source} is taken to have d = {distance}, a search's upper bound", stacklevel=1)
    return label, (code, distance)
