"""The results file: reading it, making it safe to append to after a crash, and locking it."""

import contextlib
import errno
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import sinter

from sagms_sinter.formats.statistics import lost_its_counts, read_table
from sagms_sinter.formats.text import decoded, read_bytes

NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


def read_stats(*paths: Path) -> list[sinter.TaskStats]:
    """The totals for each task."""
    return totals(row for path in paths for row in read_table(path, decoded(read_bytes(path))).rows)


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
    rows, additions = read_table(path, decoded(data))
    if additions:
        raise ValueError(
            f"{path} has {' and '.join(additions[:3])}, which resuming would lose; delete that from a "
            "copy and resume the copy, or write to a new --out and give both files to `sagms plot`"
        )
    if any(map(lost_its_counts, rows)):
        raise ValueError(f"{path} has lost its custom_counts; resume the original, or use a new --out")
    if data != _file_of(rows):
        write_stats(path, rows)
    return totals(rows)


def write_stats(path: Path, rows: Iterable[sinter.TaskStats]) -> None:
    with replacing(path) as file:
        file.write(_file_of(rows))


def _file_of(rows: Iterable[sinter.TaskStats]) -> bytes:
    return "".join(f"{line}\n" for line in (sinter.CSV_HEADER, *(row.to_csv_line() for row in rows))).encode()


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    """The system's error for a full disk does not say which file it was."""
    try:
        yield
    except OSError as error:
        if error.errno in NO_ROOM and error.filename is None:
            error.filename = str(path)
        raise


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole. A pipe or a device is written directly."""
    if path.exists() and not path.is_file():
        with _naming(path), path.open("wb") as file:
            yield file
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with _naming(path), draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keeps other runs off the file. The lock is on a file beside it, since `replacing` swaps this one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    marker = path.resolve().with_name(f".{path.resolve().name}.lock")
    while True:
        with _naming(path), marker.open("ab") as file:
            try:
                _lock(file)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES, errno.EDEADLK):
                    raise ValueError(
                        f"another run is writing {path}; wait for it to end, or give this one its own --out "
                        "(`sagms plot` adds files up)"
                    ) from None
                warnings.warn(
                    f"{path} cannot be locked ({error.strerror}); start no other run on it", stacklevel=1
                )
            # A run that has just ended may have removed the file that was opened here.
            if not marker.exists() or not os.path.samestat(marker.stat(), os.fstat(file.fileno())):
                continue
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    marker.unlink()
            return


def _lock(file: IO[bytes]) -> None:
    """The system lets go when the process ends, however it ends."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
