"""The manual's examples run, its links lead somewhere, and its layout is the code's."""

import ast
import re
import shlex
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from support import ROOT

from benchmarks import ablation, accuracy, report

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {"__name__": "__main__"})
    assert capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_shell_examples(page, sagms, tmp_path):
    (tmp_path / "circuits").symlink_to(ROOT / "circuits")
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line)
        if program == "sagms":
            assert sagms(*arguments)[0] == 0, line
        else:
            assert subprocess.call([Path(sys.executable).with_name(program), *arguments]) == 0, line


def sections(page):
    """The text under each heading, by its anchor."""
    _, *parts = re.split(r"^#+ (.*)", page.read_text("utf-8"), flags=re.MULTILINE)
    anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in parts[::2]]
    return dict(zip(anchors, parts[1::2], strict=True))


def links(text):
    return re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`\n]*`", "code", text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in links(page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or anchor in sections(path)


def test_the_readme_lists_each_page_once():
    listed = [ROOT / target for target, _ in links(sections(PAGES[0])["manual"])]
    assert sorted(listed) == PAGES[1:]


def figures(text):
    """Each number, with any count of failures, unit of time or sign of a ratio after it."""
    prose = re.sub(r"`[^`\n]*`|\]\([^)]*\)", " ", text)
    return set(re.findall(r"\d+(?:[.,]\d+)*(?:e-\d+)?(?: \([\d,]+\)| [µm]?s\b|×)?", prose))


def test_the_readmes_figures_are_those_of_the_sections_that_it_links():
    rows = re.findall(r"^(?:\| \[|- ).*", sections(PAGES[0])["figures"], re.MULTILINE)
    assert len(rows) >= 5
    for row in rows:
        source = "".join(sections(ROOT / target)[anchor] for target, anchor in links(row))
        assert figures(row) and figures(row) <= figures(source), row


@pytest.mark.parametrize("files", [["scoreboard", "published"], ["circuits"], ["accuracy"]], ids="+".join)
def test_accuracy_table_is_that_of_the_committed_counts(files):
    rows = [row for name in files for row in accuracy.read_rows(ROOT / "docs" / "data" / f"{name}.csv")]
    assert report.table(rows) in (ROOT / "docs" / "accuracy.md").read_text("utf-8")


def test_the_ablation_is_that_of_the_committed_counts():
    tables = ablation.tables(accuracy.read_rows(ROOT / "docs" / "data" / "ablation.csv"))
    assert all(table.strip() in (ROOT / "docs" / "ablation.md").read_text("utf-8") for table in tables)


@pytest.mark.slow
def test_imports_point_down_the_table():
    layers = re.findall(
        r"^\| `(\w+)(?:/|\.py)`", (ROOT / "docs" / "layout.md").read_text("utf-8"), re.MULTILINE
    )
    assert set(layers) == {path.stem for path in (ROOT / "sagms_sinter").iterdir() if path.name[0] != "_"} - {
        "py"
    }
    for depth, layer in enumerate(layers):
        for path in (ROOT / "sagms_sinter" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("sagms_sinter."):
                    assert node.module.split(".")[1] in layers[depth:], path


def test_an_engine_imports_only_from_those_above_it():
    engines = [
        "common",
        *re.findall(r"^\| `engines/(\w+)/`", (ROOT / "docs" / "layout.md").read_text("utf-8"), re.MULTILINE),
    ]
    assert set(engines) == {
        path.name for path in (ROOT / "sagms_sinter" / "engines").glob("[!_]*/") if path.is_dir()
    }
    for depth, engine in enumerate(engines):
        text = "".join(
            path.read_text("utf-8") for path in (ROOT / "sagms_sinter" / "engines" / engine).rglob("*.py")
        )
        assert set(re.findall(r"from sagms_sinter\.engines\.(\w+)", text)) <= {
            "interface",
            *engines[: depth + 1],
        }


def test_the_files_that_the_layout_names_exist():
    named = re.findall(r"`(\w+/[\w/]+\.py)`", "".join(page.read_text("utf-8") for page in PAGES))
    assert named and [name for name in named if not (ROOT / "sagms_sinter" / name).exists()] == []


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name.lstrip("_")
        for path in (ROOT / "sagms_sinter").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ClassDef)
    )
    assert names and [name for name, count in names.items() if count > 1] == []
