import subprocess
import sys
from pathlib import Path

import pytest
import sinter
from support import FIVE_QUBIT, ROOT, surface_circuit

from sagms_sinter import SagmsDecoder
from sagms_sinter.cli import arguments as arguments_module

SHIPPED = ROOT / "circuits" / "code=gb_126_28,p=0.05.stim"
PNG = b"\x89PNG"


@pytest.mark.slow
def test_sinters_own_commands_run_resume_and_plot_and_we_resume_their_file(sagms, tmp_path):
    def run_sinter(*arguments):
        subprocess.run(
            [Path(sys.executable).with_name("sinter"), *map(str, arguments)], check=True, capture_output=True
        )

    collect = [
        "collect",
        "--circuits",
        SHIPPED,
        "--decoders",
        "sagms",
        "--processes",
        2,
        "--metadata_func",
        "auto",
    ]
    collect += [
        "--custom_decoders_module_function",
        "sagms_sinter:sinter_decoders",
        "--save_resume_filepath",
        "stats.csv",
    ]
    for shots in (2000, 5000):
        run_sinter(*collect, "--max_shots", shots)
    run_sinter("plot", "--in", "stats.csv", "--x_func", "m.p", "--out", "theirs.png")
    assert (tmp_path / "theirs.png").read_bytes().startswith(PNG)
    for shots, source in ((6000, ["--p", 0.05]), (7000, ["--circuits", SHIPPED])):
        arguments = ["--decoders", "sagms", "--workers", 1, "--max-errors", "1e6", "--out", "stats.csv"]
        assert sagms("collect", *source, *arguments, "--max-shots", shots)[0] == 0
        assert [stats.shots for stats in sinter.read_stats_from_csv_files("stats.csv")] == [shots]


@pytest.mark.slow
def test_collect_script_compares_four_decoders(tmp_path):
    command = [sys.executable, ROOT / "collect.py", "--max-shots", "500"]
    run = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)
    all_stats = sinter.read_stats_from_csv_files(tmp_path / "results" / "stats.csv")
    assert {stats.decoder for stats in all_stats} == {"sagms", "sms", "ms", "bp4"}
    assert "20 of 20 tasks done" in run.stderr
    assert "0 [0, 7.62e-3]" in run.stdout  # Wilson's interval for no error in 500 shots
    assert (tmp_path / "results" / "stats.png").read_bytes().startswith(PNG)


@pytest.mark.slow
def test_collect_on_users_files_and_spelled_names(sagms, tmp_path):
    (tmp_path / "five.txt").write_text("\n".join(FIVE_QUBIT))
    surface_circuit().to_file(tmp_path / "memory.stim")
    sources = ["--code", "five.txt", "--p", 0.1, "0.01,0.01,0.1", "--circuits", "memory.stim"]
    code, output, errors = sagms(
        "collect",
        *sources,
        "--decoders",
        "sagms-i32",
        "sagms-i032",
        "vacuous",
        "--max-shots",
        100,
        "--workers",
        1,
    )
    all_stats = sinter.read_stats_from_csv_files("results/stats.csv")
    assert code == 0
    assert sorted(stats.decoder for stats in all_stats) == ["sagms-i32"] * 3 + ["vacuous"] * 3
    assert "circuit=memory" in output
    assert "p=0.12, px=0.01, py=0.01, pz=0.1" in output
    assert errors.count("Use sagms-auto") == 1
    code, _, errors = sagms("plot", "results/stats.csv", "--out", "rates.SVG")
    assert (code, errors.count("circuit=memory is not drawn")) == (0, 2)
    assert "<svg" in (tmp_path / "rates.SVG").read_text()


@pytest.mark.slow
def test_collect_on_a_given_matrix(sagms):
    arguments = [
        "--p",
        0.05,
        "--decoders",
        "sagms-fused",
        "--matrix",
        "gb_126_28",
        "--frame-errors",
        "--workers",
        1,
    ]
    code, output, _ = sagms("collect", *arguments, "--max-errors", 20)
    assert code == 0
    assert SagmsDecoder(code="gb_126_28").name + "-fused" in output
    assert "frame errors" in output


def test_codes(sagms):
    _, output, _ = sagms("codes")
    rows = [" ".join(line.split()) for line in output.splitlines()]
    assert "gb_126_28 126 28 126 10 10 8 (proved)" in rows and "gb_254_28 254 28 254 10 10 18 to 20" in rows
    assert "gb_126_20 is a stand-in" in output
    assert sagms("codes", "gb:23:1+x^5+x^8+x^12:1+x+x^5+x^7")[1].splitlines()[1].split()[1:] == [
        "46",
        "2",
        "46",
        "8",
        "8",
    ]


def test_circuit(sagms, tmp_path):
    assert sagms("circuit", "--code", "gb_126_28", "--p", 0.05)[1] == SHIPPED.read_text()
    sagms("circuit", "--code", "gb_126_28", "--p", 0.05, "--out", "new/c.stim")
    assert (tmp_path / "new" / "c.stim").read_text() == SHIPPED.read_text()


@pytest.mark.parametrize("command", ["collect", "plot", "spectrum", "decode", "codes", "circuit", "paper"])
def test_help_has_examples(sagms, command):
    code, output, _ = sagms(command, "--help")
    assert (code, f"examples:\n  sagms {command}" in output) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "required: COMMAND"),
        ("collect --decoders sagsm", "take sagms-auto for any model"),
        ("collect --decoders sagms-amax0.99", "must be at most 1"),
        ("collect --decoders sagms --frame-errors", "cannot count frame errors"),
        ("collect --p 5", "from 0 to 0.75"),
        ("collect --p 0.01,0.02", "separate several noise levels with spaces"),
        ("collect --p 5", "for 5 percent write 0.05 or 5%"),
        ("collect --basis x", "give --rounds too"),
        ("collect --rounds 3 --p 0.01,0.01,0.01", "takes one number"),
        ("collect --rounds 3 --p 0.2 --noise si1000", "from 0 to 0.1"),
        ("collect --rounds 1M --code gross", "past the limit"),
        ("collect --circuits notes.txt --rounds 3", "a circuit has its own noise and rounds"),
        ("spectrum --p 0.01 0.02", "other strengths go after --at"),
        ("spectrum --at 0", "above 0"),
        ("collect --max-shots 0", "whole number from 1 up"),
        ("collect --circuits absent.stim", "absent.stim: No such file"),
        ("collect --circuits notes.txt", "notes.txt, line 1"),
        ("collect --circuits notes.txt --p 0.1", "a circuit has its own noise"),
        ("collect --code gb:3:1:x --p 0.1", "no logical qubit"),
        ("collect --p 0.1 --matrix gb_46_2", "does not match"),
        ("collect --p 0.1 --out notes.txt", "not the header of sinter's CSV"),
        ("collect --p 0.1 --out .", "names the CSV file"),
        ("collect --workers 2 --scheduler here", "not allowed with"),
        ("codes .", "Is a directory"),
        ("codes notes.txt,absent.txt", "notes.txt, line 1"),
        ("circuit --code notes.txt --p 0.1 --out notes.txt", "would be overwritten"),
        ("plot notes.txt", "notes.txt, line 1"),
    ],
)
def test_mistake_gets_exit_code_2_and_its_cause(sagms, tmp_path, arguments, message):
    (tmp_path / "notes.txt").write_text("my notes\n")
    code, _, errors = sagms(*arguments.split())
    assert code == 2
    assert message in errors
    assert (tmp_path / "notes.txt").read_text() == "my notes\n"


@pytest.mark.parametrize(
    ("text", "value"), [("1M", 10**6), ("1,000,000", 10**6), ("2.5k", 2500), ("1_000", 1000), ("1e7", 10**7)]
)
def test_counts_as_people_type_them(text, value):
    assert arguments_module.count(text) == value


def test_noise_as_people_type_it(sagms):
    assert sagms("circuit", "--code", "GB_126_28", "--p", "5%")[1] == SHIPPED.read_text()
    code, _, errors = sagms("circuit", "--code", "gross", "--p", "0.01,0.02,0.03")
    assert (code, "px=0.01, py=0.02 and pz=0.03" in errors, "--p 0.01 0.02 0.03" in errors) == (0, True, True)


def test_two_matrices_with_a_space_between_get_the_fix(sagms, tmp_path):
    for name in ("hx.txt", "hz.txt"):
        (tmp_path / name).write_text("1 1 1 1\n")
    code, _, errors = sagms("codes", "hx.txt", "hz.txt")
    assert (code, "no space: hx.txt,hz.txt" in errors) == (2, True)
