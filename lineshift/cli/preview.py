"""The bundled defaults as Hydra composes them, for help, which cannot wait 0.4 s for Hydra.

It knows only what conf/ uses. A test compares the two under every choice, and runs use Hydra.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import yaml

from lineshift.resources import bundled

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _ConfigFile(NamedTuple):
    defaults: list[str | dict[str, str]]
    values: dict[str, Any]
    is_global: bool


def default_choices(name: str) -> dict[str, str]:
    """The choice for each group in the defaults list of conf/<name>.yaml."""
    entries = [entry for entry in _read(name).defaults if isinstance(entry, dict)]
    return {group_of(key): choice for entry in entries for key, choice in entry.items()}


def group_of(key: str) -> str:
    """The group in a key of a defaults list, such as "override /model@_global_.model"."""
    return key.rpartition(" ")[2].partition("@")[0].lstrip("/")


def previewed(command: str, choices: Mapping[str, str]) -> dict[str, Any]:
    """The command's defaults under these choices of groups."""
    chosen = default_choices(command)
    for group, name in {**chosen, **choices}.items():
        chosen |= default_choices(f"{group}/{name}")  # a dataset may name another default model
    return _composed(command, {**chosen, **choices})


def _composed(name: str, chosen: Mapping[str, str]) -> dict[str, Any]:
    file, group = _read(name), name.rpartition("/")[0]
    config: dict[str, Any] = {}
    for entry in file.defaults:
        if entry == "_self_":
            parts = [{group: file.values} if group and not file.is_global else file.values]
        elif isinstance(entry, str):
            path = entry if entry.startswith("/") else f"{group}/{entry}"
            parts = [_composed(path.lstrip("/"), chosen)]
        else:  # an override is no group's name, and is in `chosen` already
            parts = [_composed(f"{key}/{chosen[key]}", chosen) for key in entry if key in chosen]
        for part in parts:
            config = _merged(config, part)
    return config


def _merged(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    return below | {
        key: _merged(below.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in above.items()
    }


@cache
def _read(name: str) -> _ConfigFile:
    raw = (bundled("conf") / f"{name}.yaml").read_bytes()
    values = yaml.load(raw, _Loader)
    defaults = values.pop("defaults", [])
    own = [] if "_self_" in defaults else ["_self_"]
    return _ConfigFile([*defaults, *own], values, raw.startswith(b"# @package _global_"))
