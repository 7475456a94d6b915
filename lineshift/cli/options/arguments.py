"""A command line, split into its flags and its `key=value` options."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lineshift.cli.config import Option, parse_override
from lineshift.errors import InputError, require, require_choice

_SHORT = {
    "-m": "--multirun",
    "-h": "--help",
    "-cp": "--config-path",
    "-cd": "--config-dir",
    "-cn": "--config-name",
    "-c": "--cfg",
    "-p": "--package",
    "-i": "--info",
    "-r": "--run",
}
_WITH_VALUE = ("--config", "--config-path", "--config-dir", "--config-name", "--cfg", "--package")
_ALONE = ("--multirun", "--help", "--version", "--resolve", "--run")
_PARTS = {
    "--cfg": ("job", "hydra", "all"),
    "--info": ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath"),
}


@dataclass
class Arguments:
    """A command line, split into its flags and its options.

    Attributes:
        options: Its `key=value` words, in order.
        files: Those of --config, in order.
        folders: Those of --config-path and --config-dir.
        name: That of --config-name.
        needs_file: Whether --config-path was given, which promises a file of options.
        multirun: Whether values are swept.
        help: Whether the options are only to be shown.
        resolve: Whether `${...}` in values is resolved.
        deleted: The keys of its `~key` words.
        shown: For --cfg, --package and --info, if given, the value.
    """

    options: list[Option] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    folders: list[Path] = field(default_factory=list)
    name: str | None = None
    needs_file: bool = False
    multirun: bool = False
    help: bool = False
    resolve: bool = False
    deleted: list[str] = field(default_factory=list)
    shown: dict[str, str] = field(default_factory=dict)


def parse_arguments(words: Sequence[str]) -> Arguments:
    """Flags may stand anywhere, with their values after a space or an equals sign."""
    arguments, rest = Arguments(), list(words)
    while rest:
        word = rest.pop(0)
        if word.startswith("~"):
            key = word[1:].partition("=")[0]
            arguments.options = [each for each in arguments.options if not is_under(each.key, key)]
            arguments.deleted.append(key)
            continue
        if not word.startswith("-"):
            arguments.options.append(parse_override(word))
            arguments.deleted = [
                key for key in arguments.deleted if key != arguments.options[-1].key
            ]
            continue
        flag, equals, value = word.partition("=")
        flag = _SHORT.get(flag, flag)
        if flag in _ALONE:
            require(not equals, f"{flag} takes no value")
            arguments.multirun |= flag == "--multirun"
            arguments.help |= flag == "--help"
            arguments.resolve |= flag == "--resolve"
        elif flag == "--info":
            has_part = not equals and rest and rest[0] in _PARTS[flag]
            _set(arguments, flag, rest.pop(0) if has_part else value or "all")
        elif flag in _WITH_VALUE:
            _set(arguments, flag, value if equals else rest.pop(0) if rest else "")
        else:
            near = difflib.get_close_matches(
                flag, (*_WITH_VALUE, *_ALONE, "--info"), n=1, cutoff=0.7
            )
            hint = f"did you mean {near[0]}?" if near else "options are written as key=value"
            raise InputError(f"there is no flag {flag}; {hint} (see --help)")
    require(
        "--cfg" in arguments.shown or "--package" not in arguments.shown, "--package needs --cfg"
    )
    return arguments


def is_under(key: str, other: str) -> bool:
    """Whether the key is the other, or lies within it."""
    return f"{key}.".startswith(f"{other}.")


def _set(arguments: Arguments, flag: str, value: str) -> None:
    require(value, f"{flag} needs a value after it")
    if flag in ("--package", *_PARTS):
        require_choice(flag, value, _PARTS.get(flag, [value]))
        arguments.shown[flag] = value
        arguments.help = True
    elif flag == "--config":
        arguments.files.append(Path(value))
    elif flag == "--config-name":
        arguments.name = value
    else:
        require(Path(value).is_dir(), f"{flag} {value}: no such folder")
        arguments.folders.append(Path(value))
        arguments.needs_file |= flag == "--config-path"
