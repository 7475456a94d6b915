"""Hydra overrides in, a typed dataclass out.

Hydra composes the groups and checks the keys, but never sees a user's values. They bypass its
grammar and its interpolation, and are read by the type of the field that they set: a path may hold
any character.
"""

import dataclasses
import difflib
import math
import re
import types
import typing
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from lineshift.errors import InputError, require, require_choice
from lineshift.resources import bundled

Settings = TypeVar("Settings")

_OVERRIDE = re.compile(r"(\+{0,2})([A-Za-z_][\w.]*)=(.*)", re.DOTALL | re.ASCII)


class _Typed(str):
    """A value that the user gave, even if it equals the default."""


def compose(command: str, overrides: Sequence[str]) -> dict[str, Any]:
    """conf/<command>.yaml with the overrides applied, their values still the text as typed."""
    import hydra
    from omegaconf import OmegaConf

    folder = bundled("conf")
    defaults = OmegaConf.load(folder / f"{command}.yaml").get("defaults", [])  # type: ignore[arg-type]
    groups = {group for entry in defaults if not isinstance(entry, str) for group in entry}
    choices, values = [], {}
    for override in overrides:
        match = _OVERRIDE.fullmatch(override)
        if not match:
            raise InputError(
                f"cannot read {override!r}: options are written as key=value (see --help)"
            )
        _, key, value = match.groups()
        if key in groups:
            require_choice(
                key, _unquoted(value), sorted(path.stem for path in (folder / key).glob("*.yaml"))
            )
            choices.append(f"{key}={_unquoted(value)}")
        else:
            values[key] = value
    with hydra.initialize_config_dir(str(folder), version_base="1.3"):
        config: Any = OmegaConf.to_container(hydra.compose(command, choices), resolve=False)
    known = [key for key in flattened(config) if not key.endswith(".name")]
    for key, value in values.items():
        if key not in known:
            near = difflib.get_close_matches(key, [*known, *groups], n=1)
            hint = f"did you mean {near[0]}?" if near else "see --help"
            group = key.partition(".")[0]
            under = f" with {group}={config[group]['name']}" if group in groups else ""
            raise InputError(f"there is no option {key}{under}; {hint}")
        *parents, leaf = key.split(".")
        node = config
        for parent in parents:
            node = node[parent]
        node[leaf] = _Typed(value)
    return config


def flattened(node: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under their dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in node.items():
        flat |= (
            flattened(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else {prefix + key: value}
        )
    return flat


def build(kind: type[Settings], values: Mapping[str, Any], prefix: str = "") -> Settings:
    """The dataclass `kind`, with each value converted to its field's type.

    A word that the user did not type stays the field's own default, which code can tell apart.
    """
    hints = typing.get_type_hints(kind)
    values = {
        key: value
        for key, value in values.items()
        if type(value) is not str or value != getattr(kind, key, None)
    }
    return kind(**{key: _convert(hints[key], value, prefix + key) for key, value in values.items()})


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _convert(kind: Any, value: Any, key: str) -> Any:
    if typing.get_origin(kind) is types.UnionType:
        return (
            None if value in (None, "null", "") else _convert(typing.get_args(kind)[0], value, key)
        )
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return build(kind, value, key + ".")
    if typing.get_origin(kind) is tuple:
        if isinstance(value, str):
            inner = value[1:-1] if value.startswith("[") and value.endswith("]") else value
            value = [
                item.strip()
                for item in re.findall(r"""\s*'[^']*'|\s*"[^"]*"|[^,]+""", inner)
                if item.strip()
            ]
        return tuple(_convert(typing.get_args(kind)[0], item, key) for item in value)
    text = _unquoted(str(value))
    if kind is str:
        require(text, f"{key} is blank")
        return text
    if kind is bool:
        require(text.lower() in ("true", "false"), f"{key}={text}: expected true or false")
        return text.lower() == "true"
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    require(math.isfinite(number), f"{key}={text}: expected a number")
    require(kind is float or number.is_integer(), f"{key}={text}: expected a whole number")
    return kind(number)
