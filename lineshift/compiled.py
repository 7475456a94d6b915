"""How kernels are compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from lineshift.caches import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_PROJECT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from ((?:lineshift|optimization)\.[\w.]+) import", re.MULTILINE)

# `_nrt=False` spares a function the reference counting on every array that it is passed.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

# Numba compiles a function again for each literal and each integer width that it is called with.
# These widen them.
as_int = cast(Callable[[Any], int], np.int64)
as_bool = cast(Callable[[Any], bool], np.bool_)


@cache
def _imported_by(source: Path) -> tuple[Path, ...]:
    """The files of this project that a file imports from."""
    modules = _IMPORT.findall(source.read_text(encoding="utf-8"))
    files = (_PROJECT.joinpath(*module.split(".")).with_suffix(".py") for module in modules)
    return tuple(file for file in files if file.is_file())


def _cache_name(source: Path) -> str:
    """Named after a file and all that it imports from the project, so that it cannot go stale.

    Numba notices a change only in a function's own file, though its code includes the functions
    and constants that it takes from others.
    """
    sources = [source]
    for file in sources:
        sources += [other for other in _imported_by(file) if other not in sources]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sources))
    return f"numba-{digest.hexdigest()[:16]}"


@cache
def _cache_folder(source: Path, chosen: str) -> Path | None:
    return cache_folder(Path(chosen or source.parent / "__pycache__") / _cache_name(source))


def _cached(function: Function, nogil: bool) -> Function:
    """Compile the function at its first call, and keep the code in its folder's cache."""
    config: Any = numba.config
    usual = config.CACHE_DIR
    kept = _cache_folder(Path(function.__code__.co_filename), usual)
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
