"""The check that keeps a command's results off its own inputs, and off a live record."""

import itertools
import logging
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from lineshift.cli.config import flattened
from lineshift.errors import InputError, require
from lineshift.files.storage import check_writable

log = logging.getLogger(__name__)

LIVE_SETUP = "live.json"
_LIVE_FILES = {"decisions.jsonl", "report.html"}  # those whose names other commands use too
_LIVE_FOLDERS = ("current", "slots", "closures")
_NETWORK_FILES = ("stops", "nodes", "links", "demand", "lines", "sensors", "network", "feed")


def check_out(
    out: str | Path,
    writes: Collection[str],
    options: Mapping[str, object],
    network: Path | None = None,
    live: bool = False,
) -> None:
    """Refuse, before the work starts, a folder where the results would do harm or cannot go.

    Args:
        out: The folder for the results.
        writes: The names of the files that go there, or patterns for them.
        options: The command's options, nested or not. Any that names a file is an input.
        network: The network's folder. Its tables are inputs, and options may name files in it.
        live: Whether the command is one of those that keep the live record.

    Raises:
        InputError: A result would replace an input, under any of its names, or a part of a live
            record; or the folder cannot be written in.
    """
    folder = Path(os.path.realpath(out))
    targets = [path for pattern in writes for path in folder.glob(pattern)]
    for what, source in _inputs(options, network):
        for target in targets:
            require(
                not same_file(source, target),
                f"out={out} would overwrite its own input: it writes {target.name}, which is "
                f"{what}; choose another out",
            )
    if network and "lines.csv" in writes and same_file(network, folder):
        raise InputError(f"out={out} would overwrite the network's lines; choose another out")
    if not live and (record := _live_record(folder, writes)):
        raise InputError(f"out={out}: {record} holds a live record; choose another out")
    check_writable(out)


def same_file(first: str | Path, second: str | Path) -> bool:
    """Whether both exist and are one file or folder, through any links."""
    with suppress(OSError, ValueError):
        return os.path.samefile(first, second)
    return False


def keep_old(path: Path, scratch: Path) -> None:
    """Publish a file that is about to be replaced under a free name too, such as result.1.json."""
    names = (f"{path.stem}.{number}{path.suffix}" for number in itertools.count(1))
    name = next(name for name in names if not os.path.lexists(path.with_name(name)))
    shutil.copyfile(path, scratch / name)
    log.warning("%s is replaced, and the old one is kept as %s", path, name)


def _inputs(options: Mapping[str, object], network: Path | None) -> Iterator[tuple[str, Path]]:
    for key, value in flattened(options).items():
        if isinstance(value, str | Path):
            elsewhere = network and not os.path.exists(value)
            yield f"{key}={value}", network / value if network and elsewhere else Path(value)
    for path in network.iterdir() if network else ():
        if path.stem.lower() in _NETWORK_FILES:
            yield f"the network's {path.name}", path


def _live_record(folder: Path, writes: Collection[str]) -> Path | None:
    """The live folder whose record, announcements or feeds the files would mix with."""
    if (folder / LIVE_SETUP).exists() and _LIVE_FILES.intersection(writes):
        return folder
    for part in (folder, folder.parent):
        if part.name in _LIVE_FOLDERS and (part.parent / LIVE_SETUP).exists():
            return part.parent
    return None
