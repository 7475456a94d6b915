"""Array attributes that no caller can change."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

Kind = TypeVar("Kind", bound=type)


def copying(*names: str) -> Callable[[Kind], Kind]:
    """A class decorator: these attributes copy an array that is put in, and one that is read.

    They may be fields or cached properties. Read one before a loop, not in it. A read-only array
    would spare the copy, but it makes `times *= 2` raise, and Numba compiles it as another type.
    """

    def decorate(kind: Kind) -> Kind:
        for name in names:
            setattr(kind, name, _copied_attribute(name, vars(kind).get(name)))
        return kind

    return decorate


def _copied_attribute(name: str, declared: object) -> property:
    cached = declared if isinstance(declared, cached_property) else None

    def read(owner: object) -> Any:
        if name not in vars(owner):
            if cached is None:
                raise AttributeError(name)
            write(owner, cached.func(owner))
        return _copy(vars(owner)[name])

    def write(owner: object, value: object) -> None:
        vars(owner)[name] = _copy(value)

    return property(read, write, doc=cached.__doc__ if cached else None)


def _copy(value: object) -> object:
    return value.copy() if isinstance(value, np.ndarray) else value
