"""sinter's CSV file: reading it, and making it safe to append to after a crash."""

import contextlib
import csv
import io
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import sinter

from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.text import Line, decoded, read_bytes
from sagms_sinter.plugin.sampler import FUSED


def _cells(text: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([text], strict=True, skipinitialspace=True))]


_COLUMNS = _cells(sinter.CSV_HEADER)


def read_stats(*paths: Path) -> list[sinter.TaskStats]:
    """The totals for each task. A last line that a crash cut short is left out."""
    return totals(row for path in paths for row in _rows(path, decoded(read_bytes(path))))


def totals(rows: Iterable[sinter.TaskStats]) -> list[sinter.TaskStats]:
    by_id: dict[str, sinter.TaskStats] = {}
    for row in rows:
        by_id[row.strong_id] = by_id[row.strong_id] + row if row.strong_id in by_id else row
    return list(by_id.values())


def prepare(path: Path) -> list[sinter.TaskStats]:
    """Leaves a file that sinter can resume, and returns its totals. Another program's file is refused."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a regular file; name a CSV file to write")
    data = read_bytes(path) if path.exists() else b""
    rows = _rows(path, decoded(data))
    if data != _file_of(rows):
        write_stats(path, rows)
    return totals(rows)


def write_stats(path: Path, rows: Iterable[sinter.TaskStats]) -> None:
    with replacing(path) as file:
        file.write(_file_of(rows))


def _file_of(rows: Iterable[sinter.TaskStats]) -> bytes:
    return "".join(f"{line}\n" for line in (sinter.CSV_HEADER, *(row.to_csv_line() for row in rows))).encode()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole. A pipe or a device is written directly."""
    if path.exists() and not path.is_file():
        with path.open("wb") as file:
            yield file
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _rows(path: Path, text: str) -> list[sinter.TaskStats]:
    texts = text.split("\n")
    lines = [Line(number, line) for number, line in enumerate(texts, 1) if line.strip(", \t")]
    if not lines or (len(texts) == 1 and sinter.CSV_HEADER.startswith(text.rstrip("\0"))):
        return []
    header, *body = lines
    with blaming(path):
        columns = [cell.strip(' "') for cell in header.text.split(",")]
        if sorted(columns) not in (sorted(_COLUMNS), sorted(set(_COLUMNS) - {"custom_counts"})):
            raise header.error(
                f"this is not the header of sinter's CSV, which is {','.join(_COLUMNS)}; name another file"
            )
        rows = []
        for line in body:
            try:
                if line.text != header.text:  # files joined end to end repeat it
                    rows.append(_row(columns, line.text, may_be_cut=line.number == len(texts)))
            except (ValueError, AssertionError, csv.Error) as error:
                if line.number < len(texts):
                    raise line.error(
                        f"this is not a whole row ({str(error) or 'its counts clash'}); mend or delete it"
                    ) from None
                warnings.warn(
                    f"{path}, line {line.number} was cut short and is not counted: {line.text[:60]!r}",
                    stacklevel=1,
                )
    return rows


def _row(columns: list[str], text: str, may_be_cut: bool) -> sinter.TaskStats:
    if "\ufffd" in text:
        raise ValueError("it is not UTF-8")
    if len(cells := _cells(text)) != len(columns):
        raise ValueError(f"it has {len(cells)} cells for {len(columns)} columns")
    trimmed = io.StringIO()
    csv.writer(trimmed).writerows([columns, cells])
    trimmed.seek(0)
    (row,) = sinter.read_stats_from_csv_files(trimmed)
    # Cut after its last comma, a row still parses.
    if may_be_cut and row.decoder.endswith(FUSED) and not row.custom_counts:
        raise ValueError("its custom counts are missing")
    return row
