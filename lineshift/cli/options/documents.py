"""A YAML file as options. Every value stays the text that was written.

Only YAML's syntax is used, not its types, which would make 7 of 007 and 1080 of 18:00.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from lineshift.cli.config import Option, Value
from lineshift.errors import InputError, require

MISSING = "???"  # Hydra's mark for a value that the command line must give
_MOST_BYTES = 2**20
_MOST_KEYS = 5000  # aliases can repeat a part of a small file without end
_MOST_DEPTH = 8
_NULL = "tag:yaml.org,2002:null"
_PACKAGE = re.compile(rb"^\W*@package\s+([\w.]+)", re.MULTILINE)


class Missing(str):
    """The mark `???` without quotes. In quotes it is text like any other."""


@dataclass
class Document:
    """The content of one YAML file of options.

    Attributes:
        options: Its values, under dotted keys.
        defaults: Hydra's defaults list. An entry that names a file, not a group, has a blank key.
        package: That of its `# @package` header, if it has one.
    """

    options: list[Option] = field(default_factory=list)
    defaults: list[Option] = field(default_factory=list)
    package: str | None = None


def read_document(path: Path) -> Document:
    """An `InputError` names the file and line, but never quotes the line: it may be secret."""
    require(not path.is_dir(), f"{path}: this is a folder, and a YAML file is needed")
    require(path.exists(), f"{path}: no such file")
    with path.open("rb") as stream:
        raw = stream.read(_MOST_BYTES + 1)
    require(len(raw) <= _MOST_BYTES, f"{path}: it is too large to be a file of options")
    header, root = _PACKAGE.search(raw), _parsed(path, raw)
    document = Document(package=header[1].decode() if header and header[1] != b"_group_" else None)
    if root is None or root.tag == _NULL:
        return document
    require(
        isinstance(root, yaml.MappingNode),
        f"{path}: options are written as key: value, one to a line",
    )
    seen = set()
    for count, (key, node) in enumerate(_entries(path, root, "")):
        require(count < _MOST_KEYS, f"{path}: it has too many keys to be a file of options")
        if isinstance(node, yaml.MappingNode):
            continue
        require(key not in seen, f"{_place(path, node)}: {key} is given twice; keep one")
        seen.add(key)
        if key == "defaults":
            document.defaults = list(_defaults(path, node))
        else:
            document.options.append(Option(key, _value(path, key, node), _place(path, node)))
    return document


def _parsed(path: Path, raw: bytes) -> yaml.Node | None:
    try:
        return yaml.compose(raw, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: this is not valid YAML ({error.problem})") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path}: this is not YAML text; save it as UTF-8") from None


def _entries(path: Path, mapping: yaml.Node, prefix: str) -> Iterator[tuple[str, yaml.Node]]:
    require(prefix.count(".") < _MOST_DEPTH, f"{_place(path, mapping)}: it is nested too deeply")
    for key, node in mapping.value:
        require(isinstance(key, yaml.ScalarNode), f"{_place(path, key)}: a key must be a name")
        yield prefix + key.value, node
        if isinstance(node, yaml.MappingNode):
            yield from _entries(path, node, f"{prefix}{key.value}.")


def _value(path: Path, key: str, node: yaml.Node) -> Value:
    if isinstance(node, yaml.ScalarNode):
        if node.value == MISSING and not node.style:
            return Missing(MISSING)
        return "" if node.tag == _NULL else node.value
    require(
        isinstance(node, yaml.SequenceNode)
        and all(isinstance(item, yaml.ScalarNode) for item in node.value),
        f"{_place(path, node)}: {key} must be a value, or a list of plain values",
    )
    return [item.value for item in node.value]


def _defaults(path: Path, node: yaml.Node) -> Iterator[Option]:
    fix = "defaults must list files, and choices such as search: nsga3"
    require(isinstance(node, yaml.SequenceNode), f"{_place(path, node)}: {fix}")
    for entry in node.value:
        place = _place(path, entry)
        if isinstance(entry, yaml.ScalarNode):
            yield Option("", entry.value, place)
            continue
        require(isinstance(entry, yaml.MappingNode), f"{place}: {fix}")
        for key, name in entry.value:
            require(all(isinstance(n, yaml.ScalarNode) for n in (key, name)), f"{place}: {fix}")
            if name.tag != _NULL:
                yield Option(key.value, name.value, place)


def _place(path: Path, node: yaml.Node) -> str:
    return f"{path}, line {node.start_mark.line + 1}"
