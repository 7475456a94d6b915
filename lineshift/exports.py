"""A package's names, imported on first use, so that help need not wait for pandas and Numba."""

import ast
import importlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path


def on_first_use(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a package whose imports stand under `TYPE_CHECKING`.

    Those imports are read from its source, so that Python, type checkers and the manual all go by
    one list.
    """
    module = sys.modules[package]
    source = ast.parse(Path(str(module.__file__)).read_bytes())
    homes = {
        alias.name: str(statement.module)
        for block in source.body
        if isinstance(block, ast.If)
        for statement in block.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }

    def find(name: str) -> object:
        if name in homes:
            setattr(module, name, getattr(importlib.import_module(homes[name]), name))
            return getattr(module, name)
        is_plain = name.isidentifier() and not name.startswith("_")
        if is_plain and importlib.util.find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    def names() -> list[str]:
        return sorted({*vars(module), *homes})

    return find, names
