import csv
import math

import numpy as np
import pytest
import stim
from scipy import stats
from support import surface_circuit

from benchmarks.budgets import exact_slopes
from sagms_sinter import memory_circuit
from sagms_sinter.analyses.budget.error_budget import error_budget
from sagms_sinter.analyses.budget.groups import GROUPINGS, pieces_of
from sagms_sinter.analyses.budget.scores import scores_of

READOUT = """M[readout]({m}) 0 1 2
DETECTOR rec[-1] rec[-2]
DETECTOR rec[-2] rec[-3]
OBSERVABLE_INCLUDE(0) rec[-1]"""
#: Every kind of channel. A braced name is a group's factor times a number.
CHANNELS = [
    "X_ERROR[a]({a:.05}) 0 1\nDEPOLARIZE1[b]({b:.2}) 1 2\nDEPOLARIZE2[c]({c:.3}) 0 2\nZ_ERROR[d]({d:.1}) 0",
    "E[a]({a:.2}) X0 X1\nELSE_CORRELATED_ERROR[b]({b:.3}) X2\n"
    "ELSE_CORRELATED_ERROR[a]({a:.1}) Y1\nE[c]({c:.1}) X0",
    "HERALDED_ERASE[a]({a:.3}) 0 !1\nDETECTOR rec[-1]\nPAULI_CHANNEL_1[b]({b:.1}, {b:.02}, {b:.3}) 2 0",
]


class Factor(float):
    def __format__(self, number):
        return repr(self * float(number))


def circuit_of(text, **factors):
    named = {name: Factor(factors.get(name, 1)) for name in "abcd"}
    return stim.Circuit(f"{text.format(**named)}\n{READOUT.format(m=0.04 * factors.get('readout', 1))}")


def every_error(sites):
    """`[error][site]` outcomes, with -1 for none; each one's chance; and its symptoms as a number."""
    choices = [[-1, *np.flatnonzero(shares)] for shares in sites.site_shares]
    errors, places = np.array(np.meshgrid(*choices)).reshape(len(choices), -1).T, np.arange(len(choices))
    odds = np.column_stack([sites.odds[:, None] * sites.site_shares, np.ones(len(choices))])
    symptoms = (sites.symptoms @ (1 << np.arange(sites.symptoms.shape[1]))).reshape(len(choices), -1)
    flipped = np.bitwise_xor.reduce(np.where(errors < 0, 0, symptoms[places, errors]), axis=1)
    return errors, odds[places, errors].prod(axis=1) / (1 + sites.odds).prod(), flipped


@pytest.mark.parametrize("text", CHANNELS)
def test_scores_are_the_derivatives_of_every_outcomes_chance(text):
    scores = scores_of(circuit_of(text), "kind")
    errors, chances, flipped = every_error(scores.sites)
    held = (errors[:, :, None] == np.arange(scores.sites.outcomes)).reshape(len(errors), -1)
    for group, own in zip(scores.groups, (scores.of_none + held @ scores.added).T, strict=True):
        moved = [
            every_error(scores_of(circuit_of(text, **{group: math.exp(x)}), "kind").sites)
            for x in (1e-5, -1e-5)
        ]
        up, down = (np.bincount(each[2], each[1]) for each in moved)
        np.testing.assert_allclose(np.bincount(flipped, chances * own), (up - down) / 2e-5, atol=1e-8)


def repetition(chances, tags):
    lines = [f"X_ERROR[{tag}]({p}) {q}\nM {q}" for q, (p, tag) in enumerate(zip(chances, tags, strict=True))]
    lines += [f"DETECTOR rec[{-1 - q}] rec[{-2 - q}]" for q in range(len(tags) - 1)]
    return stim.Circuit("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"]))


def assert_close(budget, exact):
    """Within 5 % and, since the clock sizes the populations, within twice the 95 % interval."""
    assert budget.doubt is None and budget.slopes == pytest.approx(exact, rel=0.05)
    for group, (low, high) in budget.intervals.items():
        assert abs(budget.slopes[group] - exact[group]) <= high - low


@pytest.mark.slow
@pytest.mark.parametrize("p", [0.05, 5e-4], ids=["sampled", "by splitting"])
def test_a_majority_vote_against_its_closed_form(p):
    a, b, c = p, 2 * p, 3 * p
    rate = a * b + a * c + b * c - 2 * a * b * c
    exact = {"a": 1 - b * c / rate, "b": 1 - a * c / rate, "c": 1 - a * b / rate}
    budget = error_budget(repetition([a, b, c], "abc"), precision=0.025, max_seconds=300, seed=1)
    assert_close(budget, exact)
    assert list(budget.slopes) == ["c", "b", "a"] and budget.rate.rate == pytest.approx(rate, rel=0.1, abs=0)


@pytest.mark.slow
def test_a_rare_burst_that_sets_the_rate():
    circuit = stim.Circuit("E[burst](1e-6) X0 X1 X2 X3 X4") + repetition([0.005] * 5, ["flips"] * 5)
    rate = 1e-6 + stats.binom.sf(2, 5, 0.005)
    exact = {"burst": 1e-6 / rate, "flips": 3 * stats.binom.pmf(3, 5, 0.005) / rate}
    assert_close(error_budget(circuit, precision=0.025, max_seconds=300, seed=1), exact)


@pytest.mark.slow
@pytest.mark.parametrize("by", GROUPINGS)
def test_against_rerunning_at_changed_strengths(by):
    noise = {"after_clifford_depolarization": 0.04, "before_measure_flip_probability": 0.07}
    noise |= {"after_reset_flip_probability": 0.05, "before_round_data_depolarization": 0.06}
    circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2, **noise)
    budget = error_budget(circuit, by=by, precision=0.025, max_seconds=300, seed=1)
    assert_close(budget, exact_slopes(circuit, by))


def channels_by(circuit, by):
    pieces, found = pieces_of(circuit), {}
    for piece, groups in zip(pieces, GROUPINGS[by](pieces), strict=True):
        for group in groups if piece.is_noisy else ():
            found.setdefault(group, []).append((piece.name, *piece.arguments))
    return found


def test_the_kinds_of_stims_own_noise():
    noise = {"after_clifford_depolarization": 0.01, "before_measure_flip_probability": 0.02}
    noise |= {"after_reset_flip_probability": 0.03, "before_round_data_depolarization": 0.04}
    for task in ("surface_code:rotated_memory_x", "repetition_code:memory", "color_code:memory_xyz"):
        circuit = stim.Circuit.generated(task, distance=3, rounds=4, **noise)
        kinds = {kind: {p for _, p in own} for kind, own in channels_by(circuit, "kind").items()}
        assert kinds == {"gates": {0.01}, "measurements": {0.02}, "resets": {0.03}, "idling": {0.04}}
        rounds = channels_by(circuit, "round")
        assert list(rounds) == [0, 1, 2, 3] and rounds[1] == rounds[2]


def test_the_kinds_of_a_memory_circuit():
    circuit = memory_circuit("bb_72_12", 0.001, rounds=3, noise="si1000")
    assert {kind: set(own) for kind, own in channels_by(circuit, "kind").items()} == {
        "gates": {("DEPOLARIZE2", 0.001), ("DEPOLARIZE1", 0.0001)},
        "idling": {("DEPOLARIZE1", 0.0001), ("DEPOLARIZE1", 0.002)},
        "resets": {("X_ERROR", 0.002)},
        "measurements": {("M", 0.005)},
    }
    assert list(channels_by(circuit, "round")) == [0, 1, 2]


def test_records_and_sweep_bits_are_no_qubits():
    circuit = stim.Circuit("M 7\nCX rec[-1] 12 sweep[30] 4\nMPP(0.1) !X10*Z2 Y3\nMPAD(0.1) 1\nMZZ(0.1) 5 !6")
    assert [piece.qubits for piece in pieces_of(circuit)] == [[7], [12], [4], [10, 2], [3], [], [5, 6]]


def test_too_little_time_gives_no_interval():
    with pytest.warns(UserWarning, match="no ends"):
        budget = error_budget(surface_circuit(), max_seconds=1e-9)
    assert np.isnan(budget.slopes["gates"]) and budget.intervals["gates"] == (-math.inf, math.inf)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (surface_circuit().detector_error_model(), {}, "expected a stim.Circuit"),
        (surface_circuit(), {"by": "gate"}, "'kind', 'qubit', 'round'"),
        (surface_circuit(), {"decoder": "sagms-auto-conf3"}, "discards"),
        (surface_circuit().without_noise(), {}, "there must be some"),
        (stim.Circuit("X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]"), {}, "no observable"),
        (stim.Circuit("X_ERROR(0.9) 0 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"), {}, "0.5 or more"),
        (stim.Circuit("I_ERROR[loss](0.1) 0") + surface_circuit(), {}, "loses qubits"),
        (
            stim.Circuit("X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"),
            {},
            "fails at no",
        ),
    ],
)
def test_what_is_refused(source, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        error_budget(source, **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*no ends")
def test_the_command(sagms, tmp_path):
    circuit = stim.Circuit("QUBIT_COORDS(0, 0) 0\nQUBIT_COORDS(0, 1) 1\nQUBIT_COORDS(1, 1) 2")
    (circuit + repetition([0.1] * 3, ["a, $b", "a, $b", "c"])).to_file(tmp_path / "c.stim")
    command = ["budget", "--circuit", "c.stim", "--precision", 0.05, "--workers", 1, "--out", "b.csv"]
    code, output, _ = sagms(*command)
    rows = list(csv.DictReader((tmp_path / "b.csv").read_text().splitlines()))
    assert (code, [row["group"] for row in rows], (tmp_path / "b.png").exists()) == (0, ["a, $b", "c"], True)
    assert float(rows[1]["low"]) < float(rows[1]["slope"]) == pytest.approx(0.018 / 0.028, rel=0.1)
    assert f"{float(rows[0]['slope']):.3f}" in output
    assert sagms(*command, "--by", "qubit", "--max-seconds", 1e-9)[0] == 0
    (tmp_path / "b.csv").write_text(
        counts := "shots,errors,discards,seconds,decoder,strong_id,json_metadata\n"
    )
    assert "overwritten" in sagms(*command)[2] and (tmp_path / "b.csv").read_text() == counts
    assert "needs --rounds" in sagms("budget", "--code", "bb_72_12")[2]
