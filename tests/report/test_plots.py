import csv
import itertools
import math

import pytest
import sinter

from sagms_sinter.formats.curves import SpectrumPoint
from sagms_sinter.report.curves import Quoting, chart_of
from sagms_sinter.report.rate_plots import rate_figure, rate_plot

PLAIN, PER_ROUND = Quoting(), Quoting(per_round=True)


def stats(metadata, decoder="sagms", errors=10, name="", shots=1000):
    return sinter.TaskStats(
        strong_id=f"{name}{metadata}{decoder}",
        decoder=decoder,
        json_metadata=metadata,
        shots=shots,
        errors=errors,
    )


def drawn(rows, quoting=PLAIN):
    figure = rate_figure(rate_plot(chart_of(rows, quoting).curves, quoting))
    return figure.axes[0], [text.get_text().strip() for text in figure.legends[0].texts]


@pytest.mark.parametrize(
    "metadata",
    [
        {"d": 3, " p": 0.001},
        {"d": 3, "P": 0.001},
        {"circuit": "surface_d3_p0.001"},
        {"circuit": "d3-p1e-3"},
        {"p": "0.001"},
    ],
)
def test_p_is_found_wherever_it_is_unambiguous(metadata):
    (curve,), left_out, _ = chart_of([stats(metadata)], PLAIN)
    assert (curve.points[0][0], left_out) == (0.001, [])


@pytest.mark.parametrize("metadata", [{"circuit": "p0.1_p0.2"}, {"circuit": "step3"}, {"p": 0}, None])
def test_a_task_that_is_left_out_is_named_with_the_fix(metadata):
    curves, (line,), _ = chart_of([stats(metadata)], PLAIN)
    assert not curves and "name circuit files like d=5,p=0.001.stim" in line


def test_different_tasks_are_never_joined():
    rows = [stats({"p": p}, name=folder) for folder in "ab" for p in (0.1, 0.2)]
    assert [len(curve.points) for curve in chart_of(rows, PLAIN).curves] == [1] * 4
    folders = {row.strong_id: {"folder": row.strong_id[0]} for row in rows}
    assert [
        (curve.series.settings, len(curve.points)) for curve in chart_of(rows, PLAIN, folders).curves
    ] == [
        ((("folder", "a"),), 2),
        ((("folder", "b"),), 2),
    ]


@pytest.mark.parametrize(("metadata", "k"), [({"r": 10}, 1), ({"rounds": 10, "code": "bb_144_12"}, 12)])
def test_per_round_is_sinters_conversion(metadata, k):
    rows = [
        stats(metadata | {"p": 0.1}, errors=300),
        stats(metadata | {"p": 0.2}, errors=1000),
        stats({"p": 0.1}),
    ]
    (curve,), (line,), _ = chart_of(rows, PER_ROUND)
    assert curve.points[0][1].value == pytest.approx(
        sinter.shot_error_rate_to_piece_error_rate(0.3, pieces=10, values=k)
    )
    assert curve.points[1][1].value < 1 and "no rounds or r" in line


def test_a_colour_for_each_code_and_a_line_for_each_decoder():
    rows = [
        stats({"d": d, "r": d, "p": p}, decoder)
        for d in (3, 11)
        for decoder in ("_mine", "sagms")
        for p in (0.01, 0.08)
    ]
    axes, labels = drawn(rows, PER_ROUND)
    colours, lines = zip(
        *((bars[0].get_color(), bars[0].get_linestyle()) for bars in axes.containers), strict=True
    )
    assert colours[0] == colours[1] != colours[2] == colours[3] and lines == ("-", "--", "-", "--")
    assert labels == ["d=3", "d=11", "sagms", "_mine"] and axes.get_ylabel() == "logical errors per round"


def test_the_legend_names_only_what_differs():
    codes = [{"code": f"n46_k2_{digit * 12}"} for digit in "ab"] + [{"code": "n90_k8_" + "c" * 12}]
    codes += [{"code": "surface:5", "d": 5, "k": 1, "qubits": 49}, {"code": "bb_72_12"}]
    rows = [
        stats(code | {"p": 0.1, "rounds": 5, "noise": "si1000", "basis": b}) for code in codes for b in "XZ"
    ]
    axes, labels = drawn(rows)
    assert labels == [
        "[[72,12,6]]",
        "[[46,2]] aaaa",
        "[[46,2]] bbbb",
        "[[90,8]]",
        "surface d=5",
        "X basis",
        "Z basis",
    ]
    assert axes.figure.get_suptitle() == "si1000 noise, 5 rounds, sagms"


def write(path, rows):
    path.write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows), ""]))


def table(sagms, tmp_path, rows, *flags):
    write(tmp_path / "s.csv", rows)
    code, _, errors = sagms("plot", "s.csv", "--table", "t.csv", *flags)
    assert code == 0, errors
    return list(csv.DictReader((tmp_path / "t.csv").read_text("utf-8").splitlines())), errors


def memories(flips, lengths, readout=0.0, k=12, p=0.001):
    """With the expected counts, if each logical qubit flips with these probabilities in each round."""
    return [
        stats(
            {"code": "ours", "k": k, "p": p, "r": rounds, "basis": basis},
            errors=round(1e9 * (1 - ((1 + (1 - 2 * readout) * (1 - 2 * flip) ** rounds) / 2) ** k)),
            shots=10**9,
        )
        for (basis, flip), rounds in itertools.product(flips.items(), lengths)
    ]


@pytest.mark.parametrize(("lengths", "readout", "kind"), [([10], 0, "sampled"), ([3, 10, 40], 0.01, "slope")])
def test_the_rate_that_a_paper_quotes(sagms, tmp_path, lengths, readout, kind):
    rows = memories({"X": 1e-3, "Z": 3e-3}, lengths, readout)
    (row,), errors = table(sagms, tmp_path, rows, "--sum-bases", "--per-round", "--per-qubit")
    assert float(row["rate"]) == pytest.approx(1 - 0.999 * 0.997, rel=1e-5) and row["kind"] == kind
    assert (
        float(row["low"]) < 1 - 0.999 * 0.997 < float(row["high"]) < 1.001 * float(row["low"]) and not errors
    )


def test_a_lone_basis_is_not_passed_off_as_both(sagms, tmp_path):
    rows = memories({"X": 1e-3, "Z": 3e-3}, [1], k=1) + memories({"Z": 3e-3}, [1], k=1, p=0.002)
    (row,), errors = table(sagms, tmp_path, rows, "--sum-bases")
    assert row["p"] == "0.001" and "p=0.002 is not drawn: it has the Z basis alone" in errors


def test_both_bases_are_summed_over_the_lengths_that_they_share(sagms, tmp_path):
    rows = memories({"X": 1e-3}, [3, 10, 40]) + memories({"Z": 3e-3}, [10])
    (row,), errors = table(sagms, tmp_path, rows, "--sum-bases", "--per-round", "--per-qubit")
    assert float(row["rate"]) == pytest.approx(1 - 0.999 * 0.997, rel=1e-5)
    assert "for 40 rounds: the Z basis has no memory of this length" in errors and "alone" not in errors


def test_a_twin_is_not_taken_for_a_missing_basis():
    rows = memories({"X": 1e-3, "Z": 3e-3}, [3])
    curves, lines, _ = chart_of([*rows, rows[0].with_edits(strong_id="twin")], Quoting(sum_bases=True))
    assert not curves and ["remove the rows of one id" in line for line in lines] == [True] * 3


def test_two_spectra_of_one_basis_are_not_summed():
    point = SpectrumPoint(
        decoder="x", p=0.01, rate=(0.1, 0.05, 0.2), metadata={"basis": "X"}, observables=1, key=None
    )
    curves, (line,), _ = chart_of([], Quoting(sum_bases=True), spectra=[point, point])
    assert not curves and "the X basis alone" in line


@pytest.mark.parametrize(("k", "errors"), [(1, 490), (1, 510), (12, 1000)])
def test_a_memory_that_may_be_a_blind_guess_bounds_its_rate_a_round_only_from_below(k, errors):
    (curve,), _, assumed = chart_of([stats({"p": 0.1, "r": 100, "k": k}, errors=errors)], PER_ROUND)
    ((_, rate),) = curve.points
    assert rate.low < 0.2 + 0.5 * (k > 1) and rate.high == 1 - 0.5**k
    assert (rate.value == rate.high) == any("blind guess" in line for line in assumed) == (errors > 500)


@pytest.mark.slow
def test_a_label_stays_text(sagms, tmp_path):
    rows = [stats({"code": code, "p": 0.1}, "@theirs") for code in ("=1+1", "$a^$", "b")]
    found, _ = table(sagms, tmp_path, rows, "--title", "$\\no$")
    assert [(row["label"], row["decoder"]) for row in found] == [
        (each, "'@theirs") for each in ("$a^$", "'=1+1", "b")
    ]
    assert table(sagms, tmp_path, rows, "--labels", "+$_$")[0][0]["label"] == "'+$_$"
    assert "legend has 3" in sagms("plot", "s.csv", "--labels", *"abcd")[2]
    write(tmp_path / "other.csv", rows)
    assert "holds sinter's counts" in sagms("plot", "s.csv", "--table", "other.csv")[2]


@pytest.mark.parametrize(
    ("flags", "count"), [([], 120), (["--per-round"], 12), (["--per-round", "--per-qubit"], 1)]
)
def test_the_break_even_line(sagms, tmp_path, flags, count):
    _, line = table(sagms, tmp_path, memories({"Z": 1e-4}, [10]), "--break-even", *flags)[0]
    assert line["kind"] == "break-even" and float(line["rate"]) == pytest.approx(1 - 0.999**count)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["spectrum.csv", "curve.csv"])
def test_a_spectrum_under_the_points(sagms, tmp_path, file):
    (tmp_path / "c.stim").write_text("X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    (tmp_path / "c.stim").rename(circuit := tmp_path / "r=2,p=0.1.stim")
    flags = "--decoders", "vacuous", "--at", 0.001, 0.1, "--out", "spectrum.csv", "--curve", "curve.csv"
    assert sagms("spectrum", "--circuits", circuit, *flags, "--workers", 1)[0] == 0
    rows = [stats({"r": 2, "p": 0.1}, "vacuous", 100)]
    sampled, *curve = table(sagms, tmp_path, rows, "--spectrum", file, "--per-round")[0]
    assert len(curve) > 1 and {(row["kind"], row["label"]) for row in curve} == {
        ("spectrum", sampled["label"])
    }
    for row in curve:
        assert float(row["rate"]) == pytest.approx((1 - math.sqrt(1 - 2 * float(row["p"]))) / 2)
