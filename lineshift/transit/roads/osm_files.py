"""The format of an OpenStreetMap file, and what an editor has deleted in it."""

import bz2
import gzip
import re
from pathlib import Path

from lineshift.errors import require

_SIGNATURES = {b"\x1f\x8b": "osm.gz", b"BZh": "osm.bz2"}
_DELETED = re.compile(rb"""<([nwr])\w+(?=[^>]*\saction=["']delete)[^>]*\sid=["'](-?\d+)""")
_CHUNK = 2**22


def format_of(path: Path) -> str:
    """Osmium's name for it, by the content, since downloads are often misnamed."""
    with path.open("rb") as stream:
        start = stream.read(4096)
    for signature, name in _SIGNATURES.items():
        if start.startswith(signature):
            return name
    if b"OSMHeader" in start[:32]:
        return "pbf"
    require(
        b"<osm" in start,
        f"{path}: this is not OpenStreetMap data; roads= takes a .osm.pbf, .osm or .osm.gz file",
    )
    return "osm"


def deleted_objects(path: Path) -> set[tuple[str, int]]:
    """The type (n, w or r) and id of each that JOSM marks action="delete", which osmium ignores."""
    deleted, rest, name = set[tuple[str, int]](), b"", format_of(path)
    if name == "pbf":
        return deleted
    opened = gzip.open if name == "osm.gz" else bz2.open if name == "osm.bz2" else open
    with opened(path, "rb") as stream:
        while chunk := stream.read(_CHUNK):
            text, _, rest = (rest + chunk).rpartition(b">")
            if b"delete" in text:
                deleted |= {(kind.decode(), int(id_)) for kind, id_ in _DELETED.findall(text)}
    return deleted
