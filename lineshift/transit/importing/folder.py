"""An import's files put into a folder, without the loss of anything that a user did there."""

import hashlib
import json
import logging
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from lineshift.errors import InputError, require
from lineshift.files.storage import publish, read_json, write_json
from lineshift.transit.network.street_files import LINKS_MAP, STREETS_FILE

log = logging.getLogger(__name__)

_ABOUT = "network.json"
_OF_ROADS = (LINKS_MAP, STREETS_FILE)
_SETTINGS = ("dwell", "notes", "layover", "riders", "walk_metres")
# `load_network` takes a table in any of these forms, and refuses a folder that has it twice.
_TABLES = ("stops", "nodes", "links", "demand", "lines")
_TABLE_ENDINGS = (".csv", ".xlsx", ".tsv", ".txt")


@contextmanager
def network_files(folder: Path, about: Mapping[str, Any], replace: bool) -> Iterator[Path]:
    """Like `publish`, and adds network.json: `about`, and a checksum of each file.

    A file that is not as an import wrote it is refused or, with `replace`, kept under another
    name. An import that stored no checksums may have been edited, so its files are kept.
    """
    with publish(folder) as scratch:
        yield scratch
        new = {path.name: _checksum(path) for path in sorted(scratch.iterdir())}
        new[_ABOUT] = _settings_checksum(about)
        before = _read_about(folder)
        written = before.get("checksums")
        theirs = _users_files(folder, new, written if isinstance(written, dict) else {})
        unknown = "gtfs" in before and written is None
        require(
            not theirs or replace or unknown,
            f"{folder}: the import would replace what was edited or put there: "
            f"{', '.join(path.name for path in theirs)}. Import into another folder, or set "
            "replace=true (in Python, replace=True), which keeps the old files beside the new",
        )
        kept = _old_names(folder, theirs)
        for path, name in kept.items():
            shutil.copy2(path, scratch / name)
        write_json(scratch / _ABOUT, {**about, "checksums": new}, None)
        # Where case is ignored, Links.csv is the very file that links.csv replaces.
        rivals = [
            path
            for path in theirs
            if not any((folder / name).exists() and path.samefile(folder / name) for name in new)
        ]
        outdated = _outdated(folder, new, written if isinstance(written, dict) else {})
    for path in rivals + outdated:
        path.unlink()
    if kept:
        log.warning("%s: the old files are kept as %s", folder, ", ".join(kept.values()))


def edited_files(folder: Path) -> list[str]:
    """The names of the import's files that have been changed since, as far as it can tell."""
    written = _read_about(folder).get("checksums")
    pairs = written.items() if isinstance(written, dict) else ()
    return [
        name
        for name, checksum in pairs
        if (folder / name).is_file() and _checksum(folder / name) != checksum
    ]


def _read_about(folder: Path) -> dict[str, Any]:
    try:
        return read_json(folder / _ABOUT)
    except InputError:
        return {}


def _checksum(path: Path) -> str:
    if path.name == _ABOUT:
        return _settings_checksum(_read_about(path.parent))
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _settings_checksum(about: Mapping[str, Any]) -> str:
    """Of the entries of network.json that a user may set."""
    return hashlib.sha256(json.dumps([about.get(name) for name in _SETTINGS]).encode()).hexdigest()


def _users_files(folder: Path, new: Mapping[str, str], written: Mapping[str, str]) -> list[Path]:
    """The files in the way whose content is neither the last import's nor this one's."""
    return [
        path
        for path in sorted(folder.iterdir())
        if path.is_file()
        and (
            path.name in new
            or (path.stem.lower() in _TABLES and path.suffix.lower() in _TABLE_ENDINGS)
        )
        and _checksum(path) not in (new.get(path.name), written.get(path.name))
    ]


def _outdated(folder: Path, new: Mapping[str, str], written: Mapping[str, str]) -> list[Path]:
    """The last import's untouched files on roads, if this one has none."""
    paths = (folder / name for name in _OF_ROADS if name not in new)
    return [path for path in paths if path.is_file() and _checksum(path) == written.get(path.name)]


def _old_names(folder: Path, paths: list[Path]) -> dict[Path, str]:
    """Such as links.old-1.csv, with the first number that none of the files has had."""
    options = ({path: f"{path.stem}.old-{n}{path.suffix}" for path in paths} for n in count(1))
    return next(
        names for names in options if not any((folder / name).exists() for name in names.values())
    )
