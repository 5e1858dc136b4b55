"""Text files as people save them, and errors that say where in one the trouble is."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.codes.limits import MAX_FILE_BYTES, require_at_most

# What a spreadsheet writes in a failed cell is a fault in a row, and no comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")


class Line(NamedTuple):
    number: int
    text: str

    def error(self, cause: str) -> ValueError:
        return ValueError(f"line {self.number}: {cause}")


def read_bytes(path: Path) -> bytes:
    require_at_most(path.stat().st_size, MAX_FILE_BYTES, "bytes")
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1) if not path.is_file() else file.read()
    require_at_most(len(data), MAX_FILE_BYTES, "bytes")
    return data


def encoding_of(start: bytes) -> str:
    """Judged from a text's first four bytes."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    zeros = [byte == 0 for byte in start[:4]]
    if zeros in ([False, True] * 2, [True, False] * 2):
        return "utf-16-be" if zeros[0] else "utf-16-le"
    return "utf-8-sig"


def decoded(data: bytes) -> str:
    """With `\\n` line ends. A byte of some other encoding becomes U+FFFD, which only a comment survives."""
    return re.sub(r"\r+\n|\r", "\n", data.decode(encoding_of(data), errors="replace"))


def content_lines(text: str) -> list[Line]:
    """The lines that hold more than a `#` comment."""
    lines = (Line(number, _COMMENT.sub("", line).strip()) for number, line in enumerate(text.split("\n"), 1))
    return [line for line in lines if line.text.strip(",; \t\x1a")]


def fields_of(line: Line) -> list[str]:
    """Split at commas, semicolons or white space, without the quotes and brackets around them."""
    text = re.sub(r'["\[\]]', "", line.text).strip().removesuffix(",").removesuffix(";")
    return re.split(r"\s*[,;]\s*|\s+", text.strip())


def whole_numbers(line: Line, fields: list[str]) -> NDArray[np.int64]:
    """Reads `1`, `1.0` and `1e+00` alike."""
    for field in dict.fromkeys(fields):
        if not is_whole_number(field):
            found = f"{field[:20]!r} is not a whole number" if field else "it is empty"
            raise line.error(f"entry {fields.index(field) + 1}: {found}")
    return np.array(fields, np.float64).astype(np.int64)


def is_whole_number(field: str) -> bool:
    if not re.fullmatch(r"[+-]?[0-9]+\.?[0-9]*([eE][+-]?[0-9]+)?", field):
        return False
    return float(field).is_integer() and abs(float(field)) < 1e15
