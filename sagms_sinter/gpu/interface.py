"""What a card offers, and what goes wrong with one."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


class CardError(RuntimeError):
    """No GPU can be used, or the one in use is full or has failed."""


class Grid(NamedTuple):
    teams: int
    threads: int  # in each
    fast_bytes: int  # for each


class Card(Protocol):
    """Its modules and blocks of memory are its own business. It does things in the order asked."""

    name: str

    @property
    def multiprocessors(self) -> int: ...

    @property
    def fast_bytes(self) -> int:
        """The most shared memory that a team can have. With none, every room is in slow memory."""

    def build(self, source: str) -> Any:
        """Returns a module."""

    def allocate(self, size: int) -> Any:
        """Returns a block of so many bytes, which hold anything. It is freed with its last reference."""

    def write(self, block: Any, start: int, data: NDArray[np.uint8]) -> None: ...

    def read(self, block: Any, start: int, end: int) -> NDArray[np.uint8]:
        """Waits for all that was launched."""

    def launch(self, module: Any, entry: str, grid: Grid, blocks: Sequence[Any]) -> None:
        """May return before the kernel has run."""
