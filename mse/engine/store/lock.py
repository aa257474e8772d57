"""One writer at a time, with nothing left in the way by a run that was killed.

In a local folder the operating system holds the lock and drops it when the process ends. Across machines and in
object stores, the owner rewrites a small file every few seconds; a claim that has stopped changing is taken over.
"""

import json
import os
import platform
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mse.base.errors import InputError

from .files import WORK, Folder, Remote

OWNER = f"{WORK}/owner"
BEAT = 2.0  # seconds between signs of life
PATIENCE = 8  # beats missed before a claim counts as abandoned


def _claim_in(folder: Folder) -> dict[str, Any]:
    with suppress(ValueError, TypeError, LookupError, RecursionError):
        claim = dict(json.loads(folder.read(OWNER) or b"{}"))
        return claim | {"pid": int(claim["pid"])}
    return {}


def is_owner(folder: Folder, token: str) -> bool:
    """Whether the store is visible from here, and held by the run with that token."""
    return _claim_in(folder).get("token") == token


def check_owner(folder: Folder, token: str) -> None:
    """Raise unless the run with that token still holds the store."""
    if not is_owner(folder, token):
        raise OSError(f"{folder.name} is no longer held by this run: it was removed, or another run has taken it over")


def _busy(folder: Folder, claim: dict[str, Any]) -> InputError:
    who = f" (process {claim.get('pid')} on {claim.get('host')})" if claim else ""
    return InputError(f"{folder.name} is being written by another run{who}; wait for it, or choose another --out")


@contextmanager
def _system_lock(folder: Folder) -> Iterator[bool]:
    """Yields whether the file system gave a lock."""
    if sys.platform == "win32" or isinstance(folder, Remote):
        yield False
        return
    import fcntl

    os.makedirs(folder.address, exist_ok=True)
    handle, locked = os.open(folder.address, os.O_RDONLY), True
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _busy(folder, _claim_in(folder)) from None
        except OSError:  # some network file systems
            locked = False
        yield locked
    finally:
        os.close(handle)


def _await_silence(folder: Folder, locked: bool) -> None:
    """Return once the present claim is known to be abandoned."""
    import psutil

    claim = _claim_in(folder)
    if claim.get("host") == platform.node() and (locked or not psutil.pid_exists(claim["pid"])):
        return
    if locked and not claim:  # killed while making its claim
        return
    for _ in range(4 * PATIENCE):
        time.sleep(BEAT / 4)
        if (now := _claim_in(folder)) != claim:
            if now:
                raise _busy(folder, now)
            return


@contextmanager
def held(folder: Folder) -> Iterator[str]:
    """Hold the store for writing, or raise InputError if another run does. Yields the run's token."""
    token, finished = uuid.uuid4().hex, threading.Event()

    def claim() -> bytes:
        return json.dumps({"token": token, "host": platform.node(), "pid": os.getpid(), "time": time.time()}).encode()

    def beat() -> None:
        while not finished.wait(BEAT):
            with suppress(OSError):  # the tasks will meet the same fault, and report it
                check_owner(folder, token)
                folder.write(OWNER, claim())

    with _system_lock(folder) as locked:
        if folder.is_link(WORK):
            folder.remove([WORK])
        if not folder.create(OWNER, claim()):
            _await_silence(folder, locked)
            if not folder.create(OWNER, claim()):
                folder.write(OWNER, claim())
            if not locked:
                time.sleep(BEAT / 4)  # of two runs that take over together, the later write wins
            if not is_owner(folder, token):
                raise _busy(folder, _claim_in(folder))
        folder.remove([key for name in folder.list(WORK) if folder.is_link(key := f"{WORK}/{name}")])
        heart = threading.Thread(target=beat, daemon=True)
        heart.start()
        try:
            yield token
        finally:
            finished.set()
            heart.join()
            with suppress(OSError):
                if is_owner(folder, token):
                    folder.remove([WORK if folder.list(WORK) == ["owner"] else OWNER])
