"""How kernels are compiled, cached and called."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Numba expires a cached function only when its own file changes. A kernel inlines helpers from
# other files, so a digest of the whole folder goes into the name of each cache entry.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:10]

# Kernels allocate nothing, so they go without Numba's runtime and its reference counting.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls, and caches it on disk where a folder is writable."""
    function.__qualname__ += f"_{_DIGEST}"
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # Numba's way to say that no cache folder is writable
        dispatcher.enable_caching()
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """Compiles a function that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def entry_point(dispatcher: Any, *example_arguments: Any) -> Callable[..., Any]:
    """Returns a kernel's machine code for arguments typed as the examples are.

    Numba's dispatch on a tuple of arrays takes longer than decoding a shot. The entry point skips
    it, and with it every check of dtype and contiguity.
    """
    return dispatcher.compile(tuple(numba.typeof(argument) for argument in example_arguments))
