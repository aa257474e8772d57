"""Published evaluations as plain scenario files, made from the tables in ../shared/data/NAME.

Each module is a study. Its `document(data, folder)` reads the tables in `data`, writes into `folder` any that the
scenario names, and returns the scenario as a dictionary. Its docstring becomes the comment at the head of the file.
"""

import pkgutil
from importlib import import_module
from pathlib import Path

from mse.inputs.conditioning.toml import commented_toml

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def names() -> list[str]:
    """The studies."""
    return [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]


def write(name: str, folder: Path | str, data: Path | None = None) -> Path:
    """Write `folder/NAME.toml` and its tables, and return the path of the former."""
    module, path = import_module(f"{__name__}.{name}"), Path(folder) / f"{name}.toml"
    path.parent.mkdir(parents=True, exist_ok=True)
    document = module.document(data or DATA / name, path.parent)
    path.write_text(commented_toml(document, {(): module.__doc__ or ""}), encoding="utf-8")
    return path
