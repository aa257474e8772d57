"""Every `mse` command and Python example in the README and docs is run, page by page, in an empty folder."""

import json
import re
import runpy

import pytest

from docs.examples import BLOCK, PAGES, ROOT, notebook, run_page


def has_examples(page):
    return any(block[1] in ("bash", "python") for block in BLOCK.finditer(page.read_text(encoding="utf-8")))


@pytest.mark.parametrize("page", [page for page in PAGES if has_examples(page)], ids=lambda page: page.name)
def test_examples_run(page, cli):
    def command(arguments):
        finished = cli(*arguments)
        assert finished.status == 0, f"{arguments}\n{finished.err}"
        return finished.out

    for block, printed in run_page(page, command):
        if block[2].strip() == "output":  # the last digits may differ between processors
            assert block[3].split("\n")[0].split() == printed.split("\n")[0].split(), "run: python -m docs.make_figures"


def test_the_notebook_is_the_tutorial_in_python():
    kept = json.loads((ROOT / "docs" / "tutorial.ipynb").read_text(encoding="utf-8"))
    assert kept == notebook(ROOT / "docs" / "python.md"), "run: python -m docs.make_figures"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_key_reference_is_current_and_complete():
    maker = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
    assert [(heading, key) for heading, _, rows in maker["sections"]() for key, _, note in rows if not note] == []
    assert maker["page"]() == maker["PAGE"].read_text(encoding="utf-8"), "run: python docs/make_reference.py"
