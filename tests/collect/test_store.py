import collections
import csv
import io
import warnings

import pytest
import sinter

from sagms_sinter.collect import store


def row(shots, errors, decoder):
    counts = collections.Counter(
        {"frame_errors": errors, "iterations": 99} if decoder.endswith("fused") else {}
    )
    return sinter.TaskStats(
        strong_id=decoder,
        decoder=decoder,
        json_metadata={"p": 0.1},
        shots=shots,
        errors=errors,
        seconds=0.5,
        custom_counts=counts,
    )


ROWS = [
    row(1000, 12, "sagms"),
    row(2000, 0, "sagms-fused"),
    row(4000, 7, "sagms"),
    row(8000, 3, "sagms-fused"),
]
TEXT = "".join(f"{line}\n" for line in [sinter.CSV_HEADER, *(each.to_csv_line() for each in ROWS)])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*cut short")
def test_a_cut_at_any_byte_keeps_exactly_the_complete_rows(tmp_path):
    path = tmp_path / "stats.csv"
    for length in range(len(TEXT) + 1):
        path.write_text(TEXT[:length])
        # A row that lacks only its line break is complete.
        expected = store.totals(ROWS[: max(TEXT[: length + 1].count("\n") - 1, 0)])
        assert store.prepare(path) == expected, length
        with path.open("a") as file:
            print(ROWS[0].to_csv_line(), file=file)
        assert sinter.read_stats_from_csv_files(path) == store.totals([*expected, ROWS[0]])


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace(",sagms", ", sagms").encode() + b",,,,,,,\n",
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\n\n").replace(" ", "").encode(),
        (TEXT + sinter.CSV_HEADER + "\n").encode(),
    ],
)
def test_file_that_an_editor_saved_resumes(tmp_path, data):
    (tmp_path / "stats.csv").write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert store.prepare(tmp_path / "stats.csv") == store.totals(ROWS)
    assert sinter.read_stats_from_csv_files(tmp_path / "stats.csv") == store.totals(ROWS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("my thesis", "line 1: this is not the header"),
        (TEXT.replace("0.500,sagms-fused", "", 1), "line 3: this is not a whole row"),
        (TEXT.replace("      1000,", "         1,"), "line 2: this is not a whole row"),
    ],
)
def test_other_damage_is_named_and_left_untouched(tmp_path, text, message):
    (tmp_path / "stats.csv").write_text(text)
    with pytest.raises(ValueError, match=f"stats.csv, {message}"):
        store.prepare(tmp_path / "stats.csv")
    assert (tmp_path / "stats.csv").read_text() == text


def through_spreadsheet(delimiter=",", added=(), trailing=False, cell=str):
    header, *body = csv.reader(TEXT.splitlines(), skipinitialspace=True)
    rows = [[*header, *added], *([*map(cell, cells), *("mine" for _ in added)] for cells in body)]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(cells + [""] * trailing for cells in rows)
    return text.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        through_spreadsheet(";", cell=lambda cell: {"0.500": "0,5", "1000": "1 000"}.get(cell, cell)),
        through_spreadsheet("\t"),
        "sep=;\n" + through_spreadsheet(";"),
        through_spreadsheet(trailing=True, cell=lambda cell: {"2000": "2,000", "12": "12.0"}.get(cell, cell)),
    ],
)
def test_file_that_a_spreadsheet_saved_resumes(tmp_path, text):
    (tmp_path / "stats.csv").write_bytes(text.encode())
    assert store.prepare(tmp_path / "stats.csv") == store.totals(ROWS)
    assert (tmp_path / "stats.csv").read_text() == TEXT


@pytest.mark.parametrize("text", [through_spreadsheet(added=["note"]), f"My results\n{TEXT}"])
def test_what_a_person_added_is_read_past_and_never_lost(tmp_path, text):
    (tmp_path / "stats.csv").write_bytes(text.encode())
    assert store.read_stats(tmp_path / "stats.csv") == store.totals(ROWS)
    with pytest.raises(ValueError, match="which resuming would lose"):
        store.prepare(tmp_path / "stats.csv")
    assert (tmp_path / "stats.csv").read_bytes() == text.encode()


@pytest.mark.parametrize("shots", ["1.000", "1.23E+03"])
def test_a_count_that_may_be_rounded_or_misread_is_refused(tmp_path, shots):
    (tmp_path / "stats.csv").write_text(TEXT.replace("1000,", f"{shots},"))
    with pytest.raises(ValueError, match=r"line 2.*write out its digits"):
        store.read_stats(tmp_path / "stats.csv")


def test_a_second_run_on_one_file_is_refused(sagms, tmp_path):
    with store.locked(tmp_path / "stats.csv"):
        code, _, errors = sagms("collect", "--p", 0.05, "--out", "stats.csv")
    assert (code, "another run is writing stats.csv" in errors) == (2, True)
    assert not list(tmp_path.iterdir())


def test_rows_without_their_custom_counts_give_no_frame_errors(sagms, tmp_path):
    text = "".join(line.split(',"{""frame')[0].rstrip(",") + "\n" for line in TEXT.splitlines())
    (tmp_path / "stats.csv").write_text(text)
    assert sagms("plot", "stats.csv")[0] == 0
    code, _, errors = sagms("plot", "stats.csv", "--frame-errors")
    assert (code, "custom_counts are missing" in errors) == (2, True)
    with pytest.raises(ValueError, match="lost its custom_counts"):
        store.prepare(tmp_path / "stats.csv")
