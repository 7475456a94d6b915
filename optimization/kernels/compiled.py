"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from lineshift.caches import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# `_nrt=False` spares a function the reference counting on every array that it is passed.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

# Numba compiles a function again for each literal and each integer width that it is called with.
# These widen them.
as_int = cast(Callable[[Any], int], np.int64)
as_bool = cast(Callable[[Any], bool], np.bool_)


@cache
def _cache_name(folder: Path) -> str:
    """Named after the sources of all a folder's kernels, so that it cannot go stale.

    Numba notices a change only in a function's own file, though its code includes what it calls
    from the others.
    """
    sources = sorted({*folder.glob("*.py"), Path(__file__)})
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
    return f"numba-{digest.hexdigest()[:16]}"


@cache
def _cache_folder(folder: Path, chosen: str) -> Path | None:
    return cache_folder(Path(chosen or folder / "__pycache__") / _cache_name(folder))


def _cached(function: Function, nogil: bool) -> Function:
    """Compile the function at its first call, and keep the code in its folder's cache."""
    config: Any = numba.config
    usual, folder = config.CACHE_DIR, Path(function.__code__.co_filename).parent
    kept = _cache_folder(folder, usual)
    config.CACHE_DIR = str(kept or "")
    try:
        return cast(Function, numba.njit(cache=bool(kept), nogil=nogil, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = usual


def kernel(function: Function) -> Function:
    """A kernel that Python calls. Other threads run meanwhile."""
    return _cached(function, nogil=True)


def brief_kernel(function: Function) -> Function:
    """A kernel that is done in less time than handing over the GIL would take."""
    return _cached(function, nogil=False)


def helper(function: Function) -> Function:
    """A function that only kernels call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))
