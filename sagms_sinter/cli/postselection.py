"""sinter's flags for post-selection, which `collect`, `spectrum` and `compare` share."""

import argparse
import math
import os
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from sagms_sinter.cli.arguments import add_sinter_flag
from sagms_sinter.collect.tasks import describe
from sagms_sinter.formats.detectors import read_detectors
from sagms_sinter.sampling.selection import Selection

#: What a predicate can use, as in sinter's command.
_MODULES = {"math": math, "np": np, "os": os, "sinter": sinter, "stim": stim, "sys": sys}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "post-selection",
        "A shot is discarded if any of these says so. Each may be spelled with _, as in sinter.",
    )

    add = partial(add_sinter_flag, group)
    add(
        "postselect-detectors-with-non-zero-4th-coord",
        action="store_true",
        help="discard a shot in which such a detector fires",
    )
    add(
        "postselected-detectors-predicate",
        metavar="PYTHON",
        help="the same for the detectors that pass this test of index, metadata and coords; True takes all",
    )
    add("postselected-detectors", type=Path, metavar="FILE", help="the same for the detectors listed here")
    add(
        "postselected-observables-predicate",
        metavar="PYTHON",
        help="discard a shot that mispredicts an observable which passes this test of index and metadata",
    )


def postselection_of(
    options: argparse.Namespace, circuit: stim.Circuit, metadata: dict[str, Any]
) -> Selection:
    detectors, observables = (
        np.zeros(circuit.num_detectors, np.bool_),
        np.zeros(circuit.num_observables, np.bool_),
    )

    def select(mask: NDArray[np.bool_], flag: str, chosen: list[int]) -> None:
        mask[chosen] = True
        if not chosen:
            warnings.warn(f"--{flag} selects nothing in {describe(metadata)}", stacklevel=1)

    if options.postselect_detectors_with_non_zero_4th_coord:
        chosen = [index for index, coords in circuit.get_detector_coordinates().items() if any(coords[3:4])]
        select(detectors, "postselect-detectors-with-non-zero-4th-coord", chosen)
    if options.postselected_detectors_predicate not in (None, "False"):
        flag = "postselected-detectors-predicate"
        passes = _predicate(flag, "index, metadata, coords", options.postselected_detectors_predicate)
        coordinates = circuit.get_detector_coordinates().items()
        select(detectors, flag, [index for index, coords in coordinates if passes(index, metadata, coords)])
    if options.postselected_detectors:
        listed = read_detectors(options.postselected_detectors)
        if max(listed) >= len(detectors):
            raise ValueError(
                f"{options.postselected_detectors} lists detector {max(listed)}, but those of "
                f"{describe(metadata)} are 0 to {len(detectors) - 1}; give each circuit its own list"
            )
        detectors[listed] = True
    if options.postselected_observables_predicate not in (None, "False"):
        flag = "postselected-observables-predicate"
        passes = _predicate(flag, "index, metadata", options.postselected_observables_predicate)
        select(observables, flag, [index for index in range(len(observables)) if passes(index, metadata)])
        if observables.all():
            warnings.warn(
                f"--{flag} selects every observable of {describe(metadata)}, so no kept shot can fail",
                stacklevel=1,
            )
    return Selection(_packed(detectors), _packed(observables))


def _packed(mask: NDArray[np.bool_]) -> NDArray[np.uint8] | None:
    return np.packbits(mask, bitorder="little") if mask.any() else None


def _predicate(flag: str, names: str, expression: str) -> Callable[..., bool]:
    """The user's own expression, evaluated as sinter's command does."""
    try:
        function = eval(f"lambda {names}: ({expression.strip()}\n)", _MODULES.copy())
    except SyntaxError as error:
        raise ValueError(f"--{flag} {expression!r} is no Python expression of {names}: {error.msg}") from None

    def passes(*values: Any) -> bool:
        try:
            return bool(function(*values))
        except Exception as error:
            given = ", ".join(
                f"{name}={value}" for name, value in zip(names.split(", "), values, strict=True)
            )
            raise ValueError(
                f"--{flag} {expression!r} raised {type(error).__name__} ({error}) for {given}"
            ) from None

    return passes
