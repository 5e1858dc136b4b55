"""The host in a card's place: its C++ compiler builds the same kernels, for a team of one thread."""

import ctypes
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.gpu.interface import CardError, Grid

_OPTIONS = ("-std=c++17", "-O2", "-fno-strict-aliasing", "-shared", "-fPIC")


def compiler() -> tuple[str, ...]:
    """The command in `CXX`, which may have options of its own."""
    command = tuple(shlex.split(os.environ.get("CXX", "").strip() or "c++"))
    if shutil.which(command[0]) is None:
        raise CardError(
            f"SAGMS_GPU=host needs a C++ compiler, and {command[0]!r} was not found; "
            "install g++ or clang++, or name one in CXX"
        )
    return command


class HostCard:
    name, multiprocessors, fast_bytes = "the host", 0, 0

    def __init__(self) -> None:
        self._compiler = compiler()

    def build(self, source: str) -> ctypes.CDLL:
        return _built(self._compiler, source)

    def allocate(self, size: int) -> NDArray[np.uint8]:
        block = np.empty(size + 15, np.uint8)
        start = -block.ctypes.data % 16
        return block[start : start + size]

    def write(self, block: NDArray[np.uint8], start: int, data: NDArray[np.uint8]) -> None:
        block[start : start + len(data)] = data

    def read(self, block: NDArray[np.uint8], start: int, end: int) -> NDArray[np.uint8]:
        return block[start:end].copy()

    def launch(
        self, module: ctypes.CDLL, entry: str, grid: Grid, blocks: Sequence[NDArray[np.uint8]]
    ) -> None:
        getattr(module, entry)(*(ctypes.c_void_p(block.ctypes.data) for block in blocks))


@lru_cache(maxsize=32)
def _built(command: tuple[str, ...], source: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        text, library = Path(folder, "kernels.cpp"), Path(folder, "kernels.so")
        text.write_text(source, "utf-8")
        done = subprocess.run([*command, *_OPTIONS, text, "-o", library], capture_output=True, text=True)
        if done.returncode:
            raise CardError(f"{shlex.join(command)} could not build the kernels as C++17:\n{done.stderr}")
        return ctypes.CDLL(str(library))
