"""A procedure that is another program."""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from mse.base.errors import InputError, doubt
from mse.base.settings.base import kind_of
from mse.base.size_limits import MAX_MAGNITUDE

from .advice import Advice
from .data import Data
from .external_folder import read_advice, read_memory, write_folder
from .procedure import Procedure, ReplicateProcedure

_CONTROLS = ("tac", "effort", "f", "royalty")


class ExternalProcedure(ReplicateProcedure):
    """Runs a program once for each replicate and decision, on a folder of data, and reads the advice that it leaves.

    Subclass it in a plug-in and set `command`. The class variables below are not keys, so that no scenario file,
    `--set` or store can change them. Keys that the subclass adds reach the program only as data in the folder.
    """

    command: ClassVar[Sequence[str | os.PathLike[str]]] = ()
    """The program and its arguments, which no shell reads. The folder's path is added as the last."""
    returns: ClassVar[Sequence[str]] = ("tac",)
    """The columns of advice.csv: `tac`, `effort`, `f`, `royalty`, `tac.FLEET`, `effort.FLEET`, and any estimates."""
    timeout: ClassVar[float] = 60.0
    """Seconds after which the program is stopped, and the decision has failed."""
    failures: ClassVar[str | os.PathLike[str]] = "external-failures"
    """Where the folder of each failed decision is kept."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        for name in sorted({"command", "returns", "timeout", "failures"} & cls.model_fields.keys()):
            raise InputError(f"{cls.__name__}.{name} must not be a key: write `{name} = ...` with no type annotation")
        if not isinstance(cls.command, list | tuple) or not all(isinstance(w, str | os.PathLike) for w in cls.command):
            raise InputError(f'{cls.__name__}.command should be a list of words, such as ["Rscript", "rule.R"]')
        if not isinstance(cls.returns, list | tuple) or not any(map(_is_control, cls.returns)):
            raise InputError(f"{cls.__name__}.returns should be a list with at least one of {', '.join(_CONTROLS)}")
        if any(name.partition(".")[0] in cls.returns for name in cls.returns if "." in name and _is_control(name)):
            raise InputError(f"{cls.__name__}.returns should give a limit as a total or by fleet, and not both")
        if not isinstance(cls.timeout, int | float) or not 0 < cls.timeout < np.inf:
            raise InputError(f"{cls.__name__}.timeout should be a number of seconds above 0")
        if cls.multi_stock:
            raise InputError(f"{cls.__name__} cannot be multi_stock: its program is run for one stock at a time")

    def advise_one(self, data: Data) -> Advice:
        cls = type(self)
        if not cls.command:
            raise InputError(f'needs a program: give {cls.__name__} a `command`, such as ["Rscript", "rule.R"]')
        if (program := shutil.which(cls.command[0])) is None:
            raise InputError(f"needs the program '{cls.command[0]}', which is not on the PATH or cannot be run")
        settings = self.model_dump(mode="json", include=cls.model_fields.keys() - Procedure.model_fields.keys())
        with tempfile.TemporaryDirectory(prefix="mse-", ignore_cleanup_errors=True) as name:
            write_folder(folder := Path(name), data, data.rng.first_replicate, settings)
            # Named by what it was shown: other scenarios' failures stay, and a repeat of this one replaces it.
            digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.csv")))).hexdigest()
            try:
                _run([program, *cls.command[1:], name], folder, cls.timeout)
                found = read_advice(folder, cls.returns)
                for key, value in found.items():
                    if _is_control(key) and not 0 <= value <= (1 if key == "royalty" else MAX_MAGNITUDE):
                        raise InputError(f"advice.csv: {key} is {'missing' if np.isnan(value) else value}")
                if (files := read_memory(folder)) or "files" in data.memory:
                    data.memory["files"] = files
            except InputError as error:
                label = f"{kind_of(cls)}-{data.year}-replicate{data.rng.first_replicate}-{digest[:8]}"
                _keep(folder, Path(cls.failures) / label, str(error))
                return _advice(dict.fromkeys(cls.returns, np.nan), failed=True)
        return _advice(found, failed=False)

    def block_size(self) -> int | None:
        return 8


def _is_control(name: str) -> bool:
    return name in _CONTROLS or name.startswith(("tac.", "effort."))


def _advice(values: dict[str, float], failed: bool) -> Advice:
    fields: dict[str, Any] = {}
    for name, value in values.items():
        control, _, fleet = name.partition(".") if _is_control(name) else ("estimates", "", name)
        fields[control] = fields.get(control, {}) | {fleet: value} if fleet else value
    return Advice(**fields, failed=failed)


def _run(words: Sequence[str | os.PathLike[str]], folder: Path, timeout: float) -> None:
    """Raises InputError unless the program ends well and in time. At a time-out, what it started stops too."""
    with (folder / "output.txt").open("wb") as output:
        try:
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT, start_new_session=True
            )
        except OSError as error:
            raise InputError(f"it could not be started: {error}") from None
        try:
            status = process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise InputError(f"it was stopped after {timeout:g} seconds") from None
        finally:
            if process.returncode is None:
                with suppress(OSError):
                    process.kill() if sys.platform == "win32" else os.killpg(process.pid, signal.SIGKILL)
                process.wait()
    if status:
        raise InputError(f"it ended with status {status}")


def _keep(folder: Path, target: Path, reason: str) -> None:
    try:
        shutil.copytree(folder, target, ignore_dangling_symlinks=True, dirs_exist_ok=True)
        (target / "reason.txt").write_text(reason + "\n", encoding="utf-8")
    except OSError as error:
        doubt(f"a program failed, and its output could not be kept in {target.parent} ({error.strerror})")
    else:
        doubt(f"a program failed, so the last advice stands there; each reason and output is kept in {target.parent}")
