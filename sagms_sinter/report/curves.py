"""Which stored tasks form a curve, read from metadata that people wrote in many ways."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import sinter

from sagms_sinter.codes.families import catalogue_name
from sagms_sinter.collect.tasks import describe
from sagms_sinter.formats.statistics import FUSED, is_spectrum, lost_its_counts
from sagms_sinter.report.rates import PerRound, Rate, rate_of

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?"


class Curve(NamedTuple):
    group: str
    decoder: str
    points: list[tuple[float, Rate | PerRound]]


class Chart(NamedTuple):
    curves: list[Curve]
    #: A line for each task that cannot be drawn, with the fix.
    left_out: list[str]
    #: A line for each number of logical qubits that the metadata did not give.
    assumed: list[str]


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


def _positive(value: Any) -> float | None:
    return (
        value
        if isinstance(value, int | float) and not isinstance(value, bool) and 0 < value < math.inf
        else None
    )


def _stated_k(metadata: dict[str, Any]) -> int | None:
    name = catalogue_name(code := str(metadata.get("code"))) or code
    in_name = re.fullmatch(r"(?:(?:bb|gb|ghp)_\d+_|n\d+_k)(\d+)(?:_[0-9a-f]{12})?", name)
    return int(_positive(metadata.get("k")) or (in_name[1] if in_name else 0)) or None


def per_round(stats: sinter.TaskStats, key: str | None, observables: int | None = None) -> PerRound | None:
    """`observables` is the circuit's number of them, where that is known."""
    metadata = tidy(stats.json_metadata)
    if (rounds := _positive(metadata.get("rounds", metadata.get("r")))) is None:
        return None
    # A circuit may keep fewer logical qubits than its code has.
    stated = _stated_k(metadata)
    return PerRound(
        rate_of(stats, key), rounds, (stated if "k" in metadata else None) or observables or stated or 1
    )


def _assumption(stats: sinter.TaskStats, rate: PerRound, observables: int | None) -> list[str]:
    if rate.logical_qubits == _stated_k(tidy(stats.json_metadata)):
        return []
    source = "the circuit's number of observables" if observables else "since the metadata has no k"
    return [
        f"--per-round takes k = {rate.logical_qubits}, {source}; "
        "to set it, name circuit files like k=12,r=5,p=0.001.stim"
    ]


def chart_of(
    all_stats: Sequence[sinter.TaskStats],
    key: str | None,
    by_round: bool,
    names: Mapping[str, dict[str, str]] | None = None,
    observables: Mapping[str, int] | None = None,
) -> Chart:
    """`names` has, for some ids, values to show in place of the stored ones or beside them.

    `observables` has the number in each id's circuit, where that is at hand.
    """
    tasks: defaultdict[tuple[str, str], list[tuple[str, float, Rate | PerRound]]] = defaultdict(list)
    left_out, assumed = [], []
    for stats in all_stats:
        metadata = tidy(stats.json_metadata) | (names or {}).get(stats.strong_id, {})
        known = (observables or {}).get(stats.strong_id)
        p, rate = (
            _positive(metadata.get("p")),
            per_round(stats, key, known) if by_round else rate_of(stats, key),
        )
        assumed += (
            _assumption(stats, rate, known) if isinstance(rate, PerRound) and not is_spectrum(stats) else []
        )
        if is_spectrum(stats):
            reason = "it counts errors of one weight, or chains of splitting; `sagms spectrum` draws those"
        elif key is not None and not stats.decoder.endswith(FUSED):
            reason = f"only {FUSED} decoders count frame errors"
        elif key is not None and lost_its_counts(stats):
            reason = "its custom_counts are missing; plot the file that the run wrote"
        elif p is None:
            reason = "its metadata has no single p above 0; name circuit files like d=5,p=0.001.stim"
        elif rate is None:
            reason = "its metadata has no rounds or r; name circuit files like d=5,r=5,p=0.001.stim"
        elif stats.shots == stats.discards:
            reason = "it has no shot that was kept; collect more"
        else:
            tasks[_group(metadata), stats.decoder].append((stats.strong_id, p, rate))
            continue
        task = f"{stats.decoder} on {describe(stats.json_metadata)}"
        left_out.append(f"{task} is not drawn: {reason}")
    curves = []
    for (group, decoder), points in tasks.items():
        if len({p for _, p, _ in points}) == len(points):
            curves.append(Curve(group, decoder, [(p, rate) for _, p, rate in points]))
        else:  # nothing says which of two tasks at one p belongs with the others
            curves += [
                Curve(f"{group} (id {name[:6]})".strip(), decoder, [(p, rate)]) for name, p, rate in points
            ]
    curves.sort(key=lambda curve: (_natural(curve.group), curve.decoder))
    return Chart(curves, list(dict.fromkeys(left_out)), list(dict.fromkeys(assumed)))


def _natural(text: str) -> list[Any]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", text))]


def _group(metadata: dict[str, Any]) -> str:
    rest = {key: value for key, value in metadata.items() if key not in ("p", "px", "py", "pz")}
    shares = [metadata.get(key) for key in ("px", "py", "pz")]
    if all(isinstance(share, int | float) for share in shares):
        rest["X:Y:Z"] = ":".join(f"{share / metadata['p']:.3g}" for share in shares)
    return describe(rest)
