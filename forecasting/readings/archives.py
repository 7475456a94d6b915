"""The file of readings inside a .gz or a .zip."""

import gzip
import io
import logging
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from lineshift import limits
from lineshift.errors import InputError, require, some
from lineshift.files.storage import ZIP_ERRORS, existing, open_zip

log = logging.getLogger(__name__)

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_COMPANION = re.compile(
    r"(readme|licen[cs]e|contents\.txt|tmc_identification|xd_identification).*"
    r"|.*\.(geo|rel|json|pdf|md|html?|xml|pkl)",
    re.I,
)
_TIME_OF_DAY = re.compile(rb"\d:\d\d")
_CHUNK = 2**24


def unpacked(path: str | Path) -> tuple[str, bytes] | None:
    """The name and the bytes of what an archive holds. None for any other file, or a workbook."""
    try:
        with existing(path).open("rb") as stream:
            start = stream.read(4)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if start.startswith(_GZIP):
        return str(path), _gunzipped(str(path), Path(path))
    if start != ZIP:
        return None
    with open_zip(path) as archive:
        names = archive.namelist()
        if "[Content_Types].xml" in names or any(name.endswith(".npy") for name in names):
            return None
        require(
            "mimetype" not in names, f"{path}: this is an .ods workbook; save it as .xlsx or CSV"
        )
        try:
            name = _readings_member(str(path), archive)
            source, raw = f"{path}/{name}", archive.read(name)
        except InputError:
            raise
        except (*ZIP_ERRORS, OSError, ValueError) as error:
            raise InputError(f"{path}: damaged archive ({error})") from error
    require(not raw.startswith(ZIP), f"{source}: this is packed twice; unzip {path} first")
    return source, _gunzipped(source, io.BytesIO(raw)) if raw.startswith(_GZIP) else raw


def _gunzipped(source: str, packed: Path | io.BytesIO) -> bytes:
    """The content, which may not exceed the limit on a file's size."""
    content = io.BytesIO()
    try:
        with gzip.open(packed) as stream:
            while chunk := stream.read(_CHUNK):
                content.write(chunk)
                limits.within(source, content.tell(), limits.FILE_BYTES, "bytes unzipped")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source}: damaged or cut short; fetch it again ({error})") from error
    require(content.getbuffer()[:4] != ZIP, f"{source}: this is packed twice; unzip it first")
    return content.getvalue()


def _readings_member(source: str, archive: zipfile.ZipFile) -> str:
    """The one file that is no companion or, of several, the one that holds times."""
    files = [
        item.filename
        for item in archive.infolist()
        if not item.is_dir() and not PurePosixPath(item.filename).name.startswith(".")
    ]
    tables = [name for name in files if not _COMPANION.fullmatch(PurePosixPath(name).name)]
    if len(tables) > 1:
        tables = [name for name in tables if _has_times(archive, name)] or tables
    require(
        len(tables) == 1,
        f"{source}: one file of readings is needed, but it holds {some(tables) or 'none'}; "
        "unzip it and give one file, joining them if there are several",
    )
    if others := [name for name in files if name not in tables]:
        log.warning("%s: read %s, and left out %s", source, tables[0], some(others))
    return tables[0]


def _has_times(archive: zipfile.ZipFile, name: str) -> bool:
    """True also for a packed or binary file, which cannot be ruled out."""
    with archive.open(name) as stream:
        head = stream.read(2**16)
    return b"\0" in head or _TIME_OF_DAY.search(head) is not None
