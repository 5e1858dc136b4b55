"""From the names that a user gives to decoders: ours, sinter's own and anyone's."""

import importlib
import importlib.util
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import sinter

from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.plugin.any_decoder import AnyDecoder, is_decoder
from sagms_sinter.plugin.names import decoder_or_sampler
from sagms_sinter.plugin.sampler import FusedSampler

Decoders = Mapping[str, sinter.Decoder | sinter.Sampler]

#: The package that each of sinter's own decoders needs.
_PACKAGES = {
    "pymatching": "pymatching",
    "pymatching-correlated": "pymatching",
    "fusion_blossom": "fusion_blossom",
    "hypergraph_union_find": "mwpf",
    "mw_parity_factor": "mwpf",
}
_MOST_LISTED = 8


def custom_decoders(functions: Iterable[str]) -> Decoders:
    """From each `MODULE:FUNCTION`, as sinter's command reads them. A module may be in the current folder."""
    decoders: dict[str, Any] = {}
    for text in functions:
        module, _, function = text.partition(":")
        if not all(part.isidentifier() for part in (*module.split("."), function)):
            raise ValueError(f"{text!r} is not MODULE:FUNCTION, such as stimbposd:sinter_decoders")
        if str(Path.cwd()) not in sys.path:
            sys.path.append(str(Path.cwd()))
        try:
            found = getattr(importlib.import_module(module), function)()
        except Exception as error:  # whatever the user's module raised
            raise ValueError(f"{text} gave no decoders: {type(error).__name__}: {error}") from None
        if not isinstance(found, Mapping) or not all(
            is_decoder(each) or isinstance(each, sinter.Sampler) for each in found.values()
        ):
            raise ValueError(f"{text} must return a dict from names to sinter.Decoder objects")
        decoders |= found
    return decoders


def named_decoders(
    names: Iterable[str],
    codes: Iterable[StabilizerCode] = (),
    matrix: StabilizerCode | None = None,
    custom: Decoders | None = None,
) -> Decoders:
    """Each under its own spelling of the name. As in sinter, a custom one wins."""
    others = {**sinter.BUILT_IN_SAMPLERS, **(custom or {})}
    spellings = {name.lower(): name for name in others}
    decoders: dict[str, Any] = {}
    for given in names:
        name = given if given in others else spellings.get(given.lower())
        if name is None or (matrix and getattr(others[name], "name", None) == name):
            try:
                ours = decoder_or_sampler(given, codes, matrix)
            except ValueError as error:
                raise ValueError(f"{error}{_other_names(custom) * ('unknown' in str(error))}") from None
            decoders[ours.name] = ours
            continue
        if matrix:
            raise ValueError(f"{name} is not our decoder and takes no check matrix; run it without --matrix")
        package = None if name in (custom or {}) else _PACKAGES.get(name)
        if package and importlib.util.find_spec(package) is None:
            raise ValueError(f"{name} is not installed; run: pip install {package}")
        decoders[name] = others[name]
    return decoders


def _other_names(custom: Decoders | None) -> str:
    if custom:
        names = sorted(custom, key=len)
        return f". The custom ones are {', '.join(names[:_MOST_LISTED])}{', …' * (len(names) > _MOST_LISTED)}"
    return (
        ". sinter's include pymatching and pymatching-correlated, and others come with "
        "--custom_decoders_module_function, such as stimbposd:sinter_decoders for bposd"
    )


def any_decoder(given: Any, custom: Decoders | None = None) -> AnyDecoder:
    """From a name or a decoder, for an analysis that draws its own shots."""
    if isinstance(given, str):
        ((name, entry),) = named_decoders([given], custom=custom).items()
        return as_decoder(name, entry)
    return given if isinstance(given, AnyDecoder) else AnyDecoder.of(given)


def as_decoder(name: str, entry: Any) -> AnyDecoder:
    try:
        return AnyDecoder.of(entry, name)
    except TypeError:
        raise ValueError(f"{name} is a sampler, and decodes only shots of its own; name a decoder") from None


def plain_decoders(decoders: Decoders) -> dict[str, AnyDecoder]:
    """Without other packages' samplers, which keep their decoders to themselves."""
    return {
        name: AnyDecoder.of(entry, name)
        for name, entry in decoders.items()
        if is_decoder(entry) or isinstance(entry, FusedSampler)
    }
