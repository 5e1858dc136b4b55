"""From a name to the decoder or sampler that it spells."""

import argparse
import contextlib
import itertools
import re
import warnings
from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import sinter

from sagms_sinter.codes.families import CATALOGUE
from sagms_sinter.codes.stabilizer import StabilizerCode, digest
from sagms_sinter.engines.gf4.gains import GainLaw, named_laws
from sagms_sinter.formats.statistics import GAPS, GPU
from sagms_sinter.plugin.auto import SagmsAutoDecoder
from sagms_sinter.plugin.base import BaseDecoder
from sagms_sinter.plugin.coset import SagmsCosetDecoder
from sagms_sinter.plugin.decoders import (
    Bp4Decoder,
    MsDecoder,
    SagmsDecoder,
    SagmsQ8Decoder,
    SagmsRelayDecoder,
    SmsDecoder,
)
from sagms_sinter.plugin.gaps import with_gaps
from sagms_sinter.plugin.gpu import on_gpu
from sagms_sinter.plugin.sampler import FUSED, FusedSampler
from sagms_sinter.plugin.spelling import SETTINGS, changed_tag, value_text
from sagms_sinter.plugin.streams import held_by_sinter

_PAPER_DECODERS = (SagmsDecoder, SmsDecoder, MsDecoder, Bp4Decoder)
_FAMILIES: tuple[type[BaseDecoder], ...] = (
    SagmsAutoDecoder,
    SagmsCosetDecoder,
    SagmsRelayDecoder,
    SagmsQ8Decoder,
    *_PAPER_DECODERS,
)


class _AnyName(dict[str, Any]):
    """Lists the usual names, and answers to every other that settings spell."""

    def __missing__(self, name: str) -> BaseDecoder | FusedSampler:
        try:
            return decoder_or_sampler(str(name))
        except ValueError as error:
            raise KeyError(str(error)) from None

    def get(self, name: str, default: Any = None) -> Any:
        with contextlib.suppress(KeyError):
            return self[name]
        return default

    def __contains__(self, name: object) -> bool:
        return self.get(str(name)) is not None


def _with_any_name(usual: Iterable[BaseDecoder | FusedSampler]) -> dict[str, Any]:
    entries = _AnyName({entry.name: entry for entry in usual})
    # sinter's command copies the listed names into a plain dict, so those that it was given must be listed.
    unknown = "its command's arguments, so it takes only the usual names, and samples no atom loss"
    for options in held_by_sinter(lambda each: isinstance(each, argparse.Namespace), unknown) or ():
        entries.update({name: entries[name] for name in getattr(options, "decoders", ()) if name in entries})
        _warn_of_unsampled_loss(options, entries)
    return entries


def _warn_of_unsampled_loss(options: argparse.Namespace, entries: dict[str, Any]) -> None:
    plain = [
        name for name in getattr(options, "decoders", ()) if not isinstance(entries.get(name), sinter.Sampler)
    ]
    for path in map(Path, getattr(options, "circuits", ()) if plain else ()):
        if path.is_file() and re.search(rb"I_ERROR\[(correlated_)?loss", path.read_bytes()):
            warnings.warn(
                f"sinter samples {path} without its atom loss for {', '.join(plain)}; "
                "use `sagms collect`, or a name with -fused",
                stacklevel=1,
            )
            return


def sinter_decoders() -> dict[str, BaseDecoder]:
    """For `--custom_decoders_module_function sagms_sinter:sinter_decoders`, or `custom_decoders=`.

    It lists the usual names, and also gives any other, such as `sagms-auto-conf4` or `sagms-auto-gaps`.

    Examples:
        >>> [name for name in sinter_decoders() if name.startswith("sagms")]
        ['sagms', 'sagms-i4', 'sagms-p0.1', 'sagms-i4-p0.1', 'sagms-relay', 'sagms-auto', 'sagms-coset']
    """
    return _with_any_name(_usual_decoders())


def _usual_decoders() -> list[BaseDecoder]:
    decoders: list[BaseDecoder] = [
        family(max_iter=max_iter, prior=prior)
        for family, prior, max_iter in itertools.product(_PAPER_DECODERS, (None, 0.1), (8, 4))
    ]
    decoders += [
        SmsDecoder(alpha=0.3),
        SmsDecoder(alpha=0.3, prior=0.1),
        SagmsRelayDecoder(),
        SagmsAutoDecoder(),
        SagmsCosetDecoder(),
    ]
    return decoders


def sinter_samplers() -> dict[str, FusedSampler]:
    """A `FusedSampler` for each of `sinter_decoders()`, under the decoder's name plus `-fused`."""
    return _with_any_name(map(FusedSampler, _usual_decoders()))


def decoder_from_name(name: str, *, codes: Iterable[StabilizerCode] = ()) -> BaseDecoder:
    """The decoder whose `name` this is.

    Args:
        name: A family, and then any of its settings.
        codes: Where to look for a check matrix that the name refers to, beside the catalogue.

    Examples:
        >>> decoder_from_name("sms-a0.3-i32") == SmsDecoder(alpha=0.3, max_iter=32)
        True
    """
    name = name.lower()
    for suffix, changed in ((GPU, on_gpu), (GAPS, with_gaps)):
        if f"{suffix}-" in f"{name}-":
            return changed(decoder_from_name(f"{name}-".replace(f"{suffix}-", "-", 1)[:-1], codes=codes))
    family = next((family for family in _FAMILIES if f"{name}-".startswith(f"{family._family}-")), None)
    if family is None:
        raise ValueError(
            f"unknown decoder {name!r}; take sagms-auto for any model, sagms-coset for fewer errors, or "
            "sagms-relay, sagms, sms, ms or bp4, each with any settings, as in sagms-i32"
        )
    defaults = {field.name: field.default for field in fields(family)}
    settings: dict[str, Any] = {}
    # A dash before a digit is a minus sign.
    for part in re.split(r"-(?![\d.])|^-", name.removeprefix(family._family))[1:]:
        setting = next((key for key in defaults if value_text(key, defaults[key], part) is not None), None)
        if setting is None:
            tags = [
                f"-{changed_tag(key, defaults[key])}{'' if each.kind is bool else '…'}"
                for key, each in SETTINGS.items()
                if key in defaults
            ]
            raise ValueError(
                f"unknown decoder {name!r}: {part!r} is no setting of {family._family}, which takes "
                f"{', '.join(tags)}; sagms-auto suits any model"
            )
        if setting in settings:
            raise ValueError(f"the decoder {name!r} sets {setting} twice; drop one")
        kind, text = SETTINGS[setting].kind, value_text(setting, defaults[setting], part)
        if kind is GainLaw and text not in named_laws():
            raise ValueError(
                f"{part} is the digest of a gain table, which a name cannot give back; "
                "use the decoder itself, SagmsDecoder(gain=…)"
            )
        if kind is StabilizerCode:
            settings[setting] = _code_with_digest(str(text), codes)
        elif kind is GainLaw:
            settings[setting] = text
        else:
            settings[setting] = not defaults[setting] if kind is bool else kind(text)
    return family(**settings)


def decoder_or_sampler(
    name: str, codes: Iterable[StabilizerCode] = (), matrix: StabilizerCode | None = None
) -> BaseDecoder | FusedSampler:
    """`matrix` is the code to decode on, unless the name refers to another."""
    name = name.lower()
    decoder = decoder_from_name(name.removesuffix(FUSED), codes=[*codes, matrix] if matrix else codes)
    if decoder.code is None:
        decoder = replace(decoder, code=matrix)
    return FusedSampler(decoder) if name.endswith(FUSED) else decoder


def _code_with_digest(wanted: str, codes: Iterable[StabilizerCode]) -> StabilizerCode:
    for code in itertools.chain(codes, (build() for build in CATALOGUE.values())):
        if digest(code) == wanted:
            return code
    raise ValueError(
        f"code{wanted} names a check matrix that was not given; pass it with --matrix, or as codes="
    )
