"""Hydra overrides in, a typed dataclass out.

Hydra composes the groups and checks the keys, but never sees a user's values. They bypass its
grammar and its interpolation, and are read by the type of the field that they set: a path may hold
any character.
"""

import copy
import dataclasses
import difflib
import math
import re
import types
import typing
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple, TypeVar

from lineshift.errors import InputError, require
from lineshift.resources import bundled

Settings = TypeVar("Settings")
Value = str | list[str]

SWEEP_HINT = "; to run each of several values, add --multirun"
_OVERRIDE = re.compile(r"\+{0,2}([A-Za-z_][\w./]*)=(.*)", re.DOTALL | re.ASCII)
_TRUE, _FALSE = ("true", "yes", "on"), ("false", "no", "off")  # as YAML has them


class Option(NamedTuple):
    """A dotted key or a group's name, with its value as the user wrote it."""

    key: str
    value: Value
    source: str = ""  # the file and line; blank for the command line

    def error(self, cause: object) -> InputError:
        """An error that says where the option stands."""
        return InputError(f"{self.source}: {cause}" if self.source else str(cause))


class _GivenText(str):
    """A value that the user gave, even if it equals the default."""


def parse_override(override: str) -> Option:
    """Read `key=value`. Hydra's + and ++ before the key change nothing."""
    match = _OVERRIDE.fullmatch(override)
    if not match:
        raise InputError(f"cannot read {override!r}: options are written as key=value (see --help)")
    return Option(*match.groups())


def compose(command: str, overrides: Sequence[str]) -> dict[str, Any]:
    """conf/<command>.yaml with the overrides applied, their values still the text as typed."""
    return configured(command, [parse_override(override) for override in overrides])


def configured(command: str, options: Sequence[Option]) -> dict[str, Any]:
    """Like `compose`, from options that are read already. Of two with one key, the last wins."""
    config, groups = defaults(command, options), groups_of(command)
    known = [key for key in flattened(config) if not key.endswith(".name")]
    for option in options:
        if option.key in groups:
            continue
        if option.key not in known:
            group = option.key.partition(".")[0]
            under = f" with {group}={config[group]['name']}" if group in groups else ""
            hint = _hint(option.key, [*known, *groups])
            raise option.error(f"there is no option {option.key}{under}; {hint}")
        *parents, leaf = option.key.split(".")
        node = config
        for parent in parents:
            node = node[parent]
        node[leaf] = _GivenText(option.value) if isinstance(option.value, str) else option.value
    return config


def defaults(command: str, options: Iterable[Option]) -> dict[str, Any]:
    """The command's defaults, under the choices of groups that are among the options."""
    groups = groups_of(command)
    choices = {
        option.key: _choice(option, groups[option.key])
        for option in options
        if option.key in groups
    }
    return copy.deepcopy(_composed(command, *(f"{key}={name}" for key, name in choices.items()))[0])


@cache
def groups_of(command: str) -> Mapping[str, Sequence[str]]:
    """The command's groups, such as `search`, each with the names that can be chosen."""
    return {
        group: sorted(path.stem for path in (bundled("conf") / group).glob("*.yaml"))
        for group in _composed(command)[1]
    }


@contextmanager
def bundled_hydra(command: str = "lineshift") -> Iterator[None]:
    """Hydra, set up on the bundled folder."""
    import hydra

    with hydra.initialize_config_dir(str(bundled("conf")), command, version_base="1.3"):
        yield


def first_line(error: Exception) -> str:
    """Of one of Hydra's errors, which go on with advice for programmers."""
    return str(error).strip().partition("\n")[0]


@cache
def _composed(command: str, *choices: str) -> tuple[Any, list[str]]:
    """The values, and the names of the groups."""
    import hydra
    from omegaconf import OmegaConf

    with bundled_hydra(command):
        config: Any = OmegaConf.to_container(hydra.compose(command, list(choices), True))
    chosen = config.pop("hydra")["runtime"]["choices"]
    return config, [group for group in chosen if not group.startswith("hydra/")]


def _choice(option: Option, names: Sequence[str]) -> str:
    name = unquoted(as_text(option.value))
    if name not in names:
        hint = SWEEP_HINT if "," in name and not option.source else ""
        raise option.error(
            f"{option.key}={name} is not known; choose from {', '.join(names)}{hint}"
        )
    return name


def _hint(key: str, known: Sequence[str]) -> str:
    near = difflib.get_close_matches(key, known, n=1)
    return f"did you mean {near[0]}?" if near else "see --help"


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


def listed(config: Mapping[str, Any]) -> dict[str, Any]:
    """The settings under the keys that users type, where a group's key stands for its name."""
    return {key.removesuffix(".name"): value for key, value in flattened(config).items()}


def as_text(value: object) -> str:
    """A value as it is written on the command line."""
    if isinstance(value, list):
        return f"[{','.join(map(as_text, value))}]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value)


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


def unquoted(text: str) -> str:
    """Without a pair of quotes round all of it."""
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def items_of(text: str) -> list[str]:
    """Those of a list that is written on one line, with or without brackets."""
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    items = re.findall(r"""\s*'[^']*'|\s*"[^"]*"|[^,]+""", inner)
    return [item.strip() for item in items if item.strip()]


def _convert(kind: Any, value: Any, key: str) -> Any:
    """The option's value as the type that its field declares."""
    if typing.get_origin(kind) is types.UnionType:
        return (
            None if value in (None, "null", "") else _convert(typing.get_args(kind)[0], value, key)
        )
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return build(kind, value, key + ".")
    if typing.get_origin(kind) is tuple:
        value = items_of(value) if isinstance(value, str) else value
        return tuple(_convert(typing.get_args(kind)[0], item, key) for item in value)
    require(not isinstance(value, list), f"{key} takes one value, not a list")
    text = unquoted(str(value))
    if kind is str:
        require(text, f"{key} is blank")
        return text
    if kind is bool:
        require(text.lower() in _TRUE + _FALSE, f"{key}={text}: expected true or false")
        return text.lower() in _TRUE
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    require(math.isfinite(number), f"{key}={text}: expected a number")
    require(kind is float or number.is_integer(), f"{key}={text}: expected a whole number")
    return kind(number)
