"""Each claim in the paper's results, beside our measurement. Verdicts follow from the counts alone."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sagms_sinter.paper import experiments as paper
from sagms_sinter.paper.experiments import DENSE_CODE, MAIN_CODE, Measurements
from sagms_sinter.report.rates import Rate, short
from sagms_sinter.theory import ratio_interval

HOLDS, FAILS, OPEN = "holds", "does not hold", "too close to call"
#: The paper's stated precision at 500 errors.
_QUOTED_PRECISION = 0.09
#: Two rates are "comparable" or "similar" within this factor.
_SIMILAR = 1.25


class Finding(NamedTuple):
    measurement: str
    verdict: str


def verdict(interval: tuple[float, float], low: float, high: float) -> str:
    """Whether a quantity with this interval lies from `low` to `high`."""
    if interval[1] < low or interval[0] > high:
        return FAILS
    return HOLDS if low <= interval[0] and interval[1] <= high else OPEN


def _worst(verdicts: Sequence[str]) -> str:
    return FAILS if FAILS in verdicts else OPEN if OPEN in verdicts else HOLDS


def all_of(*findings: Finding) -> Finding:
    overall = _worst([finding.verdict for finding in findings])
    return Finding("<br>".join(finding.measurement for finding in findings), overall)


def _digits(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio >= 0.1 else f"{ratio:#.2g}"


def _ratio_text(a: Rate, b: Rate) -> str:
    low, high = ratio_interval(*a, *b)
    return (
        f"{_digits(a.value / b.value)} [{_digits(low)}, {_digits(high)}]"
        if b.errors
        else f"[{_digits(low)}, ∞]"
    )


class _Judge:
    def __init__(self, measured: Measurements) -> None:
        self._measured = measured

    def ratio(
        self, a: str, b: str, noise: Sequence[float], low: float, high: float, code: str = MAIN_CODE
    ) -> Finding:
        """Whether a / b lies in the range at every p. It shows the first and last p that decide."""
        pairs = {p: (self._measured(a, p, code), self._measured(b, p, code)) for p in noise}
        verdicts = [verdict(ratio_interval(*x, *y), low, high) for x, y in pairs.values()]
        worst = _worst(verdicts)
        deciding = [p for p, each in zip(noise, verdicts, strict=True) if each == worst]
        shown = "; ".join(
            f"{_ratio_text(*pairs[p])} at {p}" for p in dict.fromkeys((deciding[0], deciding[-1]))
        )
        tally = (
            f" (as claimed at {verdicts.count(HOLDS)} of {len(noise)}, contrary at {verdicts.count(FAILS)})"
        )
        return Finding(f"`{a}` / `{b}`: {shown}{tally if len(noise) > 1 else ''}", worst)

    def below(self, a: str, b: str, noise: Sequence[float], code: str = MAIN_CODE) -> Finding:
        return self.ratio(a, b, noise, 0, 1, code)

    def similar(self, a: str, b: str, noise: Sequence[float], code: str = MAIN_CODE) -> Finding:
        return self.ratio(a, b, noise, 1 / _SIMILAR, _SIMILAR, code)

    def crossing(
        self, a: str, b: str, under: Sequence[float], over: Sequence[float], code: str = MAIN_CODE
    ) -> Finding:
        return all_of(self.below(a, b, under, code), self.ratio(a, b, over, 1, float("inf"), code))

    def quoted(self, name: str, fewer: str | None = None) -> Finding:
        rate, value = self._measured(name, 0.01), paper.QUOTED[name]
        apart = (
            verdict(rate.interval, value * (1 - _QUOTED_PRECISION), value * (1 + _QUOTED_PRECISION)) == FAILS
        )
        return Finding(f"`{name}`: {rate}{self.aside(fewer)}", FAILS if apart else HOLDS)

    def aside(self, name: str | None) -> str:
        return f"; `{name}`: {self._measured(name, 0.01)}" if name else ""

    def untuned(self, code: str) -> Finding:
        findings = []
        for prior in paper.PRIORS.values():
            names = (paper.sms_name(alpha, prior) for alpha in paper.SWEEP_GAINS)
            best = min(names, key=lambda name: self._measured(name, paper.SWEEP_NOISE, code).value)
            findings.append(self.ratio("sagms" + prior, best, [paper.SWEEP_NOISE], 0, _SIMILAR, code))
        return all_of(*findings)


def _within(noise: Iterable[float], low: float, high: float) -> list[float]:
    return [p for p in noise if low <= p <= high]


def _matched(judge: _Judge, measured: Measurements) -> Iterator[tuple[str, Finding]]:
    noise, ms = paper.MATCHED_NOISE, measured("ms", 0.01)
    for name, words, fewer in (
        ("sagms", "SAGMS", "sagms-i7"),
        ("sms", "SMS", "sms-i7"),
        ("bp4", "BP4", "bp4-i7"),
        ("sagms-i4", "SAGMS with 4 iterations", "sagms-i3"),
    ):
        yield f"{words} has {short(paper.QUOTED[name])} at p = 0.01", judge.quoted(name, fewer)
    over_floor = verdict(ms.interval, paper.QUOTED_MS_FLOOR, 1)
    yield "MS has over 12 % at p = 0.01", Finding(f"`ms`: {ms}{judge.aside('ms-i7')}", over_floor)
    yield (
        "MS is poor at every p",
        all_of(*(judge.below(name, "ms", noise) for name in ("bp4", "sms", "sagms"))),
    )
    yield "SAGMS / SMS is within [0.74, 0.95] at p = 0.01", judge.ratio("sagms", "sms", [0.01], 0.74, 0.95)
    tenfold = (judge.ratio(name, "bp4", [0.01], 0, _SIMILAR / 10) for name in ("sagms", "sms"))
    yield "SAGMS and SMS are about 10 times below BP4 at p = 0.01 (or more)", all_of(*tenfold)
    yield (
        "SAGMS with 4 iterations is comparable to BP4 with 8 at p = 0.01",
        judge.similar("sagms-i4", "bp4", [0.01]),
    )
    lowest = (judge.below("bp4", name, _within(noise, 0.04, 1)) for name in ("sms", "sagms"))
    yield "BP4 is lowest from p = 0.04 up", all_of(*lowest)
    yield "SAGMS is below BP4 from p = 0.03 down", judge.below("sagms", "bp4", _within(noise, 0, 0.03))
    yield "SAGMS is below SMS from p = 0.03 down", judge.below("sagms", "sms", _within(noise, 0, 0.03))
    yield (
        "SMS crosses below BP4 between p = 0.03 and 0.02",
        judge.crossing("sms", "bp4", [0.01, 0.02], [0.03]),
    )
    yield "SMS and SAGMS are nearly identical", judge.similar("sagms", "sms", noise)


def _mismatched(judge: _Judge) -> Iterator[tuple[str, Finding]]:
    noise, (bp4, _, sms, sagms) = paper.MISMATCHED_NOISE, (f"{family}-p0.1" for family in paper.FAMILIES)
    yield "SAGMS and BP4 both have 4.3e-5 at p = 0.01", all_of(judge.quoted(sagms), judge.quoted(bp4))
    helped = (judge.below(f"{family}-p0.1", family, [0.01]) for family in paper.FAMILIES)
    yield "Every decoder gains from this prior (judged at p = 0.01)", all_of(*helped)
    lowest = (judge.below(bp4, name, _within(noise, 0.03, 1)) for name in (sms, sagms))
    yield "BP4 is below SMS and SAGMS from p = 0.03 up", all_of(*lowest)
    crossing = judge.crossing(sagms, bp4, _within(noise, 0, 0.008), [0.02, 0.03])
    yield (
        "SAGMS crosses below BP4 at p = 0.009 to 0.010",
        all_of(crossing, judge.similar(sagms, bp4, [0.009, 0.01])),
    )
    yield "SMS stays above BP4", judge.below(bp4, sms, noise)
    yield "SAGMS is below SMS from p = 0.03 down", judge.below(sagms, sms, _within(noise, 0, 0.03))


def _dense(judge: _Judge) -> Iterator[tuple[str, Finding]]:
    noise, (bp4, sms, tuned, sagms) = paper.DENSE_NOISE, paper.DENSE_DECODERS
    yield "SAGMS is below SMS (α = 0.5) at every p", judge.below(sagms, sms, noise, DENSE_CODE)
    yield "SAGMS is similar to SMS with α = 0.3", judge.similar(sagms, tuned, noise, DENSE_CODE)
    crossing = judge.crossing(sagms, bp4, [0.003], _within(noise, 0.005, 0.03), DENSE_CODE)
    yield "SAGMS crosses below BP4 at p = 0.003 to 0.004", crossing
    matched = (judge.below(name, "bp4", paper.DENSE_MATCHED_NOISE, DENSE_CODE) for name in ("sms", "sagms"))
    yield "With a matched prior, SMS and SAGMS are below BP4", all_of(*matched)


def claims_table(measured: Measurements) -> str:
    """As Markdown."""
    judge = _Judge(measured)
    untuned = (
        (f"SAGMS matches the best SMS at check weight {weight} (`{code}`)", judge.untuned(code))
        for weight, code in paper.SWEEP_CODES.items()
    )
    sections = {
        "[[126,28]], matched prior": _matched(judge, measured),
        "[[126,28]], prior 0.1": _mismatched(judge),
        "The stand-in for [[126,20]], prior 0.1": _dense(judge),
        "No tuning is needed": untuned,
    }
    lines = ["| claim | our measurement, with its 95 % interval | verdict |", "|---|---|---|"]
    for title, claims in sections.items():
        lines.append(f"| **{title}** | | |")
        lines += [f"| {claim} | {finding.measurement} | {finding.verdict} |" for claim, finding in claims]
    return "\n".join(lines) + "\n"
