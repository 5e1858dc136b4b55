"""Compiled kernels on disk, safe in a folder that unlike machines share.

Numba numbers a function's data files and lists them in an index, with no lock, so two writers can
leave one's entry pointing at the other's code. Here a file is named for all that it was compiled for.
"""

import contextlib
import hashlib
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize

#: Takes a kernel's machine code and its argument types, and says whether it gives a known answer.
Proof = Callable[[Callable[..., Any], Any], bool]

_PACKAGE = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(rb"^from sagms_sinter\.([\w.]+) import", re.MULTILINE)
_BUILD = sys.version, numba.__version__, llvmlite.__version__
_CHECKSUM_BYTES = 32


@cache
def _sources_behind(source: Path) -> str:
    """A kernel inlines helpers and constants from what its file imports, so those must expire it too."""
    text = source.read_bytes()
    modules = (_PACKAGE.joinpath(*name.decode().split(".")) for name in _OWN_IMPORT.findall(text))
    behind = "".join(_sources_behind(module.with_suffix(".py")) for module in modules if not module.is_dir())
    return hashlib.sha256(text + behind.encode()).hexdigest()


class _NamedFiles:
    def __init__(self, folder: str, stem: str, source: Path) -> None:
        self._folder, self._stem, self._source = Path(folder), stem, source

    def _path(self, key: Any) -> Path:
        """The key has the argument types, the CPU and its features."""
        options = numba.config.OPT, numba.config.BOUNDSCHECK
        digest = hashlib.sha256(
            repr((_BUILD, _sources_behind(self._source), options, key)).encode()
        ).hexdigest()
        return self._folder / f"{self._stem}.{digest[:24]}.nbc"

    def load(self, key: Any) -> Any:
        path = self._path(key)
        data = path.read_bytes()
        checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        return pickle.loads(payload) if checksum == _checksum(path, payload) else None

    def save(self, key: Any, data: Any) -> None:
        path, payload = self._path(key), serialize.dumps(data)
        draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        try:
            draft.write_bytes(_checksum(path, payload) + payload)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink(missing_ok=True)


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


class KernelCache(caching.FunctionCache):
    """Whatever goes wrong here costs one compilation, and never stops a run."""

    def __init__(self, function: Callable[..., Any], proof: Proof | None) -> None:
        super().__init__(function)
        self._cache_file = _NamedFiles(
            self.cache_path, self._impl.filename_base, Path(function.__code__.co_filename)
        )
        self._proof = proof

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            loaded = super().load_overload(signature, context)
            if (
                loaded is None
                or self._proof is None
                or self._proof(loaded.entry_point, loaded.signature.args)
            ):
                return loaded
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)
