import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sagms_sinter import theory

L0 = theory.prior_llr(0.1)


def test_the_papers_values():
    assert [theory.operation_count(name, 10) for name in ("bp4", "sms", "sagms")] == [207, 18, 23]
    assert round(L0, 2) == 3.30
    assert theory.degree_penalty(L0, 10, 16) == pytest.approx(0.15, abs=0.005)
    assert theory.alpha_star_approx(L0, [10, 16]) == pytest.approx([0.33, 0.18], abs=0.005)


@given(st.floats(0.5, 800), st.integers(2, 60))
def test_proposition_1(l0, dc):
    assert 0 < theory.alpha_star(l0, dc + 1) < theory.alpha_star(l0, dc) <= 1 + 1e-12
    assert theory.degree_penalty(l0, dc, dc + 1) == pytest.approx(np.log(dc / (dc - 1)) / l0)


def test_exact_gain_is_the_tanh_rule_and_nears_its_approximation():
    assert theory.alpha_star(L0, 10) == pytest.approx(2 * np.arctanh(np.tanh(L0 / 2) ** 9) / L0)
    assert theory.alpha_star([40, 499, 501, 2000], 10) == pytest.approx(
        theory.alpha_star_approx([40, 499, 501, 2000], 10)
    )


def test_transfer_functions_and_the_gain_law():
    assert theory.transfer_bp4([0, 2], 2) == pytest.approx([0, 2])
    assert (theory.transfer_ms(2), theory.transfer_sms(2, 0.3)) == (2, 0.6)
    assert theory.linear_gain([0, 0.5, 1]) == pytest.approx([0.5, 0.4, 0.3])
    assert theory.transfer_sagms(2, 0, unsatisfied=True) == pytest.approx(1.1)


def test_optimal_gain():
    assert theory.optimal_gain(L0, 10) == theory.alpha_star(L0, 10)
    assert theory.optimal_gain(4, 10, spread=1) == pytest.approx(theory.transfer_bp4(4, 10) / (4 / 9))
    smallest = np.random.default_rng(1).gamma(25, 4 / 25, (100_000, 9)).min(axis=1).mean()
    assert theory.optimal_gain(4, 10, spread=0.2) == pytest.approx(
        theory.transfer_bp4(4, 10) / smallest, rel=0.003
    )


@pytest.mark.parametrize(("errors", "shots"), [(0, 10), (10, 10), (3, 17), (500, 20_000_000)])
def test_wilson_interval_is_scipys(errors, shots):
    expected = stats.binomtest(errors, shots).proportion_ci(method="wilson")
    assert theory.wilson_interval(errors, shots) == pytest.approx(tuple(expected))


def test_ratio_interval():
    shots = round(500 / 3.9e-5), round(500 / 4.6e-5)
    assert theory.ratio_interval(500, shots[0], 500, shots[1]) == pytest.approx((0.74, 0.95), abs=0.011)
    assert theory.ratio_interval(0, 100, 5, 100)[0] == 0
    assert theory.ratio_interval(5, 100, 0, 100)[1] == np.inf


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.alpha_star(0, 10),
        lambda: theory.alpha_star(3, 1),
        lambda: theory.linear_gain(1.5),
        lambda: theory.prior_llr(float("nan")),
        lambda: theory.wilson_interval(100, 5),
        lambda: theory.operation_count("osd", 10),
    ],
)
def test_values_outside_a_formulas_domain_are_refused(call):
    with pytest.raises(ValueError, match=r"must lie in|impossible|unknown"):
        call()
