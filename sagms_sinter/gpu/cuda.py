"""An NVIDIA card, through CuPy. NVRTC builds the kernels, and CuPy keeps them in its cache."""

import contextlib
import importlib
import multiprocessing
import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.gpu.interface import CardError, Grid

OPTIONS = ("--std=c++17",)
_INSTALL = 'pip install ".[gpu]" in a checkout'
_WITHOUT = "drop -gpu from the decoder's name to use the CPU"
#: How CUDA's runtime and its driver say that memory ran out, as when a process gets its context.
_FULL = ("cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY")


def _import_cupy() -> Any:
    try:
        return importlib.import_module("cupy")
    except ImportError as error:
        raise CardError(
            f"a -gpu decoder needs CuPy, which cannot be imported ({error}); {_INSTALL}, or {_WITHOUT}"
        ) from None


def _count_cards(cupy: Any) -> int:
    try:
        count, cause = int(cupy.cuda.runtime.getDeviceCount()), "it counts none"
    except RuntimeError as error:
        count, cause = 0, str(error)
    if count == 0:
        raise CardError(
            f"CuPy is installed but finds no GPU ({cause}); install NVIDIA's driver for CUDA 12 or later "
            f"and check nvidia-smi and CUDA_VISIBLE_DEVICES, or {_WITHOUT}"
        )
    return count


def _worker_number() -> int:
    """`multiprocessing` numbers the processes that it starts, and those of sinter and Dask are among them."""
    numbers = getattr(multiprocessing.current_process(), "_identity", (os.getpid(),))
    return int(numbers[-1]) - 1 if numbers else 0


class CudaCard:
    """The workers of a run take the visible cards in turn."""

    def __init__(self) -> None:
        self._cupy = _import_cupy()
        self.number = _worker_number() % _count_cards(self._cupy)
        self.name = f"GPU {self.number}"

    @property
    def multiprocessors(self) -> int:
        return self._attribute("MultiProcessorCount")

    @property
    def fast_bytes(self) -> int:
        return self._attribute("MaxSharedMemoryPerBlockOptin")

    def build(self, source: str) -> Any:
        with self._in_use():
            module = self._cupy.RawModule(code=source, options=OPTIONS)
            try:
                module.compile()
            except (self._cupy.cuda.compiler.CompileException, OSError, RuntimeError) as error:
                if _is_full(error):
                    raise
                raise CardError(
                    f"NVRTC could not build the kernels for {self.name}; {_INSTALL} brings it ({error})"
                ) from error
            return module

    def allocate(self, size: int) -> Any:
        with self._in_use():
            # CuPy would keep the memory of each task that has ended.
            self._cupy.get_default_memory_pool().free_all_blocks()
            return self._cupy.empty(size, np.uint8)

    def write(self, block: Any, start: int, data: NDArray[np.uint8]) -> None:
        with self._in_use():
            block[start : start + len(data)].set(data)

    def read(self, block: Any, start: int, end: int) -> NDArray[np.uint8]:
        with self._in_use():
            return np.asarray(block[start:end].get())

    def launch(self, module: Any, entry: str, grid: Grid, blocks: Sequence[Any]) -> None:
        with self._in_use():
            kernel = module.get_function(entry)
            kernel.max_dynamic_shared_size_bytes = grid.fast_bytes
            kernel((grid.teams,), (grid.threads,), tuple(blocks), shared_mem=grid.fast_bytes)

    def _attribute(self, name: str) -> int:
        with self._in_use() as device:
            return int(device.attributes[name])

    @contextlib.contextmanager
    def _in_use(self) -> Iterator[Any]:
        """CuPy's errors become ours, which also unpickle in a parent process that has no CuPy."""
        try:
            with self._cupy.cuda.Device(self.number) as device:
                yield device
        except CardError:
            raise
        except (MemoryError, RuntimeError) as error:
            if _is_full(error):
                raise CardError(
                    f"{self.name} is full ({error}); use fewer workers, or choose cards with "
                    "CUDA_VISIBLE_DEVICES"
                ) from error
            raise CardError(
                f"{self.name} failed ({error}); check it with nvidia-smi, and run again"
            ) from error


def _is_full(error: Exception) -> bool:
    return isinstance(error, MemoryError) or any(name in str(error) for name in _FULL)
