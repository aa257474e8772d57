"""The files of a store, in a local folder or at an fsspec URL.

A file is written whole or not at all. No key, link or pattern leads a write or a deletion outside the store.
"""

import os
import re
import shutil
import stat
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from mse.base.errors import InputError

Item = TypeVar("Item")
Answer = TypeVar("Answer")

WORK = ".mse-work"
"""The folder of locks and marks inside a store that is being written. A finished store has none."""
PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0, 2.0)  # seconds between tries at a file that another program has open
_JUNCTION = 0xA0000003  # Windows' tag for a link to a folder
_REQUESTS = 16  # made to an object store at once


def _patiently(action: Callable[..., Answer], *arguments: Any) -> Answer:
    """Windows refuses a file while a reader, a virus scanner or an indexer has it open."""
    for pause in PAUSES:
        with suppress(PermissionError):
            return action(*arguments)
        time.sleep(pause)
    return action(*arguments)


def _is_link(path: str | Path) -> bool:
    try:
        found = os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return False
    return stat.S_ISLNK(found.st_mode) or getattr(found, "st_reparse_tag", 0) == _JUNCTION


def _is_file(path: str) -> bool:
    """Unlike `os.path.isfile`, this does not take a file that may not be read for a missing one."""
    try:
        return stat.S_ISREG(os.stat(path).st_mode)
    except OSError:
        return Path(path).is_file()


def _content(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.readall()


def _delete(path: str | Path) -> None:
    """Delete a file, a folder, or a link but not what it leads to."""
    with suppress(FileNotFoundError, NotADirectoryError):
        _patiently(shutil.rmtree if os.path.isdir(path) and not _is_link(path) else os.unlink, path)


class Folder:
    """A local folder. Keys are paths inside it, with forward slashes."""

    def __init__(self, name: str, address: str) -> None:
        self.name = name
        """What messages call it."""
        self.address = address
        """The absolute path or the URL."""

    def _parts(self, key: str) -> list[str]:
        parts = key.split("/")
        if any(part in ("", ".", "..") for part in parts) or (os.name == "nt" and re.search(r"[\\:]", key)):
            raise InputError(f"{self.name}: {key!r} is not a name inside the store")
        return parts

    def _inside(self, key: str) -> str:
        """The path of a key that is to be changed, which must be reached through no link."""
        path, parts = self.address, self._parts(key)
        for part in parts[:-1]:
            if _is_link(path := os.path.join(path, part)):
                raise InputError(f"{path} is a link, and nothing is changed through one")
        return os.path.join(path, parts[-1])

    def is_link(self, key: str) -> bool:
        """Whether a key is a link, and so may lead anywhere."""
        return _is_link(Path(self.address, *self._parts(key)))

    def read(self, key: str) -> bytes | None:
        """A file's content, or None if there is no such file."""
        path = os.path.join(self.address, *self._parts(key))
        try:
            return _patiently(_content, path) if _is_file(path) else None  # a pipe or a device would never end
        except FileNotFoundError:
            return None

    def write(self, key: str, content: bytes) -> None:
        """Replace a file in one step. The store's work folder must exist."""
        draft, target = self._inside(f"{WORK}/{uuid.uuid4().hex}.tmp"), self._inside(key)
        try:
            with open(draft, "xb") as file:
                file.write(content)
            if os.path.isdir(target):
                _delete(target)
            try:
                _patiently(os.replace, draft, target)
            except (FileNotFoundError, NotADirectoryError):
                self._make_room(Path(target))
                _patiently(os.replace, draft, target)
        except OSError as error:
            with suppress(OSError):
                os.remove(draft)
            raise OSError(error.errno, error.strerror, target) from None

    def _make_room(self, path: Path) -> None:
        """Make the folder for a file, in place of any file that has its name."""
        if path.parent != Path(self.address) and path.parent.is_file():
            _delete(path.parent)
        path.parent.mkdir(parents=True, exist_ok=True)

    def create(self, key: str, content: bytes) -> bool:
        """Write a file, and any folders above it, unless it exists. Returns whether it was written."""
        self._make_room(path := Path(self._inside(key)))
        try:
            with path.open("xb") as file:
                file.write(content)
        except FileExistsError:
            return False
        return True

    def list(self, key: str = "") -> list[str]:
        """The names in a folder; none if it is missing."""
        path = Path(self.address, key)
        try:
            return os.listdir(path) if path.is_dir() else []
        except FileNotFoundError:
            return []

    def remove(self, keys: Iterable[str]) -> None:
        """Delete those of the files and folders that exist."""
        for key in keys:
            _delete(self._inside(key))

    def each(self, action: Callable[[Item], Answer], items: Iterable[Item]) -> Sequence[Answer]:
        """Do something with many files: several at once, where each is a request."""
        return [action(item) for item in items]

    def is_file(self) -> bool:
        """Whether a plain file stands where the folder should be."""
        return os.path.lexists(self.address) and not os.path.isdir(self.address)

    def room(self, keys: Iterable[str] = ()) -> float:
        """The bytes that could be written once the files in the folders `keys` were gone."""
        path = Path(self.address)
        files = (path.joinpath(key, name).lstat() for key in keys if not self.is_link(key) for name in self.list(key))
        free = shutil.disk_usage(next(place for place in (path, *path.parents) if place.exists())).free
        return free + sum(file.st_size for file in files if file.st_nlink == 1)


class Remote(Folder):
    """A prefix in an object store, where each write is already all or nothing."""

    @contextmanager
    def _open(self, key: str) -> Iterator[tuple[Any, str]]:
        import fsspec

        try:
            system, root = fsspec.url_to_fs(self.address)
        except (ImportError, ValueError) as error:
            remedy = "; install it with: pip install 'fisheries-mse[s3]'" if self.address.startswith("s3:") else ""
            raise InputError(f"{self.name}: {error}{remedy}") from None
        system.invalidate_cache()  # other processes write here too
        path = "/".join([root.rstrip("/"), *(self._parts(key) if key else ())])
        try:
            yield system, path
        except OSError:
            raise
        except Exception as error:  # each client library has errors of its own
            raise OSError(f"{self.name}: {type(error).__name__}: {error}") from None

    def is_link(self, key: str) -> bool:
        return False

    def read(self, key: str) -> bytes | None:
        with self._open(key) as (system, path), suppress(FileNotFoundError):
            return system.cat_file(path)
        return None

    def write(self, key: str, content: bytes) -> None:
        with self._open(key) as (system, path):
            system.pipe_file(path, content)

    def create(self, key: str, content: bytes) -> bool:
        with self._open(key) as (system, path), suppress(FileExistsError):
            system.pipe_file(path, content, mode="create")
            return True
        return False

    def list(self, key: str = "") -> list[str]:
        with self._open(key) as (system, path), suppress(FileNotFoundError):
            found = (name.rstrip("/") for name in system.ls(path, detail=False))
            return [name.rpartition("/")[2] for name in found if name != path]
        return []

    def remove(self, keys: Iterable[str]) -> None:
        found = [path for paths in self.each(self._under, keys) for path in paths]
        with self._open("") as (system, _):
            if any(re.search(r"[*?[]", path) for path in found):  # `rm` would take these as patterns
                self.each(system.rm_file, found)
            elif found:
                system.rm(found)

    def _under(self, key: str) -> Sequence[str]:
        with self._open(key) as (system, path):
            return [found for found in system.find(path) if found == path or found.startswith(f"{path}/")]

    def each(self, action: Callable[[Item], Answer], items: Iterable[Item]) -> Sequence[Answer]:
        with ThreadPoolExecutor(_REQUESTS) as threads:
            return [*threads.map(action, items)]

    def is_file(self) -> bool:
        with self._open("") as (system, path):
            return bool(system.isfile(path))

    def room(self, keys: Iterable[str] = ()) -> float:
        return float("inf")


def folder_at(where: str | PathLike[str]) -> Folder:
    """The folder for a path or a URL. Either is taken literally, and never as a pattern."""
    name = os.fspath(where)
    path = re.sub(r"^(file|local)://", "", name)
    if not path or "\0" in path:
        raise InputError(f"{name!r} is not a usable name for a store")
    if "://" not in path:
        return Folder(name, os.path.abspath(os.path.expanduser(path)))
    if found := re.search(r"::|\?versionId=", path.partition("://")[2]):
        raise InputError(f"{name}: '{found[0]}' has a meaning of its own in a URL; choose a name without it")
    return Remote(name, name.rstrip("/"))
