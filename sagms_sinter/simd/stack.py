"""The alignment of a kernel's stack."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def align_stack(_: Any) -> Any:
    """Makes LLVM spill a kernel's vectors to aligned places.

    It otherwise aligns them to 16 bytes. Half then straddle a cache line, and in some processes one
    straddles a page, which alone can take a third of the kernel's time.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = cgutils.alloca_once(builder, ir.IntType(8))
        place.align = 64
        builder.asm(ir.FunctionType(ir.VoidType(), [place.type]), "", "r", [place], side_effect=True)

    return types.none(), lower
