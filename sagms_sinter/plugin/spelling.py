"""Each setting's allowed values, and how a decoder's name spells it.

sinter keys stored results on the name, so the tags and their order here must never change.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sagms_sinter.codes.stabilizer import StabilizerCode, digest
from sagms_sinter.decoding.settings import real_number, truth_value, whole_number
from sagms_sinter.engines.common.confidence import MOST_CONFIDENCE
from sagms_sinter.engines.cosets.plan import MOST_WIDTH
from sagms_sinter.engines.gf4.fixed_point import FINEST_STEP
from sagms_sinter.engines.gf4.gains import GainLaw, named_laws
from sagms_sinter.formats.sources import load_code


class Setting(NamedTuple):
    tag: str
    kind: type
    check: Callable[[str, Any], Any]
    #: For a switch that is on in some families and off in others.
    tag_if_true: str = ""

    def tag_of(self, value: Any) -> str:
        return self.tag_if_true if value is True and self.tag_if_true else self.tag


def _real(tag: str, low: float, high: float, above_low: bool = False) -> Setting:
    return Setting(tag, float, partial(real_number, low=low, high=high, above_low=above_low))


def _whole(tag: str, low: int, high: int) -> Setting:
    return Setting(tag, int, partial(whole_number, low=low, high=high))


SETTINGS = {
    "alpha": _real("a", 0, 1, above_low=True),
    "alpha_min": _real("amin", 0, 1, above_low=True),
    "alpha_max": _real("amax", 0, 1, above_low=True),
    "eta_unsat": _real("eta", 1, 1000),
    # The decoder tabulates it, once it has checked `max_iter`.
    "gain": Setting("gain", GainLaw, lambda _, law: law),
    "offset": _real("offset", 0, 16),
    "bits": _whole("bits", 3, 16),
    "belief_bits": _whole("beliefs", 3, 16),
    "step": _real("step", FINEST_STEP, 16),
    "memory_min": _real("mmin", -1, 1),
    "memory_max": _real("mmax", -1, 1),
    "max_iter": _whole("i", 1, 1_000_000),
    "quick_iter": _whole("quick", 1, 1_000_000),
    "legs": _whole("legs", 1, 512),
    "chains": _whole("chains", 1, 4096),
    "osd": _whole("osd", 0, 4096),
    "agreement": _whole("agree", 1, 4096),
    "layered": Setting("flooding", bool, truth_value, tag_if_true="layered"),
    "weigh_classes": Setting("minweight", bool, truth_value),
    "width": _whole("w", 1, MOST_WIDTH),
    "prior": _real("p", 0, 0.75, above_low=True),
    "code": Setting("code", StabilizerCode, lambda _, code: load_code(code)),
    "plain_kernel": Setting("plain", bool, truth_value),
    "discard_unconverged": Setting("discard", bool, truth_value),
    "min_confidence": _real("conf", 0, MOST_CONFIDENCE),
}

_VALUE_PATTERNS = {
    bool: "",
    int: r"\d{1,18}",
    float: r"-?(\d+\.?\d*|\.\d+)(e-?\d+)?",
    StabilizerCode: "[0-9a-f]{12}",
    GainLaw: "[0-9a-f]{12}",
}


def spelled(name: str, value: Any) -> str:
    """A setting that is not at its default. A switch is its tag alone."""
    tag, kind = SETTINGS[name].tag_of(value), SETTINGS[name].kind
    if kind is GainLaw:
        return next((law for law, table in named_laws().items() if table == value), tag + value.digest)
    if kind is float:
        return tag + np.format_float_positional(value, trim="-")
    if kind is StabilizerCode:
        return tag + digest(value)
    return tag if kind is bool else f"{tag}{value}"


def changed_tag(name: str, default: Any) -> str:
    """The tag of a setting that is not at this default."""
    return SETTINGS[name].tag_of(default is False)


def value_text(name: str, default: Any, part: str) -> str | None:
    """What follows the tag, if this part of a name spells this setting."""
    tag, kind = changed_tag(name, default), SETTINGS[name].kind
    if kind is GainLaw and part in named_laws():
        return part
    return part[len(tag) :] if re.fullmatch(tag + _VALUE_PATTERNS[kind], part) else None
