"""Both kernels against an independent float64 program that follows docs/algorithm.md."""

import csv
from functools import cache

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


@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize("kernel", ["", "-plain"])
@pytest.mark.parametrize(("code", "p", "name", "shots", "errors"), EXPECTED)
def test_error_rate(code, p, name, shots, errors, kernel, scramble):
    ours = shots // 8 if kernel else 4 * shots
    _, wrong = decode(name + kernel, model(code, p, scramble), ours)
    assert_same_rate(wrong.sum(), ours, errors, shots, slack=0.1)


def check_reference_row(row, kernel, scramble, most_shots):
    name = row["decoder"].replace("sms3", "sms-a0.3") + ("-p0.1" if row["prior_p"] != row["p"] else "")
    shots = min(2 * int(row["shots"]), most_shots)
    result, wrong = decode(name + kernel, model(row["code"], float(row["p"]), scramble), shots)
    counts = {f"unconverged_{n}": (~result.converged | (result.iterations > n)).sum() for n in (3, 4, 7, 8)}
    counts |= {"converged_wrong_8": (result.converged & wrong).sum(), "observable_errors_8": wrong.sum()}
    for column, count in counts.items():
        assert_same_rate(count, shots, int(row[column]), int(row["shots"]), slack=0.1)


@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize(("kernel", "most_shots"), [("", 60_000), ("-plain", 200)])
def test_every_reference_row(kernel, most_shots, scramble):
    for row in csv.DictReader(shared("reference/rates.csv").read_text().splitlines()):
        check_reference_row(row, kernel, scramble, most_shots)
