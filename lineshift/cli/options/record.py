"""The text of COMMAND.options.yaml, which tells how a folder was made and repeats the run.

What the user gave stands apart from what was left at its default, since some options mean more
when they are stated: `dataset.quantity` then overrules a file's heading.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from lineshift import __version__
from lineshift.cli.config import Option, Value, as_text, defaults, listed
from lineshift.cli.options.documents import MISSING, Missing, read_document
from lineshift.errors import require
from lineshift.files.formats import FORMAT, check_format

_GIVEN, _LEFT = "options", "left_at_default"
_ABOUT = ("format", "version", "command", "checksum")
_CHECKSUM = "checksum: "


def record_text(command: str, given: Sequence[Option], config: Mapping[str, Any]) -> str:
    """The file's content. A value that may hold a secret is left open."""
    stated = {
        option.key: Missing(MISSING) if is_withheld(option) else option.value for option in given
    }
    left = {key: value for key, value in listed(config).items() if key not in stated}
    content = {"format": FORMAT, "version": __version__, "command": command}
    head = f"# To repeat the run: lineshift {command} --config THIS_FILE out=ANOTHER_FOLDER\n"
    if any(isinstance(value, Missing) for value in stated.values()):
        head += f"# Give again on the command line what is {MISSING} here: it may be secret.\n"
    text = head + as_yaml(content | {_GIVEN: stated, _LEFT: left})
    return f"{text}{_CHECKSUM}{_checksum(text)}\n"


def as_yaml(content: Mapping[str, Any]) -> str:
    """Such that `read_document` gives each value's text back."""
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10_000)


def is_unedited(text: str) -> bool:
    """Whether lineshift wrote this text, and nobody has changed it since."""
    body, _, checksum = text.rpartition(_CHECKSUM)
    return checksum.strip() == _checksum(body)


def is_record(options: Sequence[Option]) -> bool:
    """Whether a file's keys are those of a record. No command has an option named `format`."""
    return any(option.key == "format" for option in options)


def recorded_options(command: str, path: Path, entries: Sequence[Option]) -> list[Option]:
    """The options that repeat a run: those given, and any whose default is another by now."""
    about = {entry.key: as_text(entry.value) for entry in entries if entry.key in _ABOUT}
    check_format(path, int(about["format"]) if about["format"].isdecimal() else None)
    require(
        about.get("command", command) == command,
        f"{path}: these are the options of lineshift {about.get('command')}, not of {command}",
    )
    given = list(_section(entries, _GIVEN))
    now = listed(defaults(command, given))
    changed = [
        option
        for option in _section(entries, _LEFT)
        if option.key not in now or not _equals(option.value, now[option.key])
    ]
    known = (*_ABOUT, _GIVEN, _LEFT)
    added = [entry for entry in entries if entry.key.partition(".")[0] not in known]
    return [*changed, *given, *added]


def given_option(folder: Path, command: str, key: str) -> str | None:
    """The value that the run which made the folder was given, if its options were kept."""
    path = folder / f"{command}.options.yaml"
    options = _section(read_document(path).options, _GIVEN) if path.is_file() else ()
    return next((as_text(option.value) for option in options if option.key == key), None)


def _equals(value: Value, default: object) -> bool:
    text = as_text(value) or "null"
    if isinstance(default, float):  # YAML and Python spell 1e-08 differently
        with suppress(ValueError):
            return float(text) == default
    return text == as_text(default)


def _section(entries: Sequence[Option], name: str) -> Iterator[Option]:
    for entry in entries:
        section, _, key = entry.key.partition(".")
        if section == name and key:
            yield entry._replace(key=key)


def is_withheld(option: Option) -> bool:
    """Whether it may be secret: an address can hold a key, and a key be typed for its name."""
    text, name = as_text(option.value), option.key.rpartition(".")[2]
    is_address = name in ("url", "cluster") or "://" in text
    return text not in ("null", "") and (is_address or name.startswith("key_"))


def _checksum(text: str) -> str:
    return "sha256-" + hashlib.sha256(text.encode()).hexdigest()[:16]


class _Dumper(yaml.SafeDumper):
    """A YAML writer that gives `seed: 3` for the text 3, and quotes what a reader would change."""

    def represent_data(self, data: Any) -> yaml.Node:
        if isinstance(data, list):
            return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)
        if not isinstance(data, str):
            return super().represent_data(data)
        if data == MISSING:
            style = None if isinstance(data, Missing) else "'"
            return self.represent_scalar("tag:yaml.org,2002:str", MISSING, style)
        for value in (True, False, *_numbers(data)):
            if as_text(value) == data:
                return super().represent_data(value)
        return super().represent_data(str(data))

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _numbers(text: str) -> list[float]:
    """The text as a number, if it is one in plain digits."""
    whole, point, fraction = text.removeprefix("-").partition(".")
    if not (whole + fraction).isdecimal() or len(text) > 15:
        return []
    return [float(text) if point else int(text)]
