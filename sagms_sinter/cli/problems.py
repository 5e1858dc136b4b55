"""The arguments that say what to run on, which `collect` and `spectrum` share."""

import argparse
import itertools
from collections import Counter
from pathlib import Path
from typing import Any

from sagms_sinter.cli import arguments
from sagms_sinter.codes.families import catalogue_name
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.formats.sources import code_label
from sagms_sinter.study import tasks

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


def add_arguments(parser: argparse.ArgumentParser, default_noise: str) -> None:
    parser.add_argument("--code", **SEVERAL, help=f"{arguments.CODE_HELP} (default: gb_126_28)")
    parser.add_argument(
        "--p", **SEVERAL, type=arguments.noise, help=f"{arguments.NOISE_HELP} (default: {default_noise})"
    )
    arguments.add_memory_arguments(parser, **SEVERAL)
    parser.add_argument(
        "--circuits",
        **SEVERAL,
        type=Path,
        metavar="FILE",
        help="Stim circuits, named like d=5,r=5,p=0.001.stim",
    )
    parser.add_argument("--matrix", metavar="CODE", help=arguments.MATRIX_HELP)


def codes_of(options: argparse.Namespace) -> dict[str, StabilizerCode]:
    sources = options.code or ([] if options.circuits else ["gb_126_28"])
    for flag in ("p", "rounds"):
        if getattr(options, flag) and not sources:
            raise ValueError(f"--{flag} applies to --code; a circuit has its own noise and rounds")
    arguments.require_rounds(options)
    return arguments.load_codes(sources)


def problems_of(
    options: argparse.Namespace, codes: dict[str, StabilizerCode], noises: list[Any]
) -> list[tasks.Problem]:
    problems = []
    for (source, code), p in itertools.product(codes.items(), noises):
        label = code_label(source, code)
        made = [
            tasks.problem_of_memory(label, code, p, rounds, basis, options.noise or "uniform")
            for rounds, basis in itertools.product(options.rounds or [], options.basis or ["Z"])
        ] or [tasks.problem_of_code(label, code, p)]
        problems += [problem._replace(shown={"code": catalogue_name(source) or source}) for problem in made]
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
