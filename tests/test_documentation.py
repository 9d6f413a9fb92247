"""Runs every snippet of the manual, page by page, in an empty folder.

A `toml` block is saved as model.toml and solved. A `python` block goes on from the page's earlier ones. In a `console`
block each `$ freebound` line is run, and every line shown after it, except `...`, must be among those that it prints.
"""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import freebound as fb
from freebound.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPET = re.compile(r"^```(toml|python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def words(text):
    return " ".join(text.split())


def run_console(block, capsys):
    for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.MULTILINE):
        program, *arguments = shlex.split(command)
        assert program.endswith("freebound"), command
        capsys.readouterr()
        assert main(arguments) == 0, command
        printed = words(capsys.readouterr().out)
        assert all(words(line) in printed for line in shown.splitlines() if line != "..."), (command, printed)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if SNIPPET.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_snippets(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    for kind, block in SNIPPET.findall(page.read_text("utf-8")):
        if kind == "toml":
            Path("model.toml").write_text(block, "utf-8")
            assert fb.solve("model.toml").status == "verified"
        elif kind == "python":
            sys.path_importer_cache.clear()
            exec(block, names)
        else:
            run_console(block, capsys)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """As GitHub spells them: in lower case, without punctuation, and with hyphens for blanks."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    def leads_somewhere(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in re.findall(r"\]\(([^):]+)\)", prose(page)) if not leads_somewhere(link)] == []


def test_the_readme_lists_every_page():
    assert all(f"docs/{page.name}" in PAGES[0].read_text("utf-8") for page in PAGES[1:])


def test_the_example_of_a_users_own_solver(capsys):
    audit = runpy.run_path(str(ROOT / "examples" / "own_solver.py"))["audit"]
    assert audit.distance[1] < 1e-3 and "proved" in capsys.readouterr().out
