"""One entry for every way to give a code."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import stim
from scipy import sparse

from sagms_sinter.codes.families import (
    CATALOGUE,
    DISTANCES,
    bivariate_bicycle_code,
    catalogue_name,
    generalized_bicycle_code,
)
from sagms_sinter.codes.lattices import LATTICE_FORMS, lattice_named
from sagms_sinter.codes.stabilizer import StabilizerCode, digest
from sagms_sinter.codes.subsystem import SubsystemCode
from sagms_sinter.formats.files import binary_matrix_from_file, blaming, code_from_file, code_from_matrix

_POLYNOMIAL_FORMS = "gb:ORDER:A:B or bb:ORDER,ORDER:A:B, such as 'bb:12,6:x^3+y+y^2:y^3+x+x^2'"


class GaugeSource(str):
    """A code's name or path that `--subsystem` came with, which keeps that wherever it is loaded."""


def load_code(source: Any, *, subsystem: bool = False) -> StabilizerCode:
    """The code that `source` describes.

    Args:
        source: One of

            - a name from the catalogue, such as `"bb_144_12"`, `"gross"` or `"[[144,12,12]]"`;
            - a family's member by distance: `"surface:5"`, `"toric:5"`, `"color:5"`, `"xzzx:5"` or
              `"bacon_shor:5"`;
            - polynomials, as `"gb:ORDER:A:B"` or `"bb:ORDER,ORDER:A:B"`;
            - the path of a GF(4) alist or matrix, of Pauli strings, of an `.npz` with `hx` and `hz`,
              of the qLDPC challenge's JSON, or of QDistRnd's complex Matrix Market file;
            - H_X and H_Z, as a pair of matrices or paths, or as `"hx.alist,hz.alist"`;
            - a GF(4) matrix, dense or sparse, with 1 = X, 2 = Z and 3 = Y;
            - a list of Pauli strings, as text or `stim.PauliString`;
            - a `StabilizerCode`, or a code object of the qLDPC package.
        subsystem: Whether the rows are the gauge operators of a CSS subsystem code, and need not commute.

    Examples:
        >>> load_code("bb:6,6:x^3+y+y^2:y^3+x+x^2") == load_code("bb_72_12")
        True
        >>> load_code(([[1, 1, 1, 1]], [[1, 1, 1, 1]]))
        <StabilizerCode [[4,2]] with 2 checks>
    """
    if isinstance(source, StabilizerCode):
        return source
    code = _loaded(source, SubsystemCode if subsystem or isinstance(source, GaugeSource) else StabilizerCode)
    if isinstance(code, SubsystemCode) and code.num_gauge_qubits == 0:
        return StabilizerCode._of_paulis(code.gauge_operators)
    return code


def _loaded(source: Any, kind: type[StabilizerCode]) -> StabilizerCode:
    if isinstance(source, os.PathLike):
        return code_from_file(Path(source), kind)
    if isinstance(source, str):
        return _code_from_text(source, kind)
    if hasattr(source, "matrix") and hasattr(source, "field"):
        return _code_from_qldpc(source, kind)
    if isinstance(source, list | tuple):
        if source and all(map(_is_pauli_string, source)):
            return kind.from_paulis(source)
        if len(source) == 2 and all(map(_is_matrix_or_path, source)):
            return _code_from_pair(source[0], source[1], kind)
        if source and all(isinstance(check, str | stim.PauliString) for check in source):
            return kind.from_paulis(source)
    elif not sparse.issparse(source) and not hasattr(source, "__array__"):
        raise TypeError(
            f"a code is a name, polynomials, a path, matrices or Pauli strings, not a {type(source).__name__}"
        )
    return code_from_matrix(source, kind)


def code_label(text: str, code: StabilizerCode) -> str:
    """A code's name in stored metadata, which depends on its matrix and not on where its file lies."""
    return known_name(text) or f"n{code.n}_k{code.k}_{digest(code)}"


def known_name(text: str) -> str | None:
    """A file wins over a nickname or a family, but not over the catalogue's own spelling."""
    if text not in CATALOGUE and os.path.isfile(text):  # noqa: PTH113
        return None
    return str(lattice) if (lattice := lattice_named(text)) else catalogue_name(text)


def known_distance(label: str) -> int | None:
    """That of a family's member, or a catalogue code's published one, from what `code_label` gave."""
    return lattice.distance if (lattice := lattice_named(label)) else DISTANCES.get(label)


def _code_from_qldpc(code: Any, kind: type[StabilizerCode]) -> StabilizerCode:
    """A code object of the qLDPC package, known by its attributes."""
    if code.field.order != 2:
        raise ValueError(
            f"this code is over GF({code.field.order}), but only qubit codes, over GF(2), can be decoded"
        )
    if hasattr(code, "matrix_x"):
        return kind.from_css(code.matrix_x, code.matrix_z)
    if not hasattr(code, "num_qudits"):
        raise ValueError(
            "this is a classical code; give its matrix to a decoder's compile_decoder_for_matrix"
        )
    return kind.from_symplectic(code.matrix)


def _is_pauli_string(item: Any) -> bool:
    return isinstance(item, stim.PauliString) or (
        isinstance(item, str) and bool(re.fullmatch(r"[+\-IXYZ_ixyz\s]+", item))
    )


def _is_matrix_or_path(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return len(item) > 0 and isinstance(item[0], list | tuple | np.ndarray)
    if isinstance(item, str):  # a bare word that names no file is a Pauli string with a slip in it
        return not item.isalpha() or Path(item).exists()
    return isinstance(item, os.PathLike) or getattr(item, "ndim", 0) == 2


def _code_from_pair(hx: Any, hz: Any, kind: type[StabilizerCode]) -> StabilizerCode:
    paths = [os.fspath(half) for half in (hx, hz) if isinstance(half, str | os.PathLike)]
    halves = [
        binary_matrix_from_file(Path(half)) if isinstance(half, str | os.PathLike) else half
        for half in (hx, hz)
    ]
    with blaming(" and ".join(paths) or "H_X and H_Z"):
        return kind.from_css(*halves)


def _code_from_text(text: str, kind: type[StabilizerCode]) -> StabilizerCode:
    if name := known_name(text):
        return lattice.code() if (lattice := lattice_named(name)) else CATALOGUE[name]()
    if text.lower().startswith(("gb:", "bb:")):
        return _code_from_polynomials(text)
    if Path(text).exists():
        return code_from_file(Path(text), kind)
    pairs = [(text[: comma.start()], text[comma.end() :]) for comma in re.finditer(r",\s*", text)]
    for pair in pairs:
        if any(Path(half).is_file() for half in pair):
            return _code_from_pair(*pair, kind)
    raise ValueError(
        f"{text!r} is neither a file nor a known code. Give one of {', '.join(CATALOGUE)}; "
        f"{LATTICE_FORMS}; a file; two files as HX,HZ; or polynomials as {_POLYNOMIAL_FORMS}"
    )


def _code_from_polynomials(text: str) -> StabilizerCode:
    if found := re.fullmatch(r"gb:\s*(\d{1,18})\s*:([^:]+):([^:]+)", text, re.IGNORECASE):
        return generalized_bicycle_code(int(found[1]), found[2], found[3])
    if found := re.fullmatch(r"bb:\s*(\d{1,18})\s*,\s*(\d{1,18})\s*:([^:]+):([^:]+)", text, re.IGNORECASE):
        return bivariate_bicycle_code(int(found[1]), int(found[2]), found[3], found[4])
    raise ValueError(f"cannot read {text!r}; write polynomials as {_POLYNOMIAL_FORMS}")
