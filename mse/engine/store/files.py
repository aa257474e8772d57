"""The files of a store, in a local folder or at an fsspec URL. A file is written whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from mse.base.errors import InputError

WORK = ".mse-work"
"""The folder of locks and marks inside a store that is being written. A finished store has none."""


class Folder:
    """A local folder. Keys are paths inside it, with forward slashes."""

    def __init__(self, name: str, address: str) -> None:
        self.name = name
        """What messages call it."""
        self.address = address
        """The absolute path or the URL."""

    def read(self, key: str) -> bytes | None:
        """A file's content, or None if there is no such file."""
        try:
            return Path(self.address, key).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, key: str, content: bytes) -> None:
        """Replace a file in one step. The store's work folder must exist."""
        draft, target = f"{self.address}/{WORK}/{uuid.uuid4().hex}.tmp", f"{self.address}/{key}"
        try:
            with open(draft, "wb") as file:
                file.write(content)
            try:
                os.replace(draft, target)
            except FileNotFoundError:
                os.makedirs(os.path.dirname(target), exist_ok=True)
                os.replace(draft, target)
        except OSError as error:
            with suppress(OSError):
                os.remove(draft)
            raise OSError(error.errno, error.strerror, target) from None

    def create(self, key: str, content: bytes) -> bool:
        """Write a file, and any folders above it, unless it exists. Returns whether it was written."""
        path = Path(self.address, key)
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with path.open("xb") as file:
                file.write(content)
        except FileExistsError:
            return False
        return True

    def list(self, key: str = "") -> list[str]:
        """The names in a folder; none if it is missing."""
        try:
            return os.listdir(Path(self.address, key))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def remove(self, keys: Iterable[str]) -> None:
        """Delete those of the files and folders that exist."""
        for key in keys:
            path = Path(self.address, key)
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)

    def is_file(self) -> bool:
        """Whether a plain file stands where the folder should be."""
        return os.path.lexists(self.address) and not os.path.isdir(self.address)

    def free(self) -> float:
        """The bytes that can still be written."""
        path = Path(self.address)
        return shutil.disk_usage(next(place for place in (path, *path.parents) if place.exists())).free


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
        try:
            yield system, f"{root}/{key}".rstrip("/")
        except OSError:
            raise
        except Exception as error:  # each client library has errors of its own
            raise OSError(f"{self.name}: {type(error).__name__}: {error}") from None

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
        for key in keys:
            with self._open(key) as (system, path):
                if found := system.find(path):
                    system.rm(found)

    def is_file(self) -> bool:
        with self._open("") as (system, path):
            return bool(system.isfile(path))

    def free(self) -> float:
        return float("inf")


def folder_at(where: str | PathLike[str]) -> Folder:
    """The folder for a path or a URL."""
    name = os.fspath(where)
    if not name or "\0" in name:
        raise InputError(f"{name!r} is not a usable name for a store")
    if "://" in name and not name.startswith("file://"):
        return Remote(name, name.rstrip("/"))
    return Folder(name, os.path.abspath(os.path.expanduser(name.removeprefix("file://"))))
