"""Remakes what the manual shows of its examples: `python -m docs.make_figures [PAGE.md ...]`.

A block marked `text output` gets what the command before it printed. A figure images/NAME.png is the NAME.png that the
page's examples wrote. The notebook is the page python.md.
"""

import io
import json
import re
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

from PIL import Image

from mse.cli import main

from .examples import PAGES, ROOT, notebook, run_page


def command(arguments: list[str]) -> str:
    with redirect_stdout(io.StringIO()) as printed:
        try:
            main(arguments)
        except SystemExit as stop:
            if stop.code:
                raise
    return printed.getvalue()


def remake(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    figures = re.findall(r"\]\(images/([\w-]+\.png)\)", text)
    if not (figures or "```text output" in text):
        return
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for block, printed in reversed(list(run_page(page, command))):
            if block[2].strip() == "output":
                text = text[: block.start(3)] + printed + text[block.end(3) :]
        for name in filter(lambda name: Path(name).exists(), figures):
            Image.open(name).convert("RGB").quantize(256).save(ROOT / "docs" / "images" / name, optimize=True)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for page in PAGES[1:]:
        if page.name in sys.argv[1:] or not sys.argv[1:]:
            remake(page)
    content = json.dumps(notebook(ROOT / "docs" / "python.md"), indent=1, ensure_ascii=False)
    (ROOT / "docs" / "tutorial.ipynb").write_text(content + "\n", encoding="utf-8")
