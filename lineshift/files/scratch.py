"""Hidden folders for files that are being written, and clearing away those of dead processes.

A folder's writer holds a lock on a file in it, which the system frees when the writer dies.
"""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from pathlib import Path
from typing import BinaryIO

PREFIX = ".unfinished-"
_LOCK = "lock"
_ABANDONED_SECONDS = 3600  # for a folder without a lock, as the first release made them


class Claim(Enum):
    """What came of asking for a scratch folder's lock."""

    OURS = auto()
    THEIRS = auto()  # its writer is alive, or has removed it meanwhile
    UNKNOWN = auto()  # the file system has no locks


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A new hidden folder in `parent`, locked while the block runs and removed after it."""
    _clear_abandoned(parent)
    while True:
        folder = Path(tempfile.mkdtemp(prefix=PREFIX, dir=parent))
        try:
            (folder / _LOCK).touch()
            with claimed(folder, wait=True) as claim:
                if claim is not Claim.THEIRS:  # else it was cleared away before it was locked
                    yield folder
                    return
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def claimed(folder: Path, wait: bool) -> Iterator[Claim]:
    """Hold the folder's lock for the block, if it can be had. It outlasts a rename."""
    try:
        stream = (folder / _LOCK).open("rb+")
    except FileNotFoundError:
        stream = None
    if stream is None:
        yield Claim.THEIRS
        return
    with stream:
        claim = _lock(stream, wait)
        if claim is Claim.UNKNOWN:
            stream.close()  # Windows cannot rename a folder that holds an open file
        yield claim


def _lock(stream: BinaryIO, wait: bool) -> Claim:
    if sys.platform == "win32":
        return Claim.UNKNOWN
    import fcntl

    try:
        fcntl.flock(stream, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        still_there = os.path.samestat(os.fstat(stream.fileno()), os.stat(stream.name))
    except (BlockingIOError, FileNotFoundError):
        return Claim.THEIRS
    except OSError:
        return Claim.UNKNOWN
    return Claim.OURS if still_there else Claim.THEIRS


def _clear_abandoned(parent: Path) -> None:
    for folder in parent.glob(f"{PREFIX}*"):
        with suppress(OSError), claimed(folder, wait=False) as claim:
            idle = time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS
            if claim is Claim.OURS or (idle and not (folder / _LOCK).exists()):
                shutil.rmtree(folder)
