"""A run of min-sum in the kernel's units."""

from typing import Any

from sagms_sinter import presets
from sagms_sinter.engines.circuit.kernels.layout import MARGINAL, PAIRWISE, SideRule
from sagms_sinter.engines.common.kernels.legs import ONE
from sagms_sinter.presets.stages import Run


def side_rule(
    coupling: int, iterations: int, memory: float | tuple[float, float], gain: float = 1, legs: int = 1
) -> SideRule:
    least, most = memory if isinstance(memory, tuple) else (memory, memory)
    return SideRule(
        coupling, iterations, legs, round(gain * ONE), round(least * ONE), round((most - least) * ONE)
    )


def rule_of(run: Run) -> SideRule:
    rule = side_rule(PAIRWISE if run.pairwise else MARGINAL, run.iterations, run.memory, run.gain, run.legs)
    return rule._replace(
        perturbed=run.perturbed, soft_start=run.soft_start, soft_gain=round(presets.stages.LOW_GAIN * ONE)
    )


def described(rule: SideRule) -> dict[str, Any]:
    return {
        "coupling": ("marginal", "pairwise")[rule.coupling],
        "legs": rule.legs,
        "max_iter": rule.iterations_per_leg,
        "gain": round(rule.gain / ONE, 3),
        "memory_min": round(rule.memory_min / ONE, 3),
        "memory_max": round((rule.memory_min + rule.memory_span) / ONE, 3),
    } | (
        {"soft_start": rule.soft_start, "soft_gain": round(rule.soft_gain / ONE, 3)}
        if rule.soft_start
        else {}
    )
