"""The `sagms` command. Each module here that has a `run` is a command: arguments, a call, printing."""

import argparse
import codecs
import importlib
import io
import os
import pkgutil
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from sagms_sinter.cli.arguments import mark_gauge_sources
from sagms_sinter.collect.local import RunError
from sagms_sinter.collect.store import NO_ROOM
from sagms_sinter.gpu.interface import CardError

_RUN_FAILED, _BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141
_SPELLINGS = {
    "Λ": "Lambda",
    "ν": "nu",
    "α": "alpha",
    "η": "eta",
    "µ": "u",
    "−": "-",
    "–": "-",
    "×": "x",
    "…": "...",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sagms",
        description="Fast decoders for quantum LDPC codes. Each command's --help has examples.",
        epilog="Exit codes: 0 done, 1 a run failed, 2 bad arguments or input, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=version("sagms-sinter"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    modules = (importlib.import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__))
    for module in (module for module in modules if hasattr(module, "run")):
        summary, _, examples = str(module.__doc__).partition("\n\n")
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=summary,
            description=summary,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # a later flag would break a script that relied on one
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    codecs.register_error("sagms-spelled", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="sagms-spelled")
    options = _parser().parse_args(arguments)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # how Slurm and PBS end a job
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            mark_gauge_sources(options)
            options.run(options)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        return _fail(_INTERRUPTED, "interrupted" + _resume_hint(options))
    except (RunError, CardError) as error:
        return _fail(_RUN_FAILED, f"error: {error}{_resume_hint(options)}")
    except OSError as error:
        # Each file that is written names itself.
        name = error.filename or ("standard output" if error.errno in NO_ROOM else None)
        return _fail(_BAD_INPUT, f"error: {f'{name}: {error.strerror}' if name else error}")
    except ValueError as error:
        return _fail(_BAD_INPUT, f"error: {error}")
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


def _spelled(error: UnicodeError) -> tuple[str, int]:
    """For what the output's encoding lacks, as in a pipe on Windows."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_SPELLINGS.get(each, "?") for each in error.object[error.start : error.end]), error.end


def _resume_hint(options: argparse.Namespace) -> str:
    return (
        f"\nWhat was counted is in {options.out}; the same command resumes." if "workers" in options else ""
    )


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"sagms: warning: {message}", file=sys.stderr)


def _fail(code: int, message: str) -> int:
    print(f"sagms: {message}", file=sys.stderr)
    return code
