"""Files that each hold one GTFS-Realtime message: their names, and reading them."""

import datetime
import gzip
import hashlib
import io
import re
import zlib
from pathlib import Path

from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedMessage

MOST_BYTES = 2**28  # of a message, unzipped
_GZIP = b"\x1f\x8b"
_STAMP = "%Y%m%dT%H%M%SZ"
_HEAD_BYTES = 1024
_MILLISECONDS = 10**11  # a larger Unix time is not in seconds
_LATEST = 7_000_000_000  # in the year 2191
COLLECTED = re.compile(
    r"(?P<time>\d{8}T\d{6}Z)-(?P<feed>[0-9a-f]{8})-(?P<content>[0-9a-f]{12})\.pb\.gz"
)


def collected_path(time: float, feed: str, raw: bytes) -> Path:
    """Where the collector keeps a message: under its UTC date and time, feed and content."""
    moment = datetime.datetime.fromtimestamp(time, datetime.UTC)
    content = hashlib.sha256(raw).hexdigest()[:12]
    return Path(f"{moment:%Y-%m-%d}", f"{moment:{_STAMP}}-{feed}-{content}.pb.gz")


def unzipped(raw: bytes) -> bytes:
    """The bytes themselves unless they are gzipped. Empty if they are cut short or too many."""
    try:
        if raw.startswith(_GZIP):
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        return b""
    return raw if len(raw) <= MOST_BYTES else b""


def parse_message(raw: bytes) -> FeedMessage | None:
    """None if the bytes are cut short, or are something else."""
    try:
        message = FeedMessage.FromString(raw)
    except (DecodeError, UnicodeError):
        return None
    return message if message.header.gtfs_realtime_version else None


def read_message(path: Path) -> FeedMessage | None:
    """None if the file cannot be read, is cut short, or is something else."""
    try:
        with path.open("rb") as stream:
            return parse_message(unzipped(stream.read(MOST_BYTES + 1)))
    except OSError:
        return None


def unix_seconds(stamp: int) -> float:
    """A message's timestamp, which some feeds give in milliseconds. 0 if it is none."""
    seconds = stamp / 1000 if stamp > _MILLISECONDS else stamp
    return seconds if 86_400 < seconds < _LATEST else 0


def report_time(path: Path) -> float | None:
    """When a file's message was made, from the collector's name for it or else from its header.

    A header without a time gives that of the latest entity, or 0. None if it is no message.
    """
    try:
        if named := COLLECTED.fullmatch(path.name):
            return datetime.datetime.fromisoformat(named["time"]).timestamp()
        with path.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
        if head.startswith(_GZIP):
            head = zlib.decompressobj(wbits=31).decompress(head, _HEAD_BYTES)
    except (OSError, ValueError, zlib.error):
        return None
    # The header usually comes first: its tag, its length in one byte, and itself.
    start = parse_message(head[: 2 + head[1]]) if len(head) > 2 and head[0] == 0x0A else None
    if start is not None and start.header.timestamp:
        return unix_seconds(start.header.timestamp)
    if (message := read_message(path)) is None:
        return None
    stamps = (max(each.vehicle.timestamp, each.trip_update.timestamp) for each in message.entity)
    return unix_seconds(message.header.timestamp) or max(map(unix_seconds, stamps), default=0)
