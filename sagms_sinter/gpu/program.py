"""Kernels with their arrays, and the C++ text that declares them.

Sizes are compiled in. All constant arrays lie in one block of memory, a `struct Tables`, and all others in a
`struct Buffers`. The text of both comes from the arrays, so Python and C++ cannot disagree on them.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

#: The entry that reports the bytes of each kernel's room and scratch.
MEASURE = "measure"
_TYPES = {"uint8": "u8", "uint16": "u16", "uint32": "u32", "uint64": "u64", "int16": "i16", "int32": "i32"}
#: An array starts a line of the card's cache. A gap follows it, in which a sanitizer can catch an overrun.
_ALIGNMENT, _LEAST_GAP = 128, 32


class Kernel(NamedTuple):
    name: str  # of its struct
    threads: int  # in a team: a multiple of 32
    resident: int  # the teams that a multiprocessor should hold at once, which limits their registers

    @property
    def entry(self) -> str:
        return f"run_{self.name}"


class Buffer(NamedTuple):
    dtype: DTypeLike
    shape: tuple[int, ...] = ()


class Member(NamedTuple):
    """An array in a block of memory."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    start: int
    end: int
    gap: int


class Layout:
    def __init__(self, arrays: Mapping[str, Buffer | NDArray[Any]]) -> None:
        self.members: dict[str, Member] = {}
        self.size = 0
        for name, array in arrays.items():
            # C++ has no empty array.
            dtype, shape = np.dtype(array.dtype), tuple(max(length, 1) for length in array.shape)
            end = self.size + dtype.itemsize * math.prod(shape)
            gap = _LEAST_GAP + -(end + _LEAST_GAP) % _ALIGNMENT
            self.members[name], self.size = Member(dtype, shape, self.size, end, gap), end + gap

    def declaration(self, struct: str) -> str:
        lines = [
            f"    {_TYPES[each.dtype.name]} {name}{''.join(f'[{length}]' for length in each.shape)};"
            f" u8 after_{name}[{each.gap}];"
            for name, each in self.members.items()
        ]
        check = f'static_assert(sizeof({struct}) == {self.size}ull, "{struct} is laid out as in Python");'
        return "\n".join([f"struct alignas(16) {struct} {{", *lines, "};", check])


@dataclass(frozen=True, eq=False)
class Program:
    files: tuple[Path, ...]  # in the order in which they need each other
    kernels: tuple[Kernel, ...]
    constants: dict[str, int]
    tables: dict[str, NDArray[Any]]
    buffers: dict[str, Buffer]
    types: dict[str, DTypeLike] = field(default_factory=dict)

    def __add__(self, other: "Program") -> "Program":
        def joined(ours: dict[str, Any], theirs: dict[str, Any]) -> dict[str, Any]:
            if twice := ours.keys() & theirs.keys():
                raise ValueError(f"both programs define {', '.join(sorted(twice))}; rename one")
            return ours | theirs

        return Program(
            self.files + other.files,
            self.kernels + other.kernels,
            joined(self.constants, other.constants),
            joined(self.tables, other.tables),
            joined(self.buffers, other.buffers),
            joined(self.types, other.types),
        )

    @cached_property
    def table_layout(self) -> Layout:
        return Layout(self.tables)

    @cached_property
    def buffer_layout(self) -> Layout:
        return Layout(self.buffers)

    def table_bytes(self) -> NDArray[np.uint8]:
        block = np.zeros(self.table_layout.size, np.uint8)
        for name, array in self.tables.items():
            start = self.table_layout.members[name].start
            block[start : start + array.nbytes] = np.frombuffer(array.tobytes(), np.uint8)
        return block

    def source(self, spilled: Collection[str] = ()) -> str:
        """The kernels named in `spilled` have their rooms in slow memory."""
        sizes = " ".join(
            f"sizes[{2 * index}] = sizeof({name}::Room); sizes[{2 * index + 1}] = sizeof({name}::Scratch);"
            for index, (name, _, _) in enumerate(self.kernels)
        )
        parts = [
            _text_of(Path(__file__).with_name("team.cuh")),
            '#line 1 "declarations"',
            *(f"constexpr int {name} = {int(value)};" for name, value in self.constants.items()),
            *(f"using {name} = {_TYPES[np.dtype(dtype).name]};" for name, dtype in self.types.items()),
            self.table_layout.declaration("Tables"),
            self.buffer_layout.declaration("Buffers"),
            *map(_text_of, self.files),
            '#line 1 "entries"',
            *(_entry(kernel, kernel.name in spilled) for kernel in self.kernels),
            f"ENTRY(32, 1) {MEASURE}(u64 *sizes) {{ if (leads()) {{ {sizes} }} }}\n",
        ]
        return "\n".join(parts)


def _text_of(path: Path) -> str:
    return f'#line 1 "{path.name}"\n{path.read_text("utf-8")}'


def _entry(kernel: Kernel, spilled: bool) -> str:
    name = kernel.name
    room = "rooms[team_number()]" if spilled else f"*reinterpret_cast<{name}::Room *>(fast_memory)"
    return (
        f"ENTRY({kernel.threads}, {kernel.resident}) {kernel.entry}(const Tables *__restrict__ tables, "
        f"Buffers *__restrict__ buffers, {name}::Room *rooms, {name}::Scratch *scratch) {{\n"
        f"    {name}::run(*tables, *buffers, {room}, scratch[team_number()]);\n}}"
    )
