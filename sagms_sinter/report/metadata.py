"""What a task's metadata says, which people write in many ways."""

import math
import re
from collections import defaultdict
from typing import Any

from sagms_sinter.codes.families import catalogue_name

ROUNDS_KEYS, QUBIT_KEYS = ("rounds", "r"), ("qubits", "q", "n")
#: Two memories summed, and one that keeps both bases at once.
BOTH_BASES, ONE_MEMORY_OF_BOTH = "X+Z", "XZ"
#: The label of a code that has no name: n, k and a digest of its matrix.
UNNAMED_CODE = re.compile(r"n(\d+)_k(\d+)_([0-9a-f]{12})")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?"


def tidy(metadata: Any) -> dict[str, Any]:
    """Keys without case or padding, numbers as numbers, and what a file's name says of p and rounds."""
    values: defaultdict[str, list[Any]] = defaultdict(list)
    for key, value in metadata.items() if isinstance(metadata, dict) else ():
        if key == "circuit" and isinstance(value, str) and len(metadata) == 1:
            token = rf"(?:^|[\s_,;-]+)(p|rounds|r)\s*[=_]?\s*({_NUMBER})(?![^\s_,;-])"
            for name, number in re.findall(token, value, re.IGNORECASE):
                values[name.lower()].append(float(number))
            value = re.sub(token, "", value, flags=re.IGNORECASE).strip(" _,;-")
        if isinstance(value, str) and re.fullmatch(_NUMBER, value.strip()):
            value = float(value)
        # Case tells two settings apart only where the metadata has both.
        values[key if key.strip().lower() in metadata else key.strip().lower()].append(value)
    whole = {
        key: [int(v) if isinstance(v, float) and v.is_integer() else v for v in some]
        for key, some in values.items()
    }
    return {key: some[0] if len(some) == 1 else some for key, some in whole.items() if some != [""]}


def number(metadata: dict[str, Any], *keys: str) -> float | None:
    """The first of these that is a number above 0."""
    values = (metadata.get(key, metadata.get(key.lower())) for key in keys)
    return next(
        (v for v in values if isinstance(v, int | float) and v is not True and 0 < v < math.inf), None
    )


def stated_k(metadata: dict[str, Any]) -> int | None:
    name = catalogue_name(code := str(metadata.get("code"))) or code
    in_name = re.fullmatch(r"(?:(?:bb|gb|ghp)_\d+_|n\d+_k)(\d+)(?:_[0-9a-f]{12})?", name)
    return int(number(metadata, "k") or (in_name[1] if in_name else 0)) or None


def without_basis(metadata: dict[str, Any]) -> tuple[dict[str, Any], str | None]:
    """And the basis, from the key `basis` or `b`, or from a value such as `rotated_memory_x`."""
    for key in ("basis", "b"):
        if (basis := str(metadata.get(key)).strip().upper()) in ("X", "Z", ONE_MEMORY_OF_BOTH):
            return {other: value for other, value in metadata.items() if other != key}, basis
    for key, value in metadata.items():
        if found := re.fullmatch(
            r"(.*(?:memory|basis))[_=-]?([xz])((?:[_,-].*)?)", str(value), re.IGNORECASE
        ):
            return metadata | {key: found[1] + found[3]}, found[2].upper()
    return metadata, None
