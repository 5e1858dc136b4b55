"""Which stored tasks form a curve, and the rate that is quoted at each of its points."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sinter

from sagms_sinter.analyses.scaling import rates
from sagms_sinter.analyses.scaling.family import NoAnswerError, Quantity
from sagms_sinter.collect.tasks import describe
from sagms_sinter.formats.curves import SpectrumPoint
from sagms_sinter.formats.statistics import (
    FUSED,
    counts_frame_errors,
    errors_by_observable,
    is_spectrum,
    lost_its_counts,
)
from sagms_sinter.report.metadata import (
    BOTH_BASES,
    ONE_MEMORY_OF_BOTH,
    ROUNDS_KEYS,
    number,
    stated_k,
    tidy,
    without_basis,
)
from sagms_sinter.report.rates import Rate, rate_of

Settings = tuple[tuple[str, str], ...]
_OTHER_BASIS = {"X": "Z", "Z": "X"}


class Quoting(NamedTuple):
    """Which rate is wanted."""

    #: The custom count to show in place of sinter's errors.
    key: str | None = None
    per_round: bool = False
    per_qubit: bool = False
    sum_bases: bool = False


@dataclass(frozen=True)
class Series:
    """What the points of one curve share."""

    #: The metadata, but for p, the rounds and the basis.
    settings: Settings
    decoder: str
    basis: str | None
    #: Several where the rate is the slope over them.
    rounds: tuple[float, ...]
    logical_qubits: int
    is_spectrum: bool = False

    @property
    def observables(self) -> int:
        return self.logical_qubits * (2 if self.basis == ONE_MEMORY_OF_BOTH else 1)


class Curve(NamedTuple):
    series: Series
    points: list[tuple[float, Quantity]]


class Chart(NamedTuple):
    curves: list[Curve]
    #: A line for each task that cannot be drawn, with the fix.
    left_out: list[str]
    #: A line for each thing that the metadata did not give.
    assumed: list[str]


class _Datum(NamedTuple):
    series: Series
    p: float
    rate: Quantity
    counts: Rate | None = None

    def __str__(self) -> str:
        return f"{self.series.decoder} on {describe(dict(self.series.settings) | {'p': self.p})}"


def chart_of(
    all_stats: Sequence[sinter.TaskStats],
    quoting: Quoting,
    names: Mapping[str, dict[str, str]] | None = None,
    observables: Mapping[str, int] | None = None,
    spectra: Sequence[SpectrumPoint] = (),
) -> Chart:
    """`names` has, for some ids, values to show in place of the stored ones or beside them.

    `observables` has the number in each id's circuit, where that is at hand.
    """
    chart, data, ids = Chart([], [], []), [], []
    for stats in all_stats:
        metadata = tidy(stats.json_metadata)
        if reason := _why_not_drawn(stats, metadata, quoting):
            chart.left_out.append(
                f"{stats.decoder} on {describe(stats.json_metadata)} is not drawn: {reason}"
            )
            continue
        k, assumption = logical_qubits_of(stats, (observables or {}).get(stats.strong_id))
        chart.assumed.extend(assumption if quoting.per_round or quoting.per_qubit else [])
        series = _series(metadata | (names or {}).get(stats.strong_id, {}), stats.decoder, k)
        counts = rate_of(stats, quoting.key)
        data.append(_Datum(series, metadata["p"], rates.counted(*counts), counts))
        ids.append(stats.strong_id)
    # Nothing says which of two tasks at one p belongs with the others.
    uses, starts = Counter(each[:2] for each in data), Counter(name[:6] for name in ids)
    for index, (each, name) in enumerate(zip(data, ids, strict=True)):
        if uses[each[:2]] > 1:
            settings = (*each.series.settings, ("id", name[:6] if starts[name[:6]] == 1 else name))
            data[index] = each._replace(series=replace(each.series, settings=settings))
    data += _of_spectra(spectra, [each.series for each in data], quoting)
    if quoting.sum_bases:
        data = _with_partners(data, chart)
    if quoting.per_round:
        data = _each_round(data, chart)
    if quoting.sum_bases:
        data = _both_bases(data, chart)
    if quoting.per_qubit:
        data = [each._replace(rate=rates.each_qubit(each.rate, each.series.logical_qubits)) for each in data]
    curves = [
        Curve(own[0].series, sorted((each.p, each.rate) for each in own))
        for own in _grouped(data, lambda each: each.series)
    ]
    curves.sort(key=lambda curve: _order(curve.series))
    return Chart(curves, list(dict.fromkeys(chart.left_out)), list(dict.fromkeys(chart.assumed)))


def _why_not_drawn(stats: sinter.TaskStats, metadata: dict[str, Any], quoting: Quoting) -> str | None:
    if is_spectrum(stats):
        return "it counts errors of one weight, or chains of splitting; give its file after --spectrum"
    if quoting.key is not None and not counts_frame_errors(stats.decoder):
        return f"only {FUSED} decoders count frame errors"
    if quoting.key is not None and lost_its_counts(stats):
        return "its custom_counts are missing; plot the file that the run wrote"
    if number(metadata, "p") is None:
        return "its metadata has no single p above 0; name circuit files like d=5,p=0.001.stim"
    if quoting.per_round and number(metadata, *ROUNDS_KEYS) is None:
        return "its metadata has no rounds or r; name circuit files like d=5,r=5,p=0.001.stim"
    return "it has no shot that was kept; collect more" if stats.shots == stats.discards else None


def logical_qubits_of(stats: sinter.TaskStats, observables: int | None) -> tuple[int, list[str]]:
    """And a line to say so, if that is not what the metadata states."""
    metadata = tidy(stats.json_metadata)
    stated, observables = stated_k(metadata), observables or len(errors_by_observable(stats)[1])
    observables //= 2 if without_basis(metadata)[1] == ONE_MEMORY_OF_BOTH else 1
    # A circuit may keep fewer logical qubits than its code has. At code capacity each has two observables.
    k = min(filter(None, [stated, None if stated and "k" in metadata else observables]), default=1)
    source = "the circuit's number of observables" if observables else "since the metadata has no k"
    line = f"it takes k = {k}, {source}; to set it, name circuit files like k=12,r=5,p=0.001.stim"
    return k, [line] * (k != stated)


def _series(metadata: dict[str, Any], decoder: str, logical_qubits: int) -> Series:
    rest, basis = without_basis(metadata)
    rounds = number(metadata, *ROUNDS_KEYS)
    used = ("p", "px", "py", "pz", *[key for key in ROUNDS_KEYS if number(metadata, key)][:1])
    settings = {key: str(value) for key, value in sorted(rest.items()) if key not in used}
    shares = [metadata.get(key) for key in ("px", "py", "pz")]
    if all(isinstance(share, int | float) for share in shares):
        settings["X:Y:Z"] = ":".join(f"{share / metadata['p']:.3g}" for share in shares)
    return Series(tuple(settings.items()), decoder, basis, (rounds,) if rounds else (), logical_qubits)


def _of_spectra(points: Sequence[SpectrumPoint], sampled: list[Series], quoting: Quoting) -> list[_Datum]:
    data = []
    for point in points:
        own = list(
            dict.fromkeys(each for each in sampled if each.decoder.removesuffix(FUSED) == point.decoder)
        )
        if point.metadata is None and len(own) != 1:
            raise ValueError(
                f"a file of `sagms spectrum --curve` names no code, and {len(own)} sampled curves are of "
                f"{point.decoder}; give the spectrum's --out file after --spectrum"
            )
        if point.metadata is None:
            series = own[0]
        else:
            metadata = tidy(point.metadata)
            series = _series(
                metadata, point.decoder, min(stated_k(metadata) or point.observables, point.observables)
            )
            if point.key != quoting.key:
                raise ValueError("the spectrum and the plot must both be of --frame-errors, or neither")
            # It goes with the sampled curve of its code, whatever that took for k.
            alike = (each for each in own if each.settings == series.settings)
            series = replace(next(alike, series), rounds=series.rounds, basis=series.basis)
        if quoting.per_round and not series.rounds:
            raise ValueError(
                f"the spectrum of {describe(dict(series.settings))} has no rounds; drop --per-round"
            )
        data.append(_Datum(replace(series, is_spectrum=True), point.p, Quantity(*point.rate)))
    return data


def _each_round(data: list[_Datum], chart: Chart) -> list[_Datum]:
    """The slope over rounds where there are several lengths, and else each memory's rate shared out."""
    whole, slopes = [], []
    for own in _grouped(data, lambda each: (replace(each.series, rounds=()), each.p)):
        memories = [rates.MemoryCounts(each.series.rounds[0], *each.counts) for each in own if each.counts]
        if len(memories) < 2:
            whole += own
            continue
        try:
            slope = rates.slope_over_rounds(memories, own[0].series.observables)
        except NoAnswerError as reason:
            chart.left_out.append(f"{own[0]} has no slope over rounds: {reason}; collect shorter ones")
            continue
        chart.assumed.extend([f"{own[0]}: {rates.bent_line(slope.rounds)}"] * slope.is_bent)
        slopes.append(
            own[0]._replace(series=replace(own[0].series, rounds=tuple(slope.rounds)), rate=slope.rate)
        )
    chart.assumed.extend(
        f"{each} fails about as often as a blind guess, so its rate a round is known only from below; "
        "collect shorter memories or more shots"
        for each in whole
        if each.counts
        and each.series.rounds[0] > 1
        and each.rate.value >= rates.blind_rate(each.series.observables)
    )
    result = [
        each._replace(rate=rates.each_round(each.rate, each.series.rounds[0], each.series.observables))
        for each in whole
    ]
    # A code's slopes are one curve, even if not every p had the same lengths.
    for own in _grouped(slopes, lambda each: each.series.settings):
        lengths = tuple(sorted({rounds for each in own for rounds in each.series.rounds}))
        result += [each._replace(series=replace(each.series, rounds=lengths)) for each in own]
    return result


def _with_partners(data: list[_Datum], chart: Chart) -> list[_Datum]:
    """Without the X memories that have no Z memory of their length, and the reverse."""
    known, result = {each[:2] for each in data}, []
    for each in data:
        series, other = each.series, _OTHER_BASIS.get(str(each.series.basis))
        if other is None or (replace(series, basis=other), each.p) in known:
            result.append(each)
            continue
        alike = [some.series for some in data if some.p == each.p and _code(some.series) == _code(series)]
        if any(some.rounds == series.rounds and "id" in dict(some.settings) for some in alike):
            reason = "two tasks share their metadata; remove the rows of one id"
        elif any(some.basis == other for some in alike):
            reason = f"the {other} basis has no memory of this length; collect both with the same --rounds"
        else:
            fix = "run the other with the same --at" if series.is_spectrum else "collect with --basis x z"
            reason = f"it has the {series.basis} basis alone; {fix}"
        name = f"some of the spectrum of {describe(dict(series.settings))}" if series.is_spectrum else each
        length = (
            f" for {series.rounds[0]:g} rounds"
            if series.rounds and len({some.rounds for some in alike}) > 1
            else ""
        )
        chart.left_out.append(f"{name} is not drawn{length}: {reason}")
    return result


def _code(series: Series) -> Series:
    """What its memories share, whatever their basis, length and id."""
    settings = tuple(each for each in series.settings if each[0] != "id")
    return replace(series, settings=settings, basis=None, rounds=())


def _both_bases(data: list[_Datum], chart: Chart) -> list[_Datum]:
    result = []
    for own in _grouped(data, lambda each: (replace(each.series, basis=None), each.p)):
        series, by_basis = own[0].series, {each.series.basis: each.rate for each in own}
        result += [each for each in own if each.series.basis not in _OTHER_BASIS]
        if None in by_basis and series.rounds:
            # At code capacity a shot already fails on either kind of error.
            line = f"{describe(dict(series.settings))} names no basis, and is taken to count both already"
            chart.assumed.append(line.strip())
        if "X" in by_basis and "Z" in by_basis:
            rate = rates.either(by_basis["X"], by_basis["Z"])
            result.append(_Datum(replace(series, basis=BOTH_BASES), own[0].p, rate))
    return result


def _grouped(data: Iterable[_Datum], key: Callable[[_Datum], Hashable]) -> list[list[_Datum]]:
    groups = defaultdict(list)
    for each in data:
        groups[key(each)].append(each)
    return list(groups.values())


def _order(series: Series) -> tuple[Any, ...]:
    decoder = not series.decoder.startswith("sagms"), _natural(series.decoder)
    return (
        series.is_spectrum,
        _natural(describe(dict(series.settings))),
        series.rounds,
        decoder,
        series.basis or "",
    )


def _natural(text: str) -> list[Any]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", text))]
