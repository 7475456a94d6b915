"""A command line, split into its flags and its `key=value` options."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lineshift.cli.config import Option, parse_override
from lineshift.errors import InputError, require

_SHORT = {
    "-m": "--multirun",
    "-h": "--help",
    "-cp": "--config-path",
    "-cd": "--config-dir",
    "-cn": "--config-name",
}
_WITH_VALUE = ("--config", "--config-path", "--config-dir", "--config-name")
_ALONE = ("--multirun", "--help", "--version")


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
    """

    options: list[Option] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    folders: list[Path] = field(default_factory=list)
    name: str | None = None
    needs_file: bool = False
    multirun: bool = False
    help: bool = False


def parse_arguments(words: Sequence[str]) -> Arguments:
    """Flags may stand anywhere, with their values after a space or an equals sign."""
    arguments, rest = Arguments(), iter(words)
    for word in rest:
        if not word.startswith("-"):
            arguments.options.append(parse_override(word))
            continue
        flag, equals, value = word.partition("=")
        flag = _SHORT.get(flag, flag)
        if flag in _ALONE:
            require(not equals, f"{flag} takes no value")
            arguments.multirun |= flag == "--multirun"
            arguments.help |= flag == "--help"
        elif flag in _WITH_VALUE:
            _set(arguments, flag, value if equals else next(rest, ""))
        else:
            near = difflib.get_close_matches(flag, _WITH_VALUE + _ALONE, n=1, cutoff=0.7)
            hint = f"did you mean {near[0]}?" if near else "options are written as key=value"
            raise InputError(f"there is no flag {flag}; {hint} (see --help)")
    return arguments


def _set(arguments: Arguments, flag: str, value: str) -> None:
    require(value, f"{flag} needs a value after it")
    if flag == "--config":
        arguments.files.append(Path(value))
    elif flag == "--config-name":
        arguments.name = value
    else:
        require(Path(value).is_dir(), f"{flag} {value}: no such folder")
        arguments.folders.append(Path(value))
        arguments.needs_file |= flag == "--config-path"
