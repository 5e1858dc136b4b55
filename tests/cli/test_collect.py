import pytest
import sinter
from support import FIVE_QUBIT, surface_circuit

from benchmarks.examples import rotated_surface_code
from sagms_sinter import code_capacity_circuit, memory_circuit
from sagms_sinter.report import plots


@pytest.mark.slow
def test_from_a_code_to_a_curve_and_on_again(sagms, tmp_path):
    command = [
        "collect",
        "--code",
        "[[72,12,6]]",
        "--rounds",
        1,
        2,
        "--basis",
        "x",
        "Z",
        "--p",
        0.004,
        "--per-round",
        "--workers",
        1,
    ]
    for shots in (200, 300):
        code, output, _ = sagms(*command, "--max-shots", shots)
        all_stats = sinter.read_stats_from_csv_files("results/stats.csv")
        assert (code, [(stats.decoder, stats.shots) for stats in all_stats]) == (
            0,
            [("sagms-auto", shots)] * 4,
        )
    assert {"code": "bb_72_12", "p": 0.004, "rounds": 2, "basis": "X", "noise": "uniform"} in [
        stats.json_metadata for stats in all_stats
    ]
    assert "per round" in output and (tmp_path / "results" / "stats.png").exists()
    flags = ["--code", "bb_72_12", "--p", 0.004, "--rounds", 2, "--basis", "x", "--noise", "si1000"]
    assert (
        sagms("circuit", *flags)[1]
        == f"{memory_circuit('bb_72_12', 0.004, rounds=2, basis='X', noise='si1000')}\n"
    )


@pytest.mark.slow
def test_the_plot_shows_files_and_folders_as_the_user_named_them(sagms, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(plots, "save", lambda figure, _: figures.append(figure))
    (tmp_path / "five.txt").write_text("\n".join(FIVE_QUBIT))
    for folder, distance in (("a", 2), ("b", 3)):
        (tmp_path / folder).mkdir()
        surface_circuit(distance).to_file(tmp_path / folder / "p=0.005.stim")
    sources = ["--code", "five.txt", "--p", 0.1, "--circuits", "a/p=0.005.stim", "b/p=0.005.stim"]
    code, _, errors = sagms("collect", *sources, "--max-shots", 100, "--workers", 1)
    assert (code, "--decoders sagms-auto is far faster" in errors) == (0, True)
    labels = [text.get_text() for text in figures[0].legends[0].texts]
    assert labels == ["five.txt", "folder=a", "folder=b"]


@pytest.mark.slow
def test_unconverged_failures_and_rows_of_another_id_are_pointed_out(sagms, tmp_path):
    code_capacity_circuit(rotated_surface_code(7), 0.05).to_file(tmp_path / "p=0.05.stim")
    command = [
        "collect",
        "--circuits",
        "p=0.05.stim",
        "--max-shots",
        2000,
        "--workers",
        1,
        "--out",
        "stats.csv",
    ]
    errors = sagms(*command, "--decoders", "sagms", "sagms-fused", "sagms-relay-fused")[2]
    assert (
        errors.count("most failures of sagms, sagms-fused are unconverged") == 1
        and "all but the id" not in errors
    )
    path = tmp_path / "stats.csv"
    (stats,) = (stats for stats in sinter.read_stats_from_csv_files(path) if stats.decoder == "sagms")
    path.write_text(path.read_text().replace(stats.strong_id, "0" * 64))
    assert "match 1 of these tasks in all but the id" in sagms(*command, "--decoders", "sagms")[2]
