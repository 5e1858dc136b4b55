"""A spectrum's curve. Its counts give none without its circuit, so the curve is kept beside them."""

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.text import Line, content_lines, decoded, read_bytes

CURVE_COLUMNS = ["decoder", "p", "rate", "low", "high"]


class SpectrumPoint(NamedTuple):
    decoder: str
    p: float
    rate: tuple[float, float, float]  # and the ends of its interval
    #: None in a file of `sagms spectrum --curve`, which has only the above.
    metadata: dict[str, Any] | None = None
    observables: int = 1
    key: str | None = None


def curves_path(counts: Path) -> Path:
    return counts.with_suffix(".curves.jsonl")


def curves_text(points: Iterable[SpectrumPoint]) -> str:
    return "".join(f"{json.dumps(point._asdict())}\n" for point in points)


def stored_curves(counts: Path) -> list[SpectrumPoint]:
    path = curves_path(counts)
    with blaming(path):
        texts = decoded(read_bytes(path)).split("\n") if path.exists() else []
        return [_point(Line(number, text), None) for number, text in enumerate(texts, 1) if text.strip()]


def read_spectrum(path: Path) -> list[SpectrumPoint]:
    """From the `--out` or the `--curve` file of `sagms spectrum`."""
    with blaming(path):
        lines = content_lines(decoded(read_bytes(path)))
        for start, line in enumerate(lines[:2]):  # a spreadsheet may put a line first
            # A file with a label is the table of a plot, whose rates may be converted already.
            for mark in ",;\t":
                names = [cell.lower() for cell in _cells(line, mark)]
                if set(CURVE_COLUMNS) <= set(names) and "label" not in names and lines[start + 1 :]:
                    places = list(map(names.index, CURVE_COLUMNS))
                    return [_point(each, mark, places) for each in lines[start + 1 :]]
    if points := stored_curves(path):
        return points
    raise ValueError(
        f"{path} holds no {','.join(CURVE_COLUMNS)}, and has no {curves_path(path).name} beside it; "
        "run `sagms spectrum` on it, which resumes and writes that"
    )


def _cells(line: Line, mark: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line.text.rstrip(mark)], delimiter=mark))]


def _point(line: Line, mark: str | None, places: Sequence[int] = ()) -> SpectrumPoint:
    """From JSON, if no mark separates cells."""
    try:
        if mark is None:
            point = SpectrumPoint(**json.loads(line.text))
        else:
            decoder, *numbers = map(_cells(line, mark).__getitem__, places)
            p, rate, low, high = (float(each.replace(",", ".")) for each in numbers)
            point = SpectrumPoint(decoder, p, (rate, low, high))
        rate, low, high = point.rate
        if 0 < point.p <= 1 and 0 <= low <= rate * (1 + 1e-9) and rate <= high * (1 + 1e-9) and high <= 1:
            return point
    except (ValueError, TypeError, IndexError, csv.Error):
        pass
    raise line.error("this is no point of a curve, with a rate between its low and high; mend or delete it")
