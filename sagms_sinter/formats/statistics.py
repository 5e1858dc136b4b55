"""sinter's CSV file, also as a spreadsheet saves it."""

import csv
import io
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sinter
from numpy.typing import NDArray

from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.text import Line

COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]
#: Ends the name of a sampler whose every row has custom counts.
FUSED = "-fused"
GPU = "-gpu"
FRAME_ERRORS = "frame_errors"
#: In the name of a decoder that counts its kept shots and errors by confidence.
GAPS = "-gaps"
#: How the errors of a spectrum's row were chosen.
SAMPLED, EXHAUSTIVE, SPLITTING = "sampled", "exhaustive", "splitting"
_COMBO = "obs_mistake_mask="
_TITLE_LINES = 10


class StoredRows(NamedTuple):
    rows: list[sinter.TaskStats]
    #: What a person added, and sinter would not keep.
    additions: list[str]


def read_table(path: Path, text: str) -> StoredRows:
    """A last line that a crash cut short is left out."""
    texts = text.split("\n")
    lines = [Line(number, line) for number, line in enumerate(texts, 1) if line.strip(',;"| \t\x1a')]
    if not lines or (len(texts) == 1 and sinter.CSV_HEADER.startswith(text.rstrip("\0"))):
        return StoredRows([], [])
    with blaming(path):
        start, delimiter, names = _header(lines)
        titles = [line for line in lines[:start] if not re.fullmatch(r'"?sep=."?\s*', line.text)]
        rows, additions = [], dict.fromkeys(f"line {line.number}" for line in titles)
        for line, last in _records(lines[start + 1 :]):
            try:
                cells = _cells(line.text, delimiter)
                if _names(cells) == names:  # files joined end to end repeat it
                    continue
                if line.text.lstrip('"').startswith("#"):
                    additions[f"line {line.number}"] = None
                    continue
                rows.append(_row(names, cells, may_be_cut=last == len(texts)))
                added = (
                    name for name, cell in zip(names, cells, strict=False) if cell and name not in COLUMNS
                )
                additions |= dict.fromkeys(f"the column {name!r}" for name in added)
            except (ValueError, AssertionError, csv.Error) as error:
                if last < len(texts):
                    cause = str(error) or "its counts clash"
                    raise line.error(f"this is not a whole row ({cause}); mend or delete it") from None
                warnings.warn(
                    f"{path}, line {line.number} was cut short and is not counted: {line.text[:60]!r}",
                    stacklevel=1,
                )
    return StoredRows(rows, list(additions))


def gap_counts(confidence: NDArray[np.float64], wrong: NDArray[np.bool_]) -> Counter[str]:
    """`shots@N` and `errors@N` are of the shots from N up to N + 1 nats. Those of 0 take in all below."""
    nats = np.maximum(confidence, 0).astype(np.int64)
    counts = {"shots": np.bincount(nats), "errors": np.bincount(nats[wrong])}
    return Counter(
        {f"{kind}@{n}": int(each[n]) for kind, each in counts.items() for n in np.flatnonzero(each)}
    )


def combo_counts(mistakes: NDArray[np.uint8], observables: int) -> Counter[str]:
    """From the bit-packed wrong observables of each failure, under sinter's keys."""
    marks = np.frombuffer(b"_E", np.uint8)[np.unpackbits(mistakes, 1, observables, "little")]
    return Counter(_COMBO + row.tobytes().decode() for row in marks)


def errors_by_observable(row: sinter.TaskStats) -> tuple[int, list[int]]:
    """How many of the errors were stored by their observables, and each observable's among those."""
    combos = {key[len(_COMBO) :]: count for key, count in row.custom_counts.items() if key.startswith(_COMBO)}
    each = Counter[int]()
    for marks, count in combos.items():
        each.update({index: count for index, mark in enumerate(marks) if mark == "E"})
    return sum(combos.values()), [each[index] for index in range(max(map(len, combos), default=0))]


def by_confidence(row: sinter.TaskStats, kind: str) -> dict[int, int]:
    """The row's "shots" or "errors" at each whole number of nats."""
    found = ((re.fullmatch(rf"{kind}@(\d+)", key), count) for key, count in row.custom_counts.items())
    return {int(key[1]): count for key, count in found if key}


def has_gaps(row: sinter.TaskStats) -> bool:
    return row.decoder.startswith("sagms") and f"{GAPS}-" in f"{row.decoder}-" and not is_spectrum(row)


def lost_its_counts(row: sinter.TaskStats) -> bool:
    """Whether a row has lost its custom counts, as when its last column is deleted."""
    if has_gaps(row) and [sum(by_confidence(row, kind).values()) for kind in ("shots", "errors")] != [
        row.shots - row.discards,
        row.errors,
    ]:
        return True
    if is_spectrum(row) and row.json_metadata["spectrum"] == SPLITTING:
        return not row.custom_counts
    return _has_counts(row) and row.custom_counts[FRAME_ERRORS] < row.errors


def counts_frame_errors(name: str) -> bool:
    """Another package's decoder may have a name that ends as ours on a GPU do."""
    return name.endswith(FUSED) or (name.endswith(GPU) and name.startswith(("sagms-", "sms-", "ms-", "bp4-")))


def _has_counts(row: sinter.TaskStats) -> bool:
    return counts_frame_errors(row.decoder) or is_spectrum(row)


def is_spectrum(row: sinter.TaskStats) -> bool:
    metadata = row.json_metadata
    return (
        isinstance(metadata, dict)
        and metadata.get("spectrum") in (SAMPLED, EXHAUSTIVE, SPLITTING)
        and ("ladder" if metadata["spectrum"] == SPLITTING else "weight") in metadata
    )


def _header(lines: list[Line]) -> tuple[int, str, list[str]]:
    for start, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in ",;\t|":
            names = _names(line.text.split(delimiter))
            if all(
                names.count(name) == 1 or (name == "custom_counts" and name not in names) for name in COLUMNS
            ):
                return start, delimiter, names
    raise lines[0].error(
        f"this is not the header of sinter's CSV, which is {','.join(COLUMNS)}; name another file"
    )


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.strip().strip('"').strip().lower()) for cell in cells]


def _records(lines: list[Line]) -> list[tuple[Line, int]]:
    """Each with its last line's number. A quoted cell of a person's own may hold line breaks."""
    records: list[tuple[Line, int]] = []
    for line in lines:
        if records and records[-1][0].text.count('"') % 2 and not re.search(r"[0-9a-f]{64}|\{", line.text):
            first = records.pop()[0]
            records.append((Line(first.number, f"{first.text} {line.text}"), line.number))
        else:
            records.append((line, line.number))
    return records


def _cells(text: str, delimiter: str) -> list[str]:
    reader = csv.reader([text.rstrip(" ")], delimiter=delimiter, strict=True, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def _row(names: list[str], cells: list[str], may_be_cut: bool) -> sinter.TaskStats:
    # A spreadsheet drops empty cells at the end of a row, and so does a crash.
    needed = len(names) if may_be_cut else max(names.index(name) for name in COLUMNS[:-1]) + 1
    if len(cells) < needed or any(cells[len(names) :]):
        raise ValueError(f"it has {len(cells)} cells for {len(names)} columns")
    ours = {name: cell for name, cell in zip(names, cells, strict=False) if name in COLUMNS}
    if "\ufffd" in "".join(ours.values()):
        raise ValueError("it is not UTF-8")
    ours |= {name: _count(name, ours[name]) for name in ("shots", "errors", "discards")}
    ours["seconds"] = _seconds(ours["seconds"])
    trimmed = io.StringIO()
    csv.writer(trimmed).writerows([ours.keys(), ours.values()])
    trimmed.seek(0)
    (row,) = sinter.read_stats_from_csv_files(trimmed)
    if may_be_cut and not row.custom_counts and (_has_counts(row) or lost_its_counts(row)):
        raise ValueError("its custom counts are missing")
    return row


def _count(name: str, cell: str) -> str:
    if found := re.fullmatch(
        r"\+?(\d+)([.,]00?)?|(\d{1,3}([, '’\u00a0\u202f]\d{3})+|\d{1,3}(\.\d{3}){2,})([.,]00?)?", cell
    ):
        return re.sub(r"\D", "", found[1] or found[3])
    raise ValueError(f"{name} is {cell!r}, which may be rounded or read in two ways; write out its digits")


def _seconds(cell: str) -> str:
    """The last mark is the decimal one. No rate depends on it."""
    whole, _, fraction = re.sub(r"[ '’\u00a0\u202f]", "", cell).replace(",", ".").rpartition(".")
    return f"{whole.replace('.', '')}.{fraction}" if "." in cell or "," in cell else fraction
