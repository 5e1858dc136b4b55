import hashlib

import pytest
from support import ROOT

from benchmarks import hardware
from sagms_sinter import code_capacity_circuit
from sagms_sinter.codes.families import CATALOGUE
from sagms_sinter.collect import store
from sagms_sinter.collect.ledger import Ledger
from sagms_sinter.paper import claims, experiments

FULL_RUN = ROOT / "docs" / "data" / "paper.csv"


@pytest.mark.slow
@pytest.mark.parametrize(
    "run", [FULL_RUN, ROOT / "tests" / "data" / "format1_paper.csv"], ids=["manual", "format 1"]
)
def test_the_committed_run_resumes_and_meets_the_papers_rule(run):
    """Fails if a shipped task's circuit, metadata or decoder name changes, which would strand files."""
    tasks, _ = experiments.paper_tasks()
    ledger = Ledger(tasks, experiments.FULL_RULE, store.read_stats(run), quiet=True)
    assert ledger.unfinished() == []


def test_catalogue_circuits_never_change():
    text = "".join(
        str(code_capacity_circuit(name, p)) for name in CATALOGUE for p in (0.05, (0.01, 0.02, 0.03))
    )
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "42087efef6f14eeb"


@pytest.mark.slow
def test_figures_and_verdicts_come_from_the_csv_alone(sagms, tmp_path):
    assert sagms("paper", "--from-csv", FULL_RUN, "--out", "redrawn")[0] == 0
    pictures = {path.name for path in (tmp_path / "redrawn").glob("*.png")}
    assert len(pictures) == 6
    assert pictures <= {path.name for path in (ROOT / "docs" / "figures").iterdir()}
    assert (tmp_path / "redrawn" / "claims.md").read_text("utf-8") in (ROOT / "docs" / "paper.md").read_text(
        "utf-8"
    )


@pytest.mark.slow
def test_command_runs_what_the_file_lacks(sagms, tmp_path):
    rows = store.read_stats(FULL_RUN)
    missing = next(row for row in rows if row.decoder == "ms-fused")
    store.write_stats(tmp_path / "paper.csv", [row for row in rows if row is not missing])
    code, _, errors = sagms("paper", "--from-csv", "paper.csv")
    assert (code, "1 of the paper's points have no shots" in errors) == (2, True)
    assert sagms("paper", "--quick", "--workers", 1, "--out", ".")[0] == 0
    (added,) = (row for row in store.read_stats(tmp_path / "paper.csv") if row not in rows)
    assert added.strong_id == missing.strong_id
    assert added.custom_counts["frame_errors"] >= 100


@pytest.mark.parametrize(
    ("interval", "expected"),
    [((0.5, 0.9), claims.HOLDS), ((0.9, 1.1), claims.OPEN), ((1.01, 2), claims.FAILS)],
)
def test_verdict(interval, expected):
    assert claims.verdict(interval, 0, 1) == expected


def test_the_table_of_bits_and_laws_is_that_of_the_committed_counts():
    assert hardware.table(hardware.read_counts()) in (ROOT / "docs" / "paper.md").read_text("utf-8")
