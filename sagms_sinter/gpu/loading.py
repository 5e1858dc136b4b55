"""Choosing a card, and putting a program on it."""

import math
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sagms_sinter.gpu.cuda import CudaCard
from sagms_sinter.gpu.host import HostCard
from sagms_sinter.gpu.interface import Card, CardError, Grid
from sagms_sinter.gpu.program import MEASURE, Program

#: The most that a loaded program takes on its card.
MOST_BYTES = 1 << 29
#: CUDA keeps so much shared memory for itself, with each team.
_RESERVED_BYTES = 1024


def open_card() -> Card:
    """This process's card. It takes no memory there yet."""
    choice = os.environ.get("SAGMS_GPU", "")
    if choice not in ("", "host"):
        raise CardError(
            f"SAGMS_GPU is {choice!r} but must be 'host' or unset; choose cards with CUDA_VISIBLE_DEVICES"
        )
    return HostCard() if choice else CudaCard()


class LoadedProgram:
    """It takes all its memory at the start, so a card that fills up later cannot stop it."""

    def __init__(self, card: Card, program: Program) -> None:
        self.card, self.program, self._members = card, program, program.buffer_layout.members
        names = [kernel.name for kernel in program.kernels]
        spilled = [] if card.fast_bytes else names
        self._module = card.build(program.source(spilled))
        rooms, scratches = self._measure()
        if (too_large := [name for name in names if rooms[name] > card.fast_bytes]) != spilled:
            spilled, self._module = too_large, card.build(program.source(too_large))

        sizes = [program.table_layout.size, program.buffer_layout.size]
        # One kernel runs at a time, so all have the same slow memory for their teams.
        slow = max((rooms[name] for name in spilled), default=1), max(scratches.values())
        if (most_teams := (MOST_BYTES - sum(sizes)) // sum(slow)) < 1:
            raise CardError(
                f"this model needs {(sum(sizes) + sum(slow)) >> 20:,} MiB on the GPU, and a worker may take "
                f"{MOST_BYTES >> 20}; drop -gpu from the decoder's name"
            )
        self._grids = {}
        for name, threads, resident in program.kernels:
            fast = 0 if name in spilled else rooms[name]
            fitting = (card.fast_bytes + _RESERVED_BYTES) // (fast + _RESERVED_BYTES)
            teams = card.multiprocessors * min(resident, fitting)
            self._grids[name] = Grid(max(min(teams, most_teams), 1), threads, fast)
        sizes.append(max((self._grids[name].teams * rooms[name] for name in spilled), default=1))
        sizes.append(max(self._grids[name].teams * scratches[name] for name in names))
        self._blocks = [card.allocate(size) for size in sizes]
        card.write(self._blocks[0], 0, program.table_bytes())

    def _measure(self) -> tuple[dict[str, int], dict[str, int]]:
        names = [kernel.name for kernel in self.program.kernels]
        block = self.card.allocate(16 * len(names))
        self.card.launch(self._module, MEASURE, Grid(1, 32, 0), [block])
        sizes = self.card.read(block, 0, 16 * len(names)).view(np.uint64).tolist()
        return dict(zip(names, sizes[::2], strict=True)), dict(zip(names, sizes[1::2], strict=True))

    def write(self, **buffers: ArrayLike) -> None:
        """An array fills its buffer's first rows."""
        for name, value in buffers.items():
            member = self._members[name]
            array = np.asarray(value, member.dtype)
            fits = array.ndim == len(member.shape) and array.shape[1:] == member.shape[1:]
            if not fits or array.nbytes > member.end - member.start:
                raise ValueError(f"{name} has shape {array.shape}, which does not fit in {member.shape}")
            if array.size:
                self.card.write(self._blocks[1], member.start, array.ravel().view(np.uint8))

    def read(self, name: str, rows: int | None = None) -> NDArray[Any]:
        """Waits for the kernels."""
        member = self._members[name]
        shape = member.shape if rows is None else (rows, *member.shape[1:])
        end = member.start + member.dtype.itemsize * math.prod(shape)
        if end > member.end:
            raise ValueError(f"{name} has {member.shape[0]} rows, and not {rows}")
        if end == member.start:
            return np.zeros(shape, member.dtype)
        return self.card.read(self._blocks[1], member.start, end).view(member.dtype).reshape(shape)

    def launch(self, *names: str) -> None:
        """The kernels run one after another, while the caller goes on."""
        kernels = {kernel.name: kernel for kernel in self.program.kernels}
        for name in names:
            self.card.launch(self._module, kernels[name].entry, self._grids[name], self._blocks)
