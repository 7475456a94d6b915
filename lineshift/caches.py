"""Where caches go when the installation or the home folder is read-only."""

import logging
import multiprocessing
import os
import stat
import tempfile
from functools import cache
from pathlib import Path

log = logging.getLogger(__name__)


def cache_folder(preferred: Path) -> Path | None:
    """For compiled code: `preferred`, else in the user's cache, else a private temporary folder.

    None if nothing can be written.
    """
    own = _user_folder("XDG_CACHE_HOME", ".cache")
    for folder in (preferred, own and own / "lineshift" / preferred.name):
        if folder and _can_make(folder):
            return folder
    last_resort = _last_resort()
    return last_resort and last_resort / preferred.name


def place_matplotlib_cache() -> None:
    """Without a home to write in, Matplotlib would warn and list the fonts anew in every run."""
    usual = _user_folder("XDG_CACHE_HOME", ".cache"), _user_folder("XDG_CONFIG_HOME", ".config")
    at_home = all(folder and _could_make(folder / "matplotlib") for folder in usual)
    if not at_home and not os.environ.get("MPLCONFIGDIR") and (private := private_folder()):
        os.environ["MPLCONFIGDIR"] = str(private / "matplotlib")


def private_folder() -> Path | None:
    """A temporary folder that lasts between runs, or None unless only this user can write in it.

    A cache holds code that gets run, so a folder that someone else prepared is never used.
    """
    user = os.geteuid() if hasattr(os, "geteuid") else None  # on Windows each has their own
    try:
        folder = Path(tempfile.gettempdir()) / f"lineshift-cache-{user or 0}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    private = user is None or (found.st_uid == user and not found.st_mode & 0o077)
    return folder if private and stat.S_ISDIR(found.st_mode) and _can_make(folder) else None


@cache
def _last_resort() -> Path | None:
    folder = private_folder()
    if multiprocessing.current_process().name == "MainProcess":
        log.warning(
            "Neither the installation nor the home folder can be written in, so compiled code is "
            "%s. Set NUMBA_CACHE_DIR to a folder that lasts.",
            f"kept in {folder}" if folder else "not kept",
        )
    return folder


def _user_folder(variable: str, name: str) -> Path | None:
    folder = Path(os.environ.get(variable) or os.path.expanduser(f"~/{name}"))
    return folder if folder.is_absolute() else None


def _can_make(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _could_make(folder: Path) -> bool:
    """Like `_can_make`, but it makes nothing."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    return nearest.is_dir() and os.access(nearest, os.W_OK)
