"""The arguments that say what to run on, which `collect` and `spectrum` share."""

import argparse
import itertools
import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import stim

from sagms_sinter.analyses.distance.distance_bound import distance_bound
from sagms_sinter.circuits.checks import MeasuredChecks
from sagms_sinter.circuits.fast import fast_period, overlap_size
from sagms_sinter.circuits.memory import is_fast, memory_circuit, table_for
from sagms_sinter.circuits.noise import noise_model
from sagms_sinter.circuits.schedules import default_period
from sagms_sinter.circuits.tables import Schedule
from sagms_sinter.cli import arguments
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.collect import tasks
from sagms_sinter.formats.sources import code_label, known_distance, known_name, load_code

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}
_DISTANCE_SECONDS = 5
#: Past this, working out the note on --schedule fast would take more than a few seconds.
_MOST_OVERLAP_FOR_A_NOTE = 200_000
_DEFAULT_SCHEDULE = "default"


def add_arguments(parser: argparse.ArgumentParser, default_noise: str, *, several: bool = True) -> None:
    each = SEVERAL if several else SEVERAL | {"nargs": 1}
    parser.add_argument("--code", **each, help=f"{arguments.CODE_HELP} (default: gb_126_28)")
    parser.add_argument(
        "--p", **each, type=arguments.noise, help=f"{arguments.NOISE_HELP} (default: {default_noise})"
    )
    arguments.add_memory_arguments(parser, **each)
    parser.add_argument(
        "--circuits",
        **each,
        type=Path,
        metavar="FILE",
        help=f"{'Stim circuits' if several else 'a Stim circuit'}, named like d=5,r=5,p=0.001.stim",
    )
    parser.add_argument("--matrix", metavar="CODE", help=arguments.MATRIX_HELP)


def codes_of(options: argparse.Namespace) -> dict[str, StabilizerCode]:
    sources = options.code or ([] if options.circuits else ["gb_126_28"])
    for flag in ("p", "rounds"):
        if getattr(options, flag) and not sources:
            raise ValueError(f"--{flag} applies to --code; a circuit has its own noise and rounds")
    arguments.require_rounds(options)
    return arguments.load_codes(sources)


def rounds_of(rounds: int | str, source: str, code: StabilizerCode) -> int:
    """What one value of --rounds means for this code."""
    if isinstance(rounds, int):
        return rounds
    if distance := known_distance(code_label(source, code)):
        return distance
    bound = distance_bound(code, _DISTANCE_SECONDS, seed=0)
    if not bound.exact:
        warnings.warn(
            f"--rounds d is {bound.weight} for {source}, but only {bound.lower} <= d <= {bound.weight} is "
            "proven; give a number to fix it, or close the gap with sagms distance",
            stacklevel=1,
        )
    return bound.weight


def _mention_fast(options: argparse.Namespace, codes: dict[str, StabilizerCode]) -> None:
    if (
        options.schedule
        or not options.rounds
        or not noise_model(options.noise or "uniform", 0).two_qubit_gate
    ):
        return
    for source, code in codes.items():
        checks = MeasuredChecks(code).commuting_halves
        if checks is None or overlap_size(*checks.values()) > _MOST_OVERLAP_FOR_A_NOTE:
            continue
        if (fast := fast_period(*checks.values())) < (usual := default_period(*checks.values())):
            print(
                f"sagms: note: a round of {source} takes {usual} steps; --schedule fast takes {fast}, "
                "and as a rule has fewer errors",
                file=sys.stderr,
            )
            return


def _schedules_of(
    names: list[str], codes: dict[str, StabilizerCode]
) -> dict[str, dict[str, Schedule | None]]:
    """For each code, those that measure it. Every code needs one, and every schedule a code."""
    found: dict[str, dict[str, Schedule | None]] = {source: {} for source in codes}
    errors = {}
    for name, (source, code) in itertools.product(names, codes.items()):
        try:
            found[source][name] = None if name.lower() == _DEFAULT_SCHEDULE else table_for(code, name)
        except ValueError as error:
            errors[name, source] = error
    for (name, source), cause in errors.items():
        if is_fast(name) or not found[source] or not any(name in own for own in found.values()):
            raise ValueError(f"for {source}, {cause}")
    return found


def memory_of(options: argparse.Namespace, p: Any) -> stim.Circuit:
    """For a command that takes one code, and one value of each of the memory's flags."""
    code = load_code(options.code)
    circuit = memory_circuit(
        code,
        p,
        rounds=rounds_of(options.rounds, options.code, code),
        basis=options.basis or "Z",
        noise=options.noise or "uniform",
        schedule=None if str(options.schedule).lower() == _DEFAULT_SCHEDULE else options.schedule,
    )
    _mention_fast(options, {options.code: code})
    return circuit


def problems_of(
    options: argparse.Namespace, codes: dict[str, StabilizerCode], noises: list[Any]
) -> list[tasks.Experiment]:
    problems, schedules = [], _schedules_of(options.schedule or [_DEFAULT_SCHEDULE], codes)
    for source, code in codes.items():
        label, shown = code_label(source, code), {"code": known_name(source) or source}
        if not options.rounds:
            problems += [tasks.problem_of_code(label, code, p)._replace(shown=shown) for p in noises]
            continue
        lengths = dict.fromkeys(rounds_of(rounds, source, code) for rounds in options.rounds)
        for p, rounds, basis, (name, table) in itertools.product(
            noises, lengths, options.basis or ["Z"], schedules[source].items()
        ):
            noise = options.noise or "uniform"
            problem = tasks.problem_of_memory(label, code, p, rounds, basis, noise, table, is_fast(name))
            problems.append(problem._replace(shown=shown | ({"schedule": name} if options.schedule else {})))
    _mention_fast(options, codes)
    for p in noises if codes else ():
        arguments.explain_noise(p)
    paths = list({path.resolve(): path for path in options.circuits or []}.values())
    of_files = [tasks.problem_of_file(path) for path in paths]
    if any(count > 1 for count in Counter(path.name for path in paths).values()):
        of_files = [
            problem._replace(shown={"folder": str(path.parent)})
            for path, problem in zip(paths, of_files, strict=True)
        ]
    return problems + of_files
