"""Running the examples of a page, for the tests and for its figures.

A `bash` block holds `mse` commands, and a `python` block code. A block with title="NAME" is a file that later ones use,
and one with tested-by="PATH" is left to that test.
"""

import re
import shlex
import sys
import types
from collections.abc import Callable, Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^ *```(\w*)([^\n]*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def run_page(page: Path, command: Callable[[list[str]], str]) -> Iterator[tuple[re.Match[str], str]]:
    """Run each block in the current folder. Yields the block, and what the latest `command` printed."""
    module, printed = types.ModuleType("example"), ""
    sys.modules["example"] = module
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        language, options, body = block[1], dict(re.findall(r'([\w-]+)="([^"]*)"', block[2])), block[3]
        if "tested-by" in options:
            assert (ROOT / options["tested-by"]).is_file()
        elif "title" in options:
            Path(options["title"]).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(compile(body, page.name, "exec"), vars(module))
        elif language == "bash":
            for line in body.replace("\\\n", " ").splitlines():
                if words := shlex.split(line, comments=True):
                    assert words[0] == "mse", line
                    redirect = words[-1] if words[-2:-1] == [">"] else None
                    printed = command(words[1 : -2 if redirect else None])
                    if redirect:
                        Path(redirect).write_text(printed, encoding="utf-8")
        yield block, printed
    del sys.modules["example"]


def notebook(page: Path) -> dict[str, object]:
    """A page as a Jupyter notebook: its Python blocks are the code cells."""
    parts = re.split(r"^```python\n(.*?)^```$", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)
    cells = []
    for number, part in enumerate(parts):
        kind = (
            {"cell_type": "code", "execution_count": None, "outputs": []} if number % 2 else {"cell_type": "markdown"}
        )
        if source := part.strip().splitlines(keepends=True):
            cells.append({**kind, "id": f"cell-{number}", "metadata": {}, "source": source})
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
