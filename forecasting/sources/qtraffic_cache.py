"""Q-Traffic's speed file, streamed once into an array on disk."""

import hashlib
import logging
import os
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from lineshift import limits
from lineshift.errors import InputError, require, some
from lineshift.files.storage import publish, read_json, stored_fields, write_json

log = logging.getLogger(__name__)

STEPS = 5856
_ROW_BYTES = 4 * STEPS
_BLOCK = 2**23
_SAMPLES = 64


def cached_speeds(source: Path, folder: Path) -> tuple[list[str], np.ndarray]:
    """The link ids, and their speeds memory-mapped as [step, link]. A changed source is reread."""
    from filelock import FileLock

    folder.mkdir(parents=True, exist_ok=True)
    index, array = folder / f"{source.name}.json", folder / f"{source.name}.float32"
    with FileLock(folder / "lock"), stored_fields(index):
        about, now = read_json(index) if index.exists() else None, _fingerprint(source)
        if about and about["source"] != now:
            how = "shrunk" if now["bytes"] < about["source"]["bytes"] else "changed"
            log.warning("%s has %s since it was cached, so it is read again", source, how)
        if not (
            about
            and about["source"] == now
            and array.exists()
            and array.stat().st_size == len(about["links"]) * _ROW_BYTES
        ):
            with publish(folder) as scratch:
                links, steps = _stream(source, scratch / array.name)
                about = {"source": now, "links": links, "steps": steps}
                index.unlink(missing_ok=True)
            write_json(index, about, indent=None)
        speeds = np.memmap(array, np.float32, "r", shape=(len(about["links"]), STEPS))
        return about["links"], speeds[:, : about["steps"]].T


def _fingerprint(source: Path) -> dict[str, int | str]:
    """Size and time of change, and samples of the content in case a copy kept both."""
    status, digest = source.stat(), hashlib.sha256()
    with source.open("rb") as stream:
        for sample in range(_SAMPLES + 1):
            stream.seek(max(status.st_size - 2**16, 0) * sample // _SAMPLES)
            digest.update(stream.read(2**16))
    return {"bytes": status.st_size, "changed": status.st_mtime_ns, "digest": digest.hexdigest()}


def _stream(source: Path, target: Path) -> tuple[list[str], int]:
    """Write the speeds to `target` as [link, step]. Returns the link ids and the steps."""
    rows: dict[int, int] = {}
    last_steps: dict[int, int] = {}
    clashes: set[int] = set()
    line, block = 0, b""
    size = source.stat().st_size
    target.touch()
    with (
        source.open("rb") as stream,
        tqdm(total=size, desc="Caching speeds", unit="B", unit_scale=True, delay=1) as bar,
    ):
        while chunk := stream.read(_BLOCK) + stream.readline(limits.ROW_BYTES):
            block = chunk
            links, steps, speeds = _parse(source, block, line, stream.tell() == size)
            line += block.count(b"\n")
            bar.update(len(block))
            if not len(links):
                continue
            codes, ids = pd.factorize(links)
            known = len(rows)
            places = np.array([rows.setdefault(link, len(rows)) for link in ids.tolist()])[codes]
            limits.within(source, len(rows) * STEPS, limits.READINGS, "readings")
            os.truncate(target, len(rows) * _ROW_BYTES)
            table = np.memmap(target, np.float32, "r+")
            table[known * STEPS :] = np.nan
            cells = places * STEPS + steps
            # Written backwards, so that the first of two readings for a cell is the one that stays.
            fresh = np.flatnonzero(np.isnan(table[cells]) & (speeds > 0))[::-1]
            table[cells[fresh]] = speeds[fresh]
            clashes.update(np.unique(links[(speeds > 0) & (table[cells] != speeds)]).tolist())
            for code, step in pd.Series(steps).groupby(codes).max().items():
                last_steps[ids[code]] = max(step, last_steps.get(ids[code], 0))
            del table
    require(rows, f"{source}: it holds no speeds")
    length, final = int(max(last_steps.values())) + 1, next(reversed(rows))
    if last_steps[final] + 1 < length:
        where = f"its last link, {final}, stops at step {last_steps[final]} of {length}"
        require(
            block.endswith(b"\n"),
            f"{source}: it is truncated in the middle of row {line + 1}; {where}",
        )
        log.warning("%s may be truncated: %s", source, where)
    if clashes:
        log.warning(
            "%d link ids stand for more than one link (%s); the first is kept",
            len(clashes),
            some(sorted(clashes)),
        )
    return [str(link) for link in rows], length


def _parse(
    source: Path, block: bytes, line: int, last: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The links, steps and speeds of a block that begins after `line`. A bad row is named."""
    import pyarrow
    from pyarrow import csv

    kinds = {"link": pyarrow.int64(), "step": pyarrow.int64(), "speed": pyarrow.float32()}
    try:
        options = csv.ConvertOptions(column_types=kinds, null_values=["", " ", " NA", " nan"])
        table = csv.read_csv(
            pyarrow.BufferReader(block), csv.ReadOptions(column_names=list(kinds)), None, options
        )
        links, steps, speeds = (column.to_numpy() for column in table.columns)
        whole = links.dtype == steps.dtype == np.int64
        if whole and not ((steps < 0) | (steps >= STEPS) | (speeds < 0) | np.isinf(speeds)).any():
            return links, steps, speeds
    except pyarrow.ArrowInvalid:
        pass
    rows = block.splitlines()
    bad = next((number for number, text in enumerate(rows) if text and not _is_row(text)), 0)
    hint = "; the file seems to be truncated" if last and bad == len(rows) - 1 else ""
    raise InputError(
        f"{source}, row {line + bad + 1}: expected link, step (0 to {STEPS - 1}), speed, "
        f"but found {rows[bad][:60].decode(errors='replace')!r}{hint}"
    )


def _is_row(text: bytes) -> bool:
    try:
        link, step, speed = text.split(b",")
        return int(link) >= 0 and 0 <= int(step) < STEPS and 0 <= float(speed.strip() or 0) < np.inf
    except ValueError:
        return False
