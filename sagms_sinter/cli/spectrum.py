"""Measure error rates too low to sample, from the failures at each weight of error.

examples:
  sagms spectrum --code gb_126_28 --p 0.01 --at 1e-4 0.001 0.01 --decoders sagms bp4 --frame-errors
  sagms spectrum --code bb_72_12 --rounds 6 --p 0.001 --at 3e-4 0.001 --max-seconds 600 --curve curve.csv
  sagms spectrum --code gross --rounds 12 --p 0.001 --at 0.001 --method splitting --max-seconds 14400
  sagms spectrum --circuits cultivation.stim --p 0.001 --postselected-detectors-predicate True
"""

import argparse
import re
import sys
from pathlib import Path

import stim

from sagms_sinter.analyses.spectrum.diagnosis import diagnosis_rows
from sagms_sinter.analyses.spectrum.estimates import Spectrum
from sagms_sinter.analyses.spectrum.failure_spectrum import METHODS, checked_goal
from sagms_sinter.analyses.spectrum.stored import Where, failures_path, run_spectra
from sagms_sinter.analyses.spectrum.subjects import Subject
from sagms_sinter.cli import arguments, postselection, problems
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.collect import tasks
from sagms_sinter.collect.decoders import as_decoder, custom_decoders, named_decoders
from sagms_sinter.formats.curves import SpectrumPoint, curves_path, curves_text, stored_curves
from sagms_sinter.formats.sources import load_code
from sagms_sinter.models.dem.errors import faithful_model
from sagms_sinter.plugin.sampler import FRAME_ERRORS, FUSED
from sagms_sinter.report import plots, spectra
from sagms_sinter.report.labels import title_and_labels
from sagms_sinter.report.metadata import tidy
from sagms_sinter.report.rates import aligned
from sagms_sinter.sampling.sites import Sites, sites_of_circuit, sites_of_code


def add_arguments(parser: argparse.ArgumentParser) -> None:
    problems.add_arguments(
        parser, "0.01, or 0.003 with --rounds; for a circuit, the p that it was made with", several=False
    )
    parser.add_argument(
        "--at",
        **problems.SEVERAL,
        type=arguments.probability,
        metavar="P",
        help="where the rate is wanted (default: --p, and a tenth and a hundredth of it)",
    )
    parser.add_argument(
        "--decoders",
        **problems.SEVERAL,
        metavar="NAME",
        help="ours, sinter's or custom ones; each is compiled once, for --p (default: sagms-auto)",
    )
    arguments.add_custom_decoders(parser)
    parser.add_argument(
        "--method",
        type=str.lower,
        choices=list(METHODS),
        default="weights",
        help="splitting reaches the low rates of large circuits (default: %(default)s)",
    )
    parser.add_argument(
        "--frame-errors", action="store_true", help="count every unconverged shot as a failure"
    )
    parser.add_argument(
        "--max-seconds", type=float, default=60, help="for this run, after compiling (default: 60)"
    )
    parser.add_argument(
        "--precision",
        type=arguments.probability,
        default=0.05,
        help="stop when every interval is within this share of its rate (default: 0.05)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results/spectrum.csv"),
        help="the plot and the lightest failures go beside it (default: %(default)s)",
    )
    parser.add_argument("--curve", type=Path, metavar="CSV", help="write decoder,p,rate,low,high here")
    parser.add_argument("surplus", nargs="*", help=argparse.SUPPRESS)  # as the z of --basis x z
    arguments.add_run_arguments(parser, "threads")
    postselection.add_arguments(parser)


def run(options: argparse.Namespace) -> None:
    arguments.require_csv(options.out)
    picture = options.out.with_suffix(".png")
    arguments.require_distinct([options.out, options.curve, picture], options.circuits or [])
    arguments.require_no_counts(options.curve)
    problem, dem, sites, codes = _subject(options)
    selection = postselection.postselection_of(options, problem.circuit, problem.metadata)
    goal = checked_goal(
        options.at or [float(f"{sites.p / step:.12g}") for step in (100, 10, 1)],
        options.max_seconds,
        options.precision,
    )
    names = [re.sub(f"(?i){FUSED}$", "", name) for name in options.decoders or ["sagms-auto"]]
    named = named_decoders(
        names, codes, load_code(options.matrix) if options.matrix else None, custom_decoders(options.custom)
    )
    decoders = {name: as_decoder(name, decoder) for name, decoder in named.items()}
    key = FRAME_ERRORS if options.frame_errors else None
    if not options.quiet:
        print(f"Compiling, then decoding for up to {goal.max_seconds:g} s", file=sys.stderr, flush=True)
    searches = {}
    for name, decoder in decoders.items():
        told = dem if decoder.is_ours else problem.dem
        decoder.warn_unless_suited(told)
        searches[name] = METHODS[options.method](Subject(decoder, told, sites, key, selection), goal)
    found = run_spectra(
        problem, searches, goal, Where(options.out, options.workers, options.scheduler, options.quiet)
    )

    task = tasks.describe(problem.metadata | (problem.shown or {}))
    title = f"{task}. Each decoder is compiled once, for p = {sites.p:g}, and the curve is that decoder's."
    print(title, spectra.spectrum_tables(found, goal.at), sep="\n")
    if not sites.letters:
        print("At other p, the odds of all errors are scaled alike, to a mean weight in proportion to p.")
    for name, spectrum in found.items():
        if spectrum.diagnoses:
            print(
                f"\nWhy {name} fails on its lightest failures",
                aligned(diagnosis_rows(spectrum.diagnoses)),
                sep="\n",
            )
    if options.curve:
        with arguments.output(options.curve) as file:
            file.write(spectra.curve_csv(found, goal.at).encode())
    _store_curves(options.out, problem, found, spectra.curve_strengths(goal.at), key)
    settings = {name: str(value) for name, value in tidy(problem.metadata).items() if name != "p"}
    title = f"{title_and_labels([settings])[0]}; decoded as for p = {sites.p:g}".lstrip("; ")
    plots.save(spectra.spectrum_figure(found, goal.at, key, title), picture)
    print(f"Counts: {options.out}\nLightest failures: {failures_path(options.out)}\nPlot: {picture}")


def _store_curves(
    out: Path, problem: tasks.Experiment, found: dict[str, Spectrum], strengths: list[float], key: str | None
) -> None:
    """For `sagms plot --spectrum`. Each takes the place of the last one of its task, at whatever --p."""

    def task_of(point: SpectrumPoint) -> tuple[object, ...]:
        return point.decoder, tidy(point.metadata) | {"p": 0}

    points = [
        SpectrumPoint(name, p, spectrum.at(p), problem.metadata, problem.circuit.num_observables, key)
        for name, spectrum in found.items()
        for p in strengths
    ]
    renewed = list(map(task_of, points[:: len(strengths)]))
    others = [point for point in stored_curves(out) if task_of(point) not in renewed]
    with arguments.output(curves_path(out)) as file:
        file.write(curves_text(others + points).encode())


def _subject(
    options: argparse.Namespace,
) -> tuple[tasks.Experiment, stim.DetectorErrorModel, Sites, list[StabilizerCode]]:
    noises = options.p or []
    if options.circuits and not options.code:
        options.p = None
    codes = problems.codes_of(options)
    default = [0.003 if options.rounds else 0.01]
    problem, *others = problems.problems_of(options, codes, noises or default)
    if others or options.surplus or len(noises) > 1:
        raise ValueError(
            "a spectrum is of one code or circuit at one --p, rounds and basis; other strengths go after --at"
        )
    if codes and not options.rounds:
        return (
            problem,
            problem.dem,
            sites_of_code(next(iter(codes.values())), (noises or default)[0]),
            list(codes.values()),
        )
    p = noises[0] if noises else tidy(problem.metadata).get("p")
    if not isinstance(p, float):
        raise ValueError(
            "the circuit's name has no p=…, so give the one strength that it was made with as --p"
        )
    dem = faithful_model(problem.circuit, problem.dem)
    return problem, dem, sites_of_circuit(problem.circuit, dem, p), list(codes.values())
