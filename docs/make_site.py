"""MkDocs hooks. The README is the front page and its table the menu, and docstrings make the page of functions."""

import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

README = (Path(__file__).resolve().parents[1] / "README.md").read_text(encoding="utf-8")


def on_config(config: Any) -> None:
    rows = re.findall(r"^\| ([^|]+) \| (.*\(docs/.*) \|$", README.partition("## Manual")[2], re.MULTILINE)
    menu = [{topic: re.findall(r"\(docs/([\w-]+\.md)\)", links)} for topic, links in rows]
    config.nav = [{"Home": "index.md"}, *menu, {"Python": ["functions.md"]}]


def on_files(files: Any, config: Any) -> None:
    front = re.sub(r"\[([^]]+)\]\(LICENSE\)", r"\1", README).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=front))
    files.append(File.generated(config, "functions.md", content=functions()))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A block's file name becomes a caption, and its other marks are dropped."""
    markdown = re.sub(r'^```(\w+) title="([^"]+)"$', r"`\2`:\n\n```\1", markdown, flags=re.MULTILINE)
    return re.sub(r"^( *```\w+) .*$", r"\1", markdown, flags=re.MULTILINE)


def _entry(name: str, item: Any) -> str:
    call = name
    if inspect.isfunction(item):
        bare = [own.replace(annotation=own.empty) for own in inspect.signature(item).parameters.values()]
        call = f"{name}{inspect.Signature(bare)}"
    summary, _, rest = (inspect.getdoc(item) or "").partition("\n\n")
    parts = [f"```python\n{call}\n```"] * (call != name) + [summary] + [f"```text\n{rest}\n```"] * bool(rest)
    if inspect.isclass(item):
        methods = [(key, own) for key, own in vars(item).items() if inspect.isfunction(own) and own.__doc__]
        parts += [_entry(f"{name}.{key}", own) for key, own in methods if not key.startswith(("_", "model_"))]
    return "\n\n".join(parts)


def functions() -> str:
    parts = ["# Functions and classes", "The keys of procedures and rules are in the [reference](reference.md)."]
    for module in map(import_module, ("mse", "mse.plot", "mse.economics")):
        parts.append(f"## {module.__name__}")
        parts += [f"```text\n{inspect.getdoc(module)}\n```"] * (module.__name__ == "mse.plot")
        for key in sorted(module.__all__, key=lambda key: (key[0].isupper(), key)):
            parts += [f"### {key}", _entry(f"{module.__name__}.{key}", getattr(module, key))]
    return "\n\n".join(parts) + "\n"
