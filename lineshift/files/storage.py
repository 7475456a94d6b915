"""Stored files: written whole or not at all, and marked with a format number."""

import json
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from lineshift import limits
from lineshift.errors import InputError, require
from lineshift.files.formats import FORMAT, check_format
from lineshift.files.scratch import scratch_folder
from lineshift.files.switching import NEW, file_names, finish_switches, switch

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)

Addition = Callable[[Path, Path], None]
_addition = ContextVar[Addition | None]("addition", default=None)


@contextmanager
def publish(folder: str | Path) -> Iterator[Path]:
    """Write several files into a folder, so that they all change in one step or none does.

    That holds under a kill too, and beside other writers. The folder's other files are not touched.

    Args:
        folder: Where the files go; it is made if need be. Files of the same names are replaced.

    Yields:
        A scratch folder to write in. Its files move into `folder` when the block ends, and are
        discarded if the block raises.

    Raises:
        InputError: The folder cannot be written in, or the disk is full.

    Example:
        >>> with publish("results") as scratch:
        ...     _ = (scratch / "note.txt").write_text("done")
        >>> Path("results/note.txt").read_text()
        'done'
    """
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_folder(folder) as scratch:
            (scratch / NEW).mkdir()
            yield scratch / NEW
            if add := _addition.get():
                add(folder, scratch / NEW)
            for name in file_names(scratch / NEW):
                with (scratch / NEW / name).open("rb+") as stream:
                    os.fsync(stream.fileno())
                target = folder / name
                require(not target.is_dir(), f"cannot write {target}: it is a folder")
                target.parent.mkdir(parents=True, exist_ok=True)
            switch(scratch, folder)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror or error}") from error


@contextmanager
def before_publishing(add: Addition) -> Iterator[None]:
    """In the block, `publish` calls `add(folder, scratch)` once the caller's files are written.

    A command thereby adds a file to the step in which a library function publishes its results.
    """
    token = _addition.set(add)
    try:
        yield
    finally:
        _addition.reset(token)


def check_writable(folder: str | Path) -> None:
    """Fail now, not after a long run, if results cannot go to the folder. Leaves nothing behind."""
    nearest = next(
        path for path in (Path(folder), *Path(folder).absolute().parents) if path.exists()
    )
    require(nearest.is_dir(), f"cannot write in {folder}: {nearest} is a file")
    with publish(nearest):
        pass


def write_text(path: str | Path, text: str) -> None:
    """Write a UTF-8 file whole or not at all, so that no reader sees half of it.

    Args:
        path: The file, which is replaced if it exists. Its folder is made if need be.
        text: All of its content.

    Raises:
        InputError: The folder cannot be written in, or the disk is full.

    Example:
        >>> write_text("notes/today.txt", "Line 4 is diverted")
        >>> Path("notes/today.txt").read_text()
        'Line 4 is diverted'
    """
    path = Path(path)
    with publish(path.parent) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")


def write_json(path: str | Path, content: Mapping[str, Any], indent: int | None = 1) -> None:
    """Store an object, marked with the present format number."""
    write_text(
        path, json.dumps({"format": FORMAT, **content}, indent=indent, ensure_ascii=False) + "\n"
    )


def parse_json(source: object, text: str | bytes) -> dict[str, Any]:
    """A stored JSON object, with its format number checked."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: damaged JSON ({error})") from error
    check_format(source, content.get("format") if isinstance(content, dict) else None)
    return content


def read_json(path: str | Path) -> dict[str, Any]:
    """What `write_json` stored, with its format number checked."""
    return parse_json(path, existing(path).read_bytes())


@contextmanager
def stored_fields(source: object) -> Iterator[None]:
    """Turn a missing or mistyped field of a stored file into an input error."""
    try:
        yield
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(f"{source}: a field is missing or damaged ({error})") from error


def existing(path: str | Path) -> Path:
    """The path, once it is known to exist and not to be a folder."""
    path = Path(path)
    finish_switches(path.parent)
    require(not path.is_dir(), f"{path}: this is a folder, and a file is needed")
    require(path.exists(), f"{path}: no such file")
    return path


def open_zip(path: str | Path) -> zipfile.ZipFile:
    """Open an archive, unless it unzips to more than the limit.

    The declared sizes can be trusted, since zipfile never reads past them.
    """
    try:
        archive = zipfile.ZipFile(existing(path))
    except (*ZIP_ERRORS, UnicodeDecodeError, OSError) as error:
        raise InputError(f"{path}: damaged, or not a zip archive ({error})") from error
    limits.within(
        path,
        sum(item.file_size for item in archive.infolist()),
        limits.FILE_BYTES,
        "bytes unzipped",
    )
    return archive


def write_arrays(path: str | Path, arrays: Mapping[str, Any]) -> None:
    """Store named arrays as a compressed .npz file, marked with the present format number."""
    path = Path(path)
    with publish(path.parent) as scratch, (scratch / path.name).open("wb") as stream:
        np.savez_compressed(stream, format=FORMAT, **arrays)


def read_arrays(path: str | Path, *, marked: bool = True) -> dict[str, np.ndarray]:
    """The arrays of an .npz file, never unpickled. Unless `marked`, it needs no format number."""
    open_zip(path).close()
    try:
        with np.load(path, allow_pickle=False) as stored:
            arrays = {name: np.asarray(stored[name]) for name in stored.files}
    except MemoryError:
        raise
    except Exception as error:  # numpy's header parser lets many kinds of error through
        raise InputError(
            f"{path}: damaged, or not an .npz file of plain arrays ({error})"
        ) from error
    if marked or "format" in arrays:
        check_format(path, arrays["format"].tolist() if "format" in arrays else None)
    return arrays
