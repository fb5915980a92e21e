"""The docs' examples run, and the generated page is current."""

import re

import pytest

from estiflow.framework import run
from estiflow.framework.catalogue.registry import registry
from estiflow.framework.reference import markdown
from support import CHECKOUT

PAGES = [CHECKOUT / "README.md", CHECKOUT / "CONTRIBUTING.md"]
PAGES += sorted(page for page in (CHECKOUT / "docs").rglob("*.md") if "generated" not in page.parts)


def fenced(language, *pages):
    texts = [(CHECKOUT / page).read_text(encoding="utf-8") for page in pages]
    return [code for text in texts for code in re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)]


def test_the_block_reference_is_current():
    built_in = [block for block in registry().blocks.values() if block.__module__.startswith("estiflow.")]
    assert (CHECKOUT / "docs" / "blocks.md").read_text(encoding="utf-8") == markdown(built_in), "run make docs"


@pytest.mark.parametrize(
    "code", fenced("python", "README.md", "docs/running.md", "docs/coming-from.md"), ids=lambda code: code[-30:].strip()
)
def test_python_in_the_docs_runs(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "text",
    fenced("yaml", "docs/graph-files.md", "docs/models.md", "docs/links.md", "docs/copies.md"),
    ids=lambda text: text[12:50],
)
def test_graphs_in_the_docs_run(text, tmp_path):
    (tmp_path / "graph.yaml").write_text(text)
    assert run(tmp_path / "graph.yaml").complete


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#\s]+\.\w+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
