"""Both kernels against an independent float64 program that follows docs/algorithm.md."""

import csv
import math
from functools import cache

import numpy as np
import pytest
from support import assert_same_rate, code_model, sample, scrambled, shared

from sagms_sinter import code_capacity_circuit, decoder_from_name, load_code

#: From that program: code, p, decoder, shots, shots with a wrong observable.
EXPECTED = [
    ("gb_126_28", 0.05, "sagms", 14565, 952),
    ("gb_126_28", 0.05, "sms", 14858, 961),
    ("gb_126_28", 0.02, "ms", 4985, 361),
    ("gb_126_28", 0.05, "bp4", 11843, 941),
    ("gb_126_28", 0.05, "bp4-p0.1", 19314, 960),
    ("gb_126_20", 0.05, "sms-a0.3-p0.1", 3100, 987),
]


@cache
def model(code, p, scramble):
    if not scramble:
        return code_model(code, p)
    return code_capacity_circuit(scrambled(load_code(code).check_matrix, seed=4), p).detector_error_model()


def decode(name, dem, shots):
    """Returns the result, and which shots have a wrong observable."""
    events, observables = sample(dem, shots)
    result = decoder_from_name(name).compile_decoder_for_dem(dem=dem).decode_batch(events, corrections=False)
    return result, (result.observables != observables).any(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize(("code", "p", "name", "shots", "errors"), EXPECTED)
def test_error_rate(code, p, name, shots, errors, scramble):
    _, wrong = decode(name, model(code, p, scramble), 8 * shots)
    assert_same_rate(wrong.sum(), len(wrong), errors, shots)


def test_that_would_notice_one_iteration_fewer():
    code, p, name, shots, errors = EXPECTED[0]
    with pytest.raises(AssertionError):
        test_error_rate(code, p, name + "-i7", shots, errors, scramble=False)


@pytest.mark.slow
@pytest.mark.parametrize(("code", "p", "name", "shots"), [row[:4] for row in EXPECTED])
def test_float64_fails_as_often_and_mostly_on_the_same_shots(code, p, name, shots):
    """Paired, a few shots hold the slow kernel as tightly as many hold the fast one."""
    fixed, exact = (decode(name + kernel, model(code, p, True), shots // 8)[1] for kernel in ("", "-plain"))
    differing = np.count_nonzero(fixed != exact)
    assert differing <= fixed.sum() / 4
    assert abs(int(fixed.sum()) - int(exact.sum())) <= 4 * math.sqrt(differing)


@pytest.mark.slow
@pytest.mark.parametrize("scramble", [False, True])
def test_every_reference_row(scramble):
    """Each count agrees by itself. Their sum is precise enough to show a common excess of 4 %."""
    excess = variance = 0
    for row in csv.DictReader(shared("reference/rates.csv").read_text().splitlines()):
        name = row["decoder"].replace("sms3", "sms-a0.3") + ("-p0.1" if row["prior_p"] != row["p"] else "")
        theirs = int(row["shots"])
        shots = min(2 * theirs, 60_000)
        result, wrong = decode(name, model(row["code"], float(row["p"]), scramble), shots)
        counts = {
            f"unconverged_{n}": (~result.converged | (result.iterations > n)).sum() for n in (3, 4, 7, 8)
        }
        counts |= {"converged_wrong_8": (result.converged & wrong).sum(), "observable_errors_8": wrong.sum()}
        for column, count in counts.items():
            assert_same_rate(count, shots, int(row[column]), theirs)
        expected = int(row["observable_errors_8"]) * shots / theirs
        excess, variance = excess + wrong.sum() - expected, variance + expected * (1 + shots / theirs)
    assert abs(excess) <= 4 * math.sqrt(variance)
