"""Copying a bundled scenario, with its comments and every file that it needs."""

import re
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from mse.base.errors import InputError, suggest

from .document import bundled

_EXTENDS = re.compile(r'^extends = "(.+?)"', re.MULTILINE)


def _write_all(files: Mapping[Path, bytes]) -> None:
    """Write every file or, if one fails, leave none of them and no new folder."""

    def remove(path: Path) -> None:
        with suppress(OSError):
            (path.rmdir if path.is_dir() else path.unlink)()

    with ExitStack() as undo:
        for path, content in files.items():
            try:
                for folder in (folder for folder in reversed(path.parents) if not folder.exists()):
                    folder.mkdir()
                    undo.callback(remove, folder)
                undo.callback(remove, path)
                path.write_bytes(content)
            except OSError as error:
                raise OSError(f"{path} cannot be written ({error.strerror or error}), so nothing was made") from None
        undo.pop_all()


def copy_bundled(name: str, target: Path) -> list[Path]:
    """Write a bundled scenario to `target`, and return the files written. Nothing is ever overwritten.

    A scenario that it extends goes beside it as <stem>-base.toml, and its tables go in <stem>-data/.
    """
    if name not in bundled():
        raise InputError(f"--from {name}: no such bundled scenario; {suggest(name, bundled())}")
    if re.search(r'["\\\x00-\x1f]', target.name):
        raise InputError(f"{target}: the name should have no quotation mark or backslash")
    source, folder = bundled()[name], f"{target.stem}-data"
    files: dict[Path, bytes] = {}
    path = target
    while True:
        text = source.read_text(encoding="utf-8")
        for used in re.findall(r'"(data/[^"]+)"', text):
            copy = target.parent / folder / used.removeprefix("data/")
            files[copy] = (source.parent / used).read_bytes()
            notices = (source.parent / used).parent.glob("LICENSE*")
            files |= {copy.with_name(notice.name): notice.read_bytes() for notice in notices}
        base, beside = _EXTENDS.search(text), path.with_name(f"{path.stem}-base.toml")
        text = text.replace('"data/', f'"{folder}/')
        files[path] = (text.replace(base[0], f'extends = "{beside.name}"') if base else text).encode()
        if base is None:
            break
        source, path = source.with_name(base[1]), beside
    if taken := [path for path in files if path.exists()]:
        raise InputError(f"{taken[0]} already exists; choose another name, or move it away")
    _write_all(files)
    return sorted(files, key=lambda path: (path != target, len(path.parts), path))
