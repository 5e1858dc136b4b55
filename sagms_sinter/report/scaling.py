"""A family's answers, as words and as a CSV file."""

from collections.abc import Iterator, Sequence

import numpy as np

from sagms_sinter.analyses.scaling.answers import FamilyAnswers
from sagms_sinter.analyses.scaling.family import Quantity, listed
from sagms_sinter.analyses.scaling.footprint import Footprint
from sagms_sinter.analyses.scaling.likelihood import Fit
from sagms_sinter.report.families import Family
from sagms_sinter.report.rates import aligned
from sagms_sinter.report.tables import csv_text

HEADER = "decoder,quantity,p,value,low,high"
_ALONE = "  it rests on the {} basis alone, and so is too high; quote that of X+Z, from --basis x z"
_ONE_BASIS = {
    "X": [_ALONE.format("X")],
    "Z": [_ALONE.format("Z")],
    "": ["  the metadata names no basis; if these memories are of one basis alone, it is too high"],
}


def shown(estimate: Quantity, style: str = ".4g") -> str:
    return f"{estimate.value:{style}} [{estimate.low:{style}}, {estimate.high:{style}}]"


def scaling_text(family: Family, answers: FamilyAnswers) -> str:
    lines = []
    if threshold := answers.threshold:
        mark = ", extrapolated in d since the crossings drift" if threshold.drifts else ""
        lines += [
            f"threshold: {shown(threshold.p)}{mark}, with ν = {shown(threshold.nu, '.2f')}",
            f"  from d = {listed(threshold.fit.points.distance)} at {_grounds(threshold.fit)}",
        ]
        lines += [f"  of whole memories, of {listed(threshold.fit.points.rounds)} rounds"] * bool(
            family.sloped
        )
        if not threshold.limit:
            lines.append(
                "  there are too few distances, or p near it, to tell whether larger codes cross elsewhere"
            )
        elif not threshold.drifts:
            lines.append(f"  should the crossings drift as 1 / d, their limit is {shown(threshold.limit)}")
    if pseudo := answers.pseudo_threshold:
        mark = ", extrapolated beyond the sampled p" if pseudo.is_extrapolated else ""
        lines += [f"pseudo-threshold: {shown(pseudo.p)}{mark}", f"  from {_grounds(pseudo.fit)}"]
        lines += _ONE_BASIS.get(str(family.basis), [])
    if answers.suppressions:
        lines += _table(answers).split("\n")
    if family.sloped and (answers.suppressions or pseudo):
        lines.append(f"a rate a round is the slope over rounds at p = {listed(np.array(family.sloped))}")
    if family.is_per_qubit:
        lines.append("rates a round, and so Λ and the target, are for each logical qubit")
    if answers.footprint:
        lines.append(_formula(answers.footprint))
    return "\n  ".join([f"{family.name}, with 95 % intervals:", *lines, *refusals(answers)])


def refusals(answers: FamilyAnswers) -> list[str]:
    return [
        f"no {quantity}{f' at p = {listed(np.array(strengths))}' if strengths else ''}: {reason}"
        for (quantity, reason), strengths in answers.refusals.items()
    ]


def _grounds(fit: Fit) -> str:
    check = fit.misfit if fit.freedom > 0 else "too few points to check the form"
    return f"p = {fit.points.p.min():g} to {fit.points.p.max():g}, with {check}"


def _formula(footprint: Footprint) -> str:
    known = f"the counts of d = {listed(np.array(list(footprint.known)))}"
    start = f"qubits are taken as {footprint.formula.text}"
    if footprint.is_checked:
        return f"{start}, which gives {known} exactly"
    if footprint.misfit < 1e-6:
        words = f"{start}, unchecked: {known} only just fix it, and a further distance would test it"
    else:
        words = f"{start}, unchecked: it misses {known} by up to {100 * footprint.misfit:.2g} %"
    competitors = " and ".join(dict.fromkeys(each.text for each in footprint.competitors))
    return f"{words}; the intervals also span {competitors}" if competitors else words


def _table(answers: FamilyAnswers) -> str:
    rows = [["p", "Λ", "from d", f"distance for {answers.target:g} a round", "qubits"]]
    for p, suppression in answers.suppressions.items():
        distance, qubits = (
            shown(each[p], ",.0f") if p in each else "" for each in (answers.distances, answers.qubits)
        )
        mark = " extrapolated" if distance and answers.is_extrapolated(p) else ""
        qubits += " unchecked" if qubits and answers.is_unchecked(p) else ""
        sizes = listed(suppression.fit.points.distance)
        rows.append([f"{p:g}", shown(suppression.factor, "#.3g"), sizes, distance + mark, qubits])
    return aligned([row[: 3 + bool(answers.distances) + bool(answers.qubits)] for row in rows])


def scaling_csv(found: Sequence[tuple[Family, FamilyAnswers]]) -> bytes:
    rows = (
        [family.name, quantity, p, *(f"{each:.8g}" for each in estimate)]
        for family, answers in found
        for quantity, p, estimate in quantities(answers, family.basis)
    )
    return csv_text([HEADER.split(","), *rows]).encode()


def quantities(
    answers: FamilyAnswers, basis: str | None = None
) -> Iterator[tuple[str, float | None, Quantity]]:
    def mark(is_extrapolated: bool) -> Quantity:
        return Quantity(*[float(is_extrapolated)] * 3)

    if threshold := answers.threshold:
        yield "threshold", None, threshold.p
        if threshold.limit:
            yield "threshold_with_drift", None, threshold.limit
        yield "nu", None, threshold.nu
        yield "extrapolated", None, mark(threshold.drifts)
    if pseudo := answers.pseudo_threshold:
        yield "pseudo_threshold", None, pseudo.p
        yield "extrapolated", None, mark(pseudo.is_extrapolated)
        if basis:
            yield "one_basis", None, mark(basis in _ONE_BASIS)
    for p, suppression in answers.suppressions.items():
        yield "lambda", p, suppression.factor
        if p in answers.distances:
            yield "distance", p, answers.distances[p]
            if p in answers.qubits:
                yield "qubits", p, answers.qubits[p]
                yield "qubits_unchecked", p, mark(answers.is_unchecked(p))
            yield "extrapolated", p, mark(answers.is_extrapolated(p))
