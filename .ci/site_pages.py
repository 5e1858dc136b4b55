"""MkDocs hooks. The README is the site's front page, and its table of pages is the navigation."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"


def on_config(config):
    groups = {}
    for group, title, page in re.findall(
        r"^\| (?:\*\*(.+?)\*\*|\[(.+?)\]\(docs/(\w+\.md)\))",
        README.read_text("utf-8").partition("\n## Manual\n")[2],
        re.MULTILINE,
    ):
        if group:
            pages = groups[group] = []
        else:
            pages.append({title: page})
    sections = [{group: pages} for group, pages in groups.items()]
    config.nav = [{"Overview": "index.md"}, *sections, {"API reference": "reference.md"}]


def on_files(files, config):
    pages = {
        "index.md": README.read_text("utf-8").replace("](docs/", "]("),
        "reference.md": "# API reference\n\n::: sagms_sinter\n\n::: sagms_sinter.theory\n"
        "    options:\n      show_root_heading: true\n",
        "tables.css": ".rst-content table.docutils :is(td, th) { white-space: normal; }",
        **{name: (ROOT / name).read_text("utf-8") for name in ("LICENSE", "CITATION.cff")},
    }
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
