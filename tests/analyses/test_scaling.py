import csv
import re

import numpy as np
import pytest
import sinter

from benchmarks import scaling as laws
from sagms_sinter import load_code
from sagms_sinter.analyses.scaling.answers import answers_of
from sagms_sinter.analyses.scaling.family import NoAnswerError, Points, Quantity, over_rounds
from sagms_sinter.analyses.scaling.footprint import footprint_of
from sagms_sinter.analyses.scaling.threshold import threshold_of
from sagms_sinter.formats.sources import code_label
from sagms_sinter.report.families import Family, MetadataKeys, families_of
from sagms_sinter.report.scaling import quantities, scaling_text

STRENGTHS = [0.002, 0.004, 0.007, 0.012, 0.015]


def power(d, p):
    return 0.03 * (p / 0.01) ** ((d + 1) / 2)


def points(rate, distances, strengths=STRENGTHS, shots=10**6):
    """With the counts that are expected."""
    d, p = (each.ravel() for each in np.meshgrid(np.array(distances, float), strengths))
    ones = np.ones(len(d))
    return Points(d, p, ones, ones, np.round(shots * rate(d, p)), shots * ones)


def rows(metadata_of, distances=(3, 5, 7), decoder="theirs"):
    return [
        sinter.TaskStats(
            strong_id=f"{decoder}{metadata_of(d, p)}",
            decoder=decoder,
            json_metadata=metadata_of(d, p),
            shots=10**6,
            errors=round(10**6 * power(d, p)),
        )
        for d in distances
        for p in STRENGTHS
    ]


def write(path, stats):
    path.write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in stats), ""]))


def read(path):
    table = list(csv.reader(path.read_text().splitlines()))
    assert table[0] == ["decoder", "quantity", "p", "value", "low", "high"]
    return {(quantity, p): Quantity(*map(float, rest)) for _, quantity, p, *rest in table[1:]}


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in laws.LAWS if "drifting" not in name])
def test_intervals_hold_the_truth(name):
    for held, given in laws.coverage(laws.LAWS[name], 5, np.random.default_rng(0)).values():
        # Two misses in five, or a quarter of more, would come by chance once in fifty times.
        assert given >= 5 and held >= 0.75 * given


@pytest.mark.slow
def test_the_toric_code_has_its_known_threshold():
    pytest.importorskip("pymatching")
    found = threshold_of(laws.toric_points([5, 6, 9, 10], 5000))
    assert found.p.value == pytest.approx(0.103, abs=0.003) and found.p.low < 0.103 < found.p.high


def test_a_drift_is_followed_to_its_limit():
    law = laws.LAWS["the same, drifting as 1 / d"]
    found = threshold_of(points(law.rate, law.distances, law.strengths, 10**7))
    assert found.drifts and found.p.value == pytest.approx(0.103, abs=0.0003)


def test_rounds_are_converted_as_sinter_does():
    assert over_rounds(np.array([0.3]), np.array([1 / 7]), np.array([12])) == pytest.approx(
        sinter.shot_error_rate_to_piece_error_rate(0.3, pieces=7, values=12)
    )


def test_a_point_with_no_failure_counts():
    few = points(power, [3, 5, 7], [0.002], 4000)
    assert few.errors.tolist() == [5, 1, 0]
    factors = [
        answers_of(own, {}, 1e-12).suppressions[0.002].factor.value
        for own in (few, few.where(few.errors > 0))
    ]
    assert factors[1] == pytest.approx(5, rel=1e-3) and factors[0] > 6


@pytest.mark.parametrize(
    ("own", "quantity", "words"),
    [
        (points(power, [3, 5], STRENGTHS[:3]), "threshold", "do not cross.*higher p"),
        (points(power, [3, 5], STRENGTHS[3:]), "threshold", "do not cross.*lower p"),
        (points(lambda d, p: 10 * p, [3, 5]), "threshold", "do not cross.*more shots"),
        (points(lambda d, p: power(d, p) * (1 + (d == 5)), [3, 5, 7]), "threshold", "does not fit"),
        (points(lambda d, p: power(d, p) + 1e-3, [3, 5, 7], [0.002]), "Λ", "does not fit"),
        (points(power, [3, 9], [0.001], 10**5), "Λ", r"Λ is above 2\.[345]"),
        (points(power, [3, 5], [0.012]), "distance", "no better"),
        (points(power, [3], [0.0005, 0.001, 0.002]), "pseudo-threshold", "do not cross.*higher p"),
    ],
)
def test_refusals(own, quantity, words):
    (reason,) = (reason for name, reason in answers_of(own, {}, 1e-12).refusals if name == quantity)
    assert re.search(words, reason)


def qubits_for(distance, known):
    return footprint_of(known).qubits(distance)


@pytest.mark.parametrize("seed", range(100, 103))
def test_a_rate_that_saturates_is_not_taken_for_a_drift(seed):
    law = laws.Law(
        [5, 7, 9], laws.GRIDS["four steps of a factor 2"], 50_000, laws.SHAPES["logistic in ln p"], {}
    )
    own = law.draw(np.random.default_rng(seed))
    try:
        found = threshold_of(own)
    except NoAnswerError as reason:
        near = re.search(r"too coarse.*collect near p = ([\d.]+),", str(reason))
        assert 0.87 * float(near[1]) < 0.01 < 1.15 * float(near[1])
    else:
        assert not found.drifts and found.p.low < 0.01 < found.p.high


@pytest.mark.parametrize("grid", ["three steps of a factor 2", "a gap of a factor 4"])
def test_a_coarse_grid_is_refused_until_the_advice_is_followed(grid):
    rate, strengths = laws.SHAPES["a power law that saturates"], laws.GRIDS[grid]
    with pytest.raises(NoAnswerError, match="too coarse") as refusal:
        threshold_of(points(rate, [5, 7, 9], strengths, 50_000))
    more = [float(each) for each in re.findall(r"0\.\d+", str(refusal.value).partition("such as")[2])]
    found = threshold_of(points(rate, [5, 7, 9], sorted({*strengths, *more}), 50_000))
    assert found.p.low < 0.01 < found.p.high


@pytest.mark.parametrize(
    ("count", "sizes", "text", "is_checked"),
    [
        (lambda d: 3 * d**3, (3, 5, 7), "3 d^3", True),
        (lambda d: (2 * d - 1) ** 2, (3, 5), "(2 d - 1)^2", False),
        (lambda d: (2 * d - 1) ** 2, (3, 5, 7), "(2 d - 1)^2", True),
        (lambda d: 2 * d - 1, (3, 5, 7), "2 d - 1", True),
        (lambda d: 2 * d * d + 3 * d - 1, (3, 5, 7), "2 d^2 + 3 d - 1", False),
        (lambda d: d**3 + d, (3, 5, 7, 9, 11), "d^3 + d", True),
        (lambda d: round(7 ** (np.log(d) / np.log(3))), (3, 9, 27), "d^1.771", True),
    ],
)
def test_exact_formulas_for_qubits(count, sizes, text, is_checked):
    found = footprint_of({d: count(d) for d in sizes})
    assert (found.formula.text, found.is_checked) == (text, is_checked)
    assert found.qubits(Quantity(81, 81, 81)) == (count(81),) * 3


@pytest.mark.parametrize(
    ("count", "sizes"), [(lambda d: 2 * d * d - 1, (3, 5)), (lambda d: 3 * d**3 + 1, (3, 5, 7))]
)
def test_a_guess_at_the_qubits_says_so(count, sizes):
    answers = answers_of(points(power, sizes, [0.004], 10**8), {d: count(d) for d in sizes}, 1e-12)
    assert answers.qubits[0.004].low <= count(53) <= answers.qubits[0.004].high
    assert re.search(
        r"qubits are taken as .*unchecked.*also span", scaling_text(Family("", answers.points, {}), answers)
    )
    assert ("qubits_unchecked", 0.004, (1, 1, 1)) in quantities(answers)


@pytest.mark.parametrize("family", ["surface", "toric", "color"])
@pytest.mark.parametrize("ancillas", [0, 1])
def test_our_lattices_have_exact_qubits(family, ancillas):
    def count(d):
        code = load_code(f"{family}:{d}")
        return code.n + ancillas * code.num_checks

    stats = rows(lambda d, p: {"code": f"{family}:{d}", "p": p, "qubits": count(d)})
    found = footprint_of(families_of(stats, MetadataKeys())[0][0].qubits)
    assert found.is_checked and found.qubits(Quantity(15, 15, 15)) == (count(15),) * 3


def test_settings_that_follow_the_distance_by_chance():
    def found(key, values):
        families, notes = families_of(
            rows(lambda d, p: {"d": d, "p": p, key: values[d]}, values), MetadataKeys()
        )
        return len(families), any(f"differ in {key}" in note for note in notes)

    assert found("basis", {3: "X", 5: "Z"}) == (2, False)
    assert found("gates", {3: "cx", 5: "cz", 7: "iswap"}) == found("bias", {3: 1, 5: 100}) == (1, True)
    assert found("file", {3: "d3.stim", 5: "d5.stim", 7: "d7.stim"}) == (1, False)


@pytest.mark.parametrize("key", ["d", "r", "k", "q"])
@pytest.mark.parametrize("value", [1e300, 1e-300])
def test_absurd_sizes_are_named(key, value):
    with pytest.raises(ValueError, match=r"1e.300 for its .*correct its metadata"):
        families_of(rows(lambda d, p: {"d": d, "p": p, key: value}), MetadataKeys())


def test_qubits():
    assert qubits_for(Quantity(11, 5, np.inf), {3: 17, 5: 49, 7: 97}) == (241, 49, np.inf)
    assert qubits_for(Quantity(24, 24, 24), {6: 144, 12: 288}).value == 576
    with pytest.raises(NoAnswerError, match="no qubit counts"):
        qubits_for(Quantity(5, 5, 5), {})


@pytest.mark.parametrize(
    ("kinds", "names"),
    [
        ([lambda d, p: {"D": str(d), "p": p, "pm": 5 * p, "file": f"{d}_{p}", "width": 2 * d}], ["theirs"]),
        (
            [lambda d, p, b=b: {"d": d, "p": p, "b": b, "w": d} for b in "XZ"],
            ["theirs (basis=X+Z)", "theirs (basis=X)", "theirs (basis=Z)"],
        ),
        (
            [lambda d, p, m=m: {"d": d, "p": p, "r": m * d} for m in (1, 3)],
            ["theirs"],
        ),
        (
            [lambda d, p: {"code": f"surface:{d}", "p": p}, lambda d, p: {"code": f"toric:{d + 9}", "p": p}],
            ["theirs (code=surface)", "theirs (code=toric)"],
        ),
    ],
)
def test_families_are_told_apart(kinds, names):
    families = families_of([row for kind in kinds for row in rows(kind)], MetadataKeys())[0]
    assert [(each.name, len(each.points), len(each.points.distances)) for each in families] == [
        (name, 15, 3) for name in names
    ]


def test_our_own_tasks_need_no_more_metadata():
    code = load_code("bb:9,6:x^3+y+y^2:y^3+x+x^2")
    labels = {3: "bb_72_12", 5: "bb_144_12"}
    (family,), _ = families_of(
        rows(lambda d, p: {"code": labels[d], "p": p, "rounds": d}, labels), MetadataKeys()
    )
    assert family.qubits == {6: 144, 12: 288} and set(family.points.logical_qubits) == {12}
    label = code_label("bb:…", code)
    stats = rows(lambda d, p: {"code": label, "p": p}, [3])
    assert families_of(stats, MetadataKeys(codes={label: (code, 10)}))[0][0].qubits == {10: 108}
    stats = rows(lambda d, p: {"code": f"surface:{d}", "p": p, "qubits": 2 * d * d - 1}, [9, 11])
    assert qubits_for(Quantity(21, 21, 21), families_of(stats, MetadataKeys())[0][0].qubits).value == 881


@pytest.mark.slow
def test_the_command(sagms, tmp_path):
    write(tmp_path / "s.csv", rows(lambda d, p: {"L": d, "noise": p, "q": 2 * d * d - 1}))
    code, output, _ = sagms("scaling", "s.csv", "--distance-key", "L", "--p-key", "noise", "--out", "o.csv")
    found = read(tmp_path / "o.csv")
    assert code == 0 and "extrapolated" in output and (tmp_path / "o.png").exists()
    assert found["threshold", ""].value == pytest.approx(0.01, rel=0.01)
    assert found["lambda", "0.004"].value == pytest.approx(2.5, rel=0.01)
    assert [found[each, "0.004"].value for each in ("distance", "qubits", "extrapolated")] == [53, 5617, 1]
    assert ("distance", "0.012") not in found


def test_the_command_overwrites_no_statistics_and_says_why_it_has_no_answer(sagms, tmp_path):
    for name in ("s.csv", "other.csv"):
        write(tmp_path / name, rows(lambda d, p: {"size": d, "p": p}))
    code, _, errors = sagms("scaling", "s.csv", "--out", "other.csv")
    assert code == 2 and "would be lost" in errors
    code, _, errors = sagms("scaling", "s.csv", "--p-key", "noise")
    assert code == 2 and "--p-key" in errors and not (tmp_path / "s_scaling.csv").exists()


@pytest.mark.parametrize(
    ("own", "quantity", "words"),
    [
        (
            points(
                lambda d, p: 0.2 * np.exp((p - 0.009) * (p - 0.011) * 2e4 * d),
                (3, 5, 7),
                np.linspace(0.008, 0.012, 7),
            ),
            "threshold",
            "no threshold explains",
        ),
        (points(lambda d, p: power(d, p) + 1e-4, (3, 5, 7, 9, 11), [0.001], 10**7), "distance", "flattens"),
        (points(lambda d, p: 1 + 0 * d, (3, 5, 7), [0.01]), "Λ", "blind guess"),
    ],
    ids=["two crossings", "a floor", "every shot fails"],
)
def test_forms_that_fail_within_the_data(own, quantity, words):
    assert any(name == quantity and words in why for name, why in answers_of(own, {}, 1e-12).refusals)
