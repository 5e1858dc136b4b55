"""The search that found the gain law of `sagms-ramp`: `python -m benchmarks.gain_search`, half a minute.

A candidate is a plane over the iteration and γ for satisfied checks, and another for unsatisfied ones. Its
score is its frame errors over the best constant gain's, on both of the paper's codes and with both priors.
An evolution strategy lowers that. `benchmarks.hardware` judges the rounded result on other shots.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter import SagmsDecoder, load_code
from sagms_sinter.codes.stabilizer import anticommuting_rows
from sagms_sinter.engines.gf4.engine import LaneRunner, lane_rule
from sagms_sinter.engines.gf4.gains import gain_law
from sagms_sinter.engines.gf4.rules import MessagePassing, WordLengths
from sagms_sinter.gf2.words import words_of

_ITERATIONS, _P = 8, 0.02
#: Errors are drawn at a higher p, where more of them fail, and are weighed back to `_P`.
_DRAWN_AT = {"gb_126_28": 0.05, "gb_126_20": 0.035}
_POOL, _SHOTS = 200_000, 8000
_GENERATIONS, _CANDIDATES, _PARENTS, _SPREAD = 40, 16, 5, 0.04


def _table(planes: NDArray[np.float64]) -> NDArray[np.float64]:
    """`planes` is `[height, tilt by iteration, tilt by γ][unsatisfied]`, in units that matter about alike."""
    time, gamma = np.linspace(-1, 1, _ITERATIONS)[:, None, None], np.linspace(0, 1, 21)[:, None]
    return np.clip(planes[0] + planes[1] * time + 3 * planes[2] * (gamma - 0.2), 0, 1)


class _Case:
    def __init__(self, name: str, prior: float, rng: np.random.Generator) -> None:
        code, p = load_code(name), _DRAWN_AT[name]
        self._method = SagmsDecoder(bits=8).compile_decoder_for_code(code, prior)._method
        self._runner = LaneRunner(self._method.graph, WordLengths(8))
        errors = sparse.random_array((_POOL, code.n), density=p, rng=rng, format="csr")
        errors.data = rng.integers(1, 4, errors.nnz).astype(np.uint8)
        self._syndromes, self._flips = (
            words_of(anticommuting_rows(errors, rows)) for rows in (code.check_matrix, code.logical_operators)
        )
        weights = np.diff(errors.indptr)
        self._worth = (_P / p) ** weights * ((1 - _P) / (1 - p)) ** (code.n - weights)
        constants = (np.full((1, 1, 2), gain) for gain in np.arange(0.3, 0.61, 0.05))
        self._best_constant = min(self._rate(table, slice(_POOL // 4)) for table in constants)

    def _rate(self, table: NDArray[np.float64], rows: slice) -> float:
        rule = MessagePassing(_ITERATIONS, gain=gain_law(table, _ITERATIONS), words=WordLengths(8))
        out = self._method.outputs(len(syndromes := self._syndromes[rows]))
        self._runner.run(lane_rule(self._method.graph, rule), syndromes, out)
        failed = out.unconverged | (out.observables != self._flips[rows]).any(axis=1)
        return float(np.mean(self._worth[rows] * failed))

    def ratio(self, table: NDArray[np.float64], rows: slice) -> float:
        return self._rate(table, rows) / self._best_constant


def main() -> None:
    rng = np.random.default_rng(0)
    cases = [_Case(name, prior, rng) for name in _DRAWN_AT for prior in (_P, 0.1)]
    means = [np.array([[0.52, 0.49], [0.25, 0.2], [0, -0.1]])]
    for _ in range(_GENERATIONS):
        moves, start = _SPREAD * rng.standard_normal((_CANDIDATES // 2, 3, 2)), rng.integers(90_000)
        candidates, rows = means[-1] + np.concatenate([moves, -moves]), slice(start, start + _SHOTS)
        ratios = np.array([[case.ratio(_table(each), rows) for case in cases] for each in candidates])
        means.append(candidates[np.argsort(np.log(ratios + 0.01).sum(axis=1))[:_PARENTS]].mean(axis=0))
    # The mean wanders about the best law, so its later places are averaged.
    height, by_time, by_gamma = planes = np.mean(means[16:], axis=0)
    for row, checks in enumerate(("satisfied", "unsatisfied")):
        first, rise = height[row] - by_time[row] - 0.6 * by_gamma[row], 2 * by_time[row] / (_ITERATIONS - 1)
        print(f"{checks}: {first:.3f} {rise:+.3f} iteration {3 * by_gamma[row]:+.3f} gamma")
    print(
        "over the best constant:",
        *(f"{case.ratio(_table(planes), slice(100_000, None)):.2f}" for case in cases),
    )


if __name__ == "__main__":
    main()
