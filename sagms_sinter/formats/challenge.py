"""The JSON of the qLDPC challenge: `{"n": …, "k": …, "checks": {"X": [[columns], …], "Z": […]}}`."""

import json
from typing import Any

from scipy import sparse

from sagms_sinter.codes.limits import require_code_size
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.gf2 import spans as gf2

_FORM = '{"n": …, "k": …, "checks": {"X": [[columns], …], "Z": [[columns], …]}}'


def read_challenge(text: str, kind: type[StabilizerCode]) -> StabilizerCode:
    try:
        entry = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}: this is not JSON ({error.msg}); it may be cut short"
        ) from None
    except RecursionError:
        raise ValueError(f"it is nested too deeply; a code is {_FORM}") from None
    checks = entry.get("checks")
    if not isinstance(checks, dict) or sorted(key.upper() for key in checks) != ["X", "Z"]:
        raise ValueError(f"it has no X and Z under checks; a code is {_FORM}")
    n = _whole(entry.get("n"), "n")
    code = kind.from_css(*(_matrix(checks[key], key, n) for key in sorted(checks, key=str.upper)))
    if "k" in entry and _whole(entry["k"], "k") != code.k:
        raise ValueError(f"it says k = {entry['k']} but its checks give k = {code.k}; mend either")
    return code


def _whole(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e15 or value % 1:
        raise ValueError(f"{name} is {value!r:.40} but must be a whole number from 0 up; a code is {_FORM}")
    return int(value)


def _matrix(rows: Any, key: str, n: int) -> sparse.csr_array:
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise ValueError(f"{key} must hold a list of columns for each check; a code is {_FORM}")
    require_code_size(len(rows), n, sum(map(len, rows)))
    supports = [
        [_whole(column, f"a column of {key} check {index}") for column in row]
        for index, row in enumerate(rows)
    ]
    for index, support in enumerate(supports):
        if max(support, default=-1) >= n or len(set(support)) < len(support):
            raise ValueError(
                f"{key} check {index} must list distinct columns from 0 to {n - 1}, but is {support}"
            )
    return gf2.matrix_from_supports(supports, n)
