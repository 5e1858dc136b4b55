"""Stand-ins for a GPU: one that emulates its threads under a sanitizer, and a CuPy that runs on the host."""

import contextlib
import re
import subprocess
import types
from pathlib import Path

import numpy as np
import pytest

from sagms_sinter.gpu.host import HostCard, compiler
from sagms_sinter.gpu.interface import CardError

EMULATOR = Path(__file__).parent / "gpu" / "emulator.h"


def require_compiler():
    try:
        compiler()
    except CardError as error:
        pytest.skip(str(error))


class EmulatedCard(HostCard):
    """Each launch is a process. With `threads` it runs the kernels' GPU branch, and otherwise the host's."""

    name = "the emulator"

    def __init__(self, folder, sanitizers, *, threads=True, reverse=False, fast_bytes=1 << 16):
        super().__init__()
        self._folder, self._threads, self._reverse = folder, threads, reverse
        self._options = [
            "-std=c++17",
            "-O0",
            "-rdynamic",
            f"-fsanitize={sanitizers}",
            "-fno-sanitize-recover=all",
        ]
        self.multiprocessors, self.fast_bytes = int(threads), fast_bytes * threads
        (folder / "empty.cpp").write_text(
            "#include <sanitizer/asan_interface.h>\n#include <ucontext.h>\nint main() {}"
        )
        trial = subprocess.run(
            [*self._compiler, *self._options, "empty.cpp"], cwd=folder, capture_output=True
        )
        if trial.returncode or subprocess.run([folder / "a.out"], capture_output=True).returncode:
            pytest.skip(f"-fsanitize={sanitizers} does not work on this machine")

    def build(self, source):
        gaps = [
            f"ASAN_POISON_MEMORY_REGION((({struct} *){struct.lower()})->{gap}, sizeof({struct}::{gap}));"
            for struct in ("Tables", "Buffers")
            for gap in re.findall(r"after_\w+", re.search(rf"\) {struct} {{.*?}};", source, re.S)[0])
        ]
        poisoning = f"void poison_gaps(void *tables, void *buffers) {{{''.join(gaps)}}}"
        # The one plain read that may race, by design.
        source = source.replace("*(const volatile u32 *)&place", "atomicAdd((u32 *)&place, 0)")
        source = source.replace("#ifdef __CUDACC__", f"#if {self._threads:d}")
        text = f'#include "{EMULATOR}"\n{source}\n{poisoning}'
        program = self._folder / f"kernels{len(list(self._folder.iterdir()))}"
        self._run([*self._compiler, *self._options, "-g1", "-x", "c++", "-", "-o", program, "-ldl"], text)
        return program

    def allocate(self, size):
        return np.full(size, 0x5A, np.uint8)

    def launch(self, module, entry, grid, blocks):
        files = [self._folder / f"block{index}" for index in range(len(blocks))]
        for block, file in zip(blocks, files, strict=True):
            block.tofile(file)
        shape = (min(grid.teams, 2), grid.threads) if self._threads else (1, 1)
        self._run([module, entry, *shape, grid.fast_bytes, int(self._reverse), *files])
        for block, file in zip(blocks, files, strict=True):
            block[:] = np.fromfile(file, np.uint8)

    def _run(self, command, text=None):
        done = subprocess.run(list(map(str, command)), input=text, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[:4000]


class FakeArray:
    def __init__(self, cupy, data, card):
        self.cupy, self.data, self.card = cupy, data, card

    def __getitem__(self, part):
        return FakeArray(self.cupy, self.data[part], self.card)

    def set(self, array):
        assert isinstance(array, np.ndarray) and (array.dtype, array.shape) == (
            self.data.dtype,
            self.data.shape,
        )
        self.cupy.wait(self.card)
        self.data[:] = array

    def get(self):
        self.cupy.wait(self.card)
        return self.data.copy()


class FakeKernel:
    max_dynamic_shared_size_bytes = 48 << 10

    def __init__(self, cupy, code, name):
        self.cupy, self.code, self.name = cupy, code, name

    def __call__(self, grid, block, args, *, shared_mem=0):
        assert shared_mem <= self.max_dynamic_shared_size_bytes <= self.cupy.fast_bytes
        assert grid[0] > 0 and block[0] % 32 == 0 and all(each.card == self.cupy.current for each in args)
        self.cupy.queued.append((self, args))
        self.cupy.log.append(self.name)


class FakeCupy(types.ModuleType):
    """The calls that we make of CuPy. As on a card, a kernel has run only once something waits for it."""

    fast_bytes = 99 << 10

    def __init__(self, cards=1):
        super().__init__("cupy")
        self.cards, self.current, self.queued, self.log = cards, None, [], []
        #: Bytes that were asked for on each card, and what the next allocation or wait raises.
        self.taken, self.allocation_error, self.kernel_error = [0] * cards, None, None
        #: Called after each kernel, with its name and its blocks of memory.
        self.corrupt = lambda name, blocks: None
        runtime = types.SimpleNamespace(getDeviceCount=self._count)
        errors = types.SimpleNamespace(CompileException=type("CompileException", (Exception,), {}))
        self.cuda = types.SimpleNamespace(runtime=runtime, compiler=errors, Device=self._device)

    def _count(self):
        if self.cards == 0:
            raise RuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
        return self.cards

    @contextlib.contextmanager
    def _device(self, number):
        assert 0 <= number < self.cards
        before, self.current = self.current, number
        try:
            yield types.SimpleNamespace(
                attributes={"MultiProcessorCount": 132, "MaxSharedMemoryPerBlockOptin": self.fast_bytes}
            )
        finally:
            self.current = before

    def get_default_memory_pool(self):
        return types.SimpleNamespace(free_all_blocks=lambda: None)

    def empty(self, size, dtype):
        if self.allocation_error:
            raise self.allocation_error
        self.taken[self.current] += size
        return FakeArray(self, HostCard().allocate(size).view(dtype), self.current)

    def RawModule(self, *, code, options):
        # The host has no shared memory, so a room that was to be there is a static one.
        code = re.sub(
            r"(\w+::run\(.*)\*reinterpret_cast<(\S+) \*>\(fast_memory\)", r"static \2 room; \1room", code
        )
        return types.SimpleNamespace(
            compile=lambda: None, get_function=lambda name: FakeKernel(self, code, name)
        )

    def wait(self, card):
        assert card == self.current
        while self.queued:
            kernel, blocks = self.queued.pop(0)
            if self.kernel_error:
                raise self.kernel_error
            host, arrays = HostCard(), [block.data for block in blocks]
            host.launch(host.build(kernel.code), kernel.name, None, arrays)
            self.corrupt(kernel.name, arrays)
