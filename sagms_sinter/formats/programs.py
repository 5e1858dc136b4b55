"""Stim's circuit and model files."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import stim

from sagms_sinter.codes.limits import require_nesting, require_program_size
from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.text import Line, content_lines, decoded, read_bytes

Program = TypeVar("Program", stim.Circuit, stim.DetectorErrorModel)


def read_circuit(path: Path) -> stim.Circuit:
    return _read(path, stim.Circuit)


def read_model(path: Path) -> stim.DetectorErrorModel:
    return _read(path, stim.DetectorErrorModel)


def _read(path: Path, parse: Callable[[str], Program]) -> Program:
    with blaming(path):
        text = decoded(read_bytes(path))
        if "\0" in text:
            raise ValueError("it is not text")
        # Stim's parser can read without end when a tag is still open at the end of the text.
        text += "\n"
        # Stim's parser recurses, so this comes first. Braces in tags and comments do not count.
        braces = re.findall("[{}]", re.sub(r"\[[^\]\n]*\]|#.*", "", text))
        require_nesting(max(itertools.accumulate(1 if brace == "{" else -1 for brace in braces), default=0))
        try:
            program = parse(text)
        except (ValueError, IndexError) as error:
            culprit = next((line for line in content_lines(text) if _fails_alone(line, parse)), None)
            raise (ValueError(str(error)) if culprit is None else culprit.error(str(error))) from None
        if len(program) == 0:
            raise ValueError("it holds no instruction")
        require_program_size(program)
        return program


def _fails_alone(line: Line, parse: Callable[[str], Program]) -> bool:
    """Stim's messages give no line."""
    try:
        parse("" if line.text == "}" else line.text + ("\n}\n" if line.text.endswith("{") else "\n"))
    except (ValueError, IndexError):
        return True
    return False
