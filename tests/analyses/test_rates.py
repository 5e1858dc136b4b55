"""Slopes over rounds and sums over bases, against closed forms and counts of known truth."""

import csv
import itertools

import numpy as np
import pytest
import sinter

from sagms_sinter.analyses.scaling import rates
from sagms_sinter.analyses.scaling.family import NoAnswerError
from sagms_sinter.analyses.scaling.rates import MemoryCounts
from sagms_sinter.theory import wilson_interval


def failing(flip, rounds, k=1, readout=0.0):
    return 1 - ((1 + (1 - 2 * readout) * (1 - 2 * flip) ** rounds) / 2) ** k


@pytest.mark.parametrize(("errors", "shots"), [(0, 50), (3, 1000), (70, 100), (10**4, 10**12)])
def test_a_plain_count_keeps_its_interval_and_its_counts(errors, shots):
    rate = rates.counted(errors, shots)
    assert rate.interval == pytest.approx(wilson_interval(errors, shots), rel=1e-9, abs=0)
    assert rates.equivalent_counts(rate) == pytest.approx((errors, shots))


@pytest.mark.parametrize(("x", "z"), [((2e-4, 10**4), (3e-4, 10**4)), ((1e-3, 10**5), (0.3, 100))])
def test_the_interval_of_either_basis_holds(x, z):
    rng, truth = np.random.default_rng(0), 1 - (1 - x[0]) * (1 - z[0])
    found = [rates.either(*(rates.counted(rng.binomial(n, p), n) for p, n in (x, z))) for _ in range(2000)]
    assert 0.92 < np.mean([each.low <= truth <= each.high for each in found]) < 0.98


@pytest.mark.slow
@pytest.mark.parametrize("shots", [300, 30_000])
def test_the_interval_of_a_slope_holds(shots):
    rng, held = np.random.default_rng(0), 0
    for _ in range(60):
        memories = [
            MemoryCounts(r, rng.binomial(shots, failing(5e-4, r, 4, 0.003)), shots) for r in (3, 6, 20)
        ]
        rate = rates.slope_over_rounds(memories, 4).rate
        held += rate.low <= failing(5e-4, 1, 4) <= rate.high
    assert held >= 52  # fewer would come by chance once in 300 times


def test_a_slope_leaves_out_what_bends_or_saturates():
    memories = [
        MemoryCounts(r, round(1e8 * failing(0.01, r, 1, 0.02 * (r > 1))), 1e8) for r in (1, 5, 9, 20, 5000)
    ]
    slope = rates.slope_over_rounds(memories, 1)
    assert (slope.rounds, slope.is_bent) == ([5, 9, 20], True) and slope.rate.value == pytest.approx(
        0.01, rel=1e-4
    )
    with pytest.raises(NoAnswerError, match="blind guess"):
        rates.slope_over_rounds(memories[-2:], 1)
    quiet = rates.slope_over_rounds([MemoryCounts(r, 0, 1000) for r in (2, 12)], 1).rate
    assert quiet == pytest.approx((0, 0, 3.84e-4), rel=0.01)


def answers(sagms, tmp_path, tasks, *flags):
    """`tasks` are metadata with a rate a shot."""
    rows = [
        sinter.TaskStats(f"{index:064x}", "x", metadata, 10**7, round(10**7 * rate)).to_csv_line()
        for index, (metadata, rate) in enumerate(tasks)
    ]
    (tmp_path / "s.csv").write_text("\n".join([sinter.CSV_HEADER, *rows, ""]))
    code, output, errors = sagms("scaling", "s.csv", *flags)
    assert code == 0, errors
    table = csv.DictReader((tmp_path / "s_scaling.csv").read_text().splitlines())
    return {
        (row["decoder"], row["quantity"], row["p"]): float(row["value"]) for row in table
    }, output + errors


@pytest.mark.slow
def test_lambda_is_from_the_slope_over_rounds(sagms, tmp_path):
    tasks = [
        ({"d": d, "p": 0.002, "r": r, "k": k}, failing(0.004 / 2 ** (d - 3), r, k, 0.03))
        for (d, k), r in itertools.product([(3, 1), (5, 2), (7, 4)], [5, 10, 40])
    ]
    for flags, factor in (([], 2), (["--per-qubit"], 4)):
        found, text = answers(sagms, tmp_path, tasks, *flags)
        assert (
            found["x", "lambda", "0.002"] == pytest.approx(factor, rel=0.005) and "slope over rounds" in text
        )


@pytest.mark.slow
def test_a_pseudo_threshold_is_of_both_bases_or_says_that_it_is_not(sagms, tmp_path):
    tasks = [
        ({"d": 3, "p": p, "r": 3, "basis": basis}, failing(factor * p * p, 3))
        for p, (basis, factor) in itertools.product([5e-4, 1e-3, 2e-3, 4e-3], [("X", 400), ("Z", 600)])
    ]
    found, text = answers(sagms, tmp_path, tasks)
    for basis, factor in (("X+Z", 1000), ("X", 400), ("Z", 600)):
        assert found[f"x (basis={basis})", "pseudo_threshold", ""] == pytest.approx(1 / factor, rel=0.005)
        assert (
            found[f"x (basis={basis})", "one_basis", ""]
            == (f"the {basis} basis alone" in text)
            == (len(basis) == 1)
        )
    assert {name for name, _, _ in answers(sagms, tmp_path, tasks, "--sum-bases")[0]} == {"x (basis=X+Z)"}
    assert "the X basis alone" in answers(sagms, tmp_path, tasks[::2])[1]
    assert "needs each memory in both bases" in sagms("scaling", "s.csv", "--sum-bases")[2]


@pytest.mark.slow
def test_a_slope_is_not_added_to_a_whole_memory(sagms, tmp_path):
    tasks = [
        ({"d": d, "p": 0.002, "r": r, "b": basis}, failing(flip, r, 1, 0.01))
        for (d, flip), (basis, r) in itertools.product(
            [(3, 4e-3), (5, 1e-3)], [("X", 5), ("Z", 5), ("X", 20)]
        )
    ]
    found, text = answers(sagms, tmp_path, tasks)
    alone = {basis: found[f"x (basis={basis})", "lambda", "0.002"] for basis in ("X", "Z", "X+Z")}
    assert alone["X"] == pytest.approx(4, rel=0.005) and alone["X+Z"] == pytest.approx(alone["Z"], rel=0.005)
    assert "X+Z leaves out some X memories" in text and "some Z memories" not in text


def test_one_memory_of_both_bases(sagms, tmp_path):
    tasks = [
        ({"d": 3, "p": p, "r": 100, "k": 1, "basis": "XZ"}, failing(500 * p * p, 100, 2))
        for p in (5e-4, 1e-3, 2e-3, 4e-3)
    ]
    found, _ = answers(sagms, tmp_path, tasks, "--sum-bases")
    assert (
        found["x", "pseudo_threshold", ""] == pytest.approx(1e-3, rel=0.005)
        and not found["x", "one_basis", ""]
    )
    assert sagms("plot", "s.csv", "--sum-bases", "--per-round", "--per-qubit", "--table", "t.csv")[0] == 0
    last = list(csv.DictReader((tmp_path / "t.csv").read_text("utf-8").splitlines()))[-1]
    assert float(last["rate"]) == pytest.approx(1 - 0.992**2, rel=1e-4)


@pytest.mark.slow
def test_a_twin_and_a_second_basis_keep_the_threshold(sagms, tmp_path):
    tasks = [
        ({"d": d, "p": p, "r": d}, 0.03 * (p / 0.01) ** ((d + 1) / 2))
        for d, p in itertools.product([3, 5], [0.004, 0.007, 0.009, 0.011, 0.013])
    ]
    alone, _ = answers(sagms, tmp_path, tasks)
    assert ("x", "lambda", "0.004") in alone and alone["x", "threshold", ""] == pytest.approx(0.01, rel=0.005)
    for factor, words in ((1, "are added up"), (2, "counts disagree")):
        found, text = answers(sagms, tmp_path, [*tasks, (tasks[0][0], factor * tasks[0][1])])
        assert found == pytest.approx(alone, rel=0.01) and words in text
    both = [(metadata | {"b": basis}, rate) for metadata, rate in tasks for basis in "xz"]
    joint, _ = answers(sagms, tmp_path, both, "--sum-bases")
    assert joint["x (basis=X+Z)", "threshold", ""] == pytest.approx(0.01, rel=0.005)
