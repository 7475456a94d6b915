"""Polling a GTFS-Realtime feed into a folder, for as long as it is left to run."""

import gzip
import hashlib
import logging
import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from time import monotonic, sleep, time

from google.transit.gtfs_realtime_pb2 import FeedMessage

from lineshift.errors import InputError, require
from lineshift.files.storage import check_writable, publish
from lineshift.transit.avl.collecting_requests import ApiKey, Endpoint, PollError
from lineshift.transit.avl.realtime_files import (
    COLLECTED,
    collected_path,
    parse_message,
    unix_seconds,
    unzipped,
)

log = logging.getLogger(__name__)

STORED, REPEATED, EMPTY, FAILED = "stored", "repeated", "empty", "failed"
_LONGEST_BACK_OFF = 300  # seconds
_LONGEST_RETRY_AFTER = 6 * 3600
_PRUNE_EVERY = 3600


@dataclass(frozen=True)
class CollectSettings:
    """The options of conf/collect.yaml."""

    url: str | None = field(default=None, repr=False)
    out: str = "outputs/realtime"
    key_env: str | None = field(default=None, repr=False)
    key_header: str | None = None
    key_parameter: str | None = None
    seconds: float = 30.0
    timeout: float = 20.0
    keep_days: float | None = 30.0
    polls: int | None = None

    def __post_init__(self) -> None:
        require(self.url, "url=ADDRESS is needed: your agency's GTFS-Realtime feed")
        for name in ("seconds", "timeout", "keep_days", "polls"):
            value = getattr(self, name)
            require(value is None or value > 0, f"{name}={value}: it must be positive")


class Archive:
    """One feed's files in a folder, which other feeds and other files may share."""

    def __init__(self, folder: Path, url: str) -> None:
        self._folder, self._feed = folder, hashlib.sha256(url.encode()).hexdigest()[:8]
        latest = max(self._files(), default=None)
        self._last = _content(latest) if latest else None

    def add(self, raw: bytes, made: float) -> bool:
        """Store a message whole or not at all. False if it is there already."""
        path = self._folder / collected_path(made, self._feed, raw)
        if _content(path) == self._last or path.exists():
            return False
        with publish(self._folder) as scratch:
            (day := scratch / path.parent.name).mkdir()
            (day / path.name).write_bytes(gzip.compress(raw, 6, mtime=0))
        self._last = _content(path)
        return True

    def prune(self, days: float) -> None:
        """Delete the files that were written longer ago, and any day's folder left empty."""
        oldest = time() - 86_400 * days
        for path in self._files():
            with suppress(OSError):  # it is gone already, or its folder holds more
                if path.lstat().st_mtime < oldest:
                    path.unlink()
                    path.parent.rmdir()

    def _files(self) -> list[Path]:
        found = self._folder.glob(f"????-??-??/*-{self._feed}-*.pb.gz")
        return [path for path in found if COLLECTED.fullmatch(path.name)]


def _content(path: Path) -> str:
    return path.name.rpartition("-")[2]


def collect(settings: CollectSettings, outcomes: Counter[str]) -> None:
    """Poll, and count each poll in `outcomes`. The wait doubles with each failure in a row.

    Raises:
        InputError: An option is wrong, the server refuses the address or the key before it has
            given any feed, or `polls` have all failed.
    """
    key = ApiKey.from_environment(settings.key_env, settings.key_header, settings.key_parameter)
    source = Endpoint(str(settings.url), key, settings.timeout)
    check_writable(settings.out)
    archive = Archive(Path(settings.out), str(settings.url))
    log.info("Polling %s every %g seconds into %s", source.host, settings.seconds, settings.out)
    failures, pruned, back_off = 0, -math.inf, settings.seconds
    for poll in count(1):
        began = monotonic()
        if settings.keep_days is not None and began - pruned > _PRUNE_EVERY:
            archive.prune(settings.keep_days)
            pruned = began
        try:
            outcomes[store_message(archive, *fetch_message(source))] += 1
        except PollError as error:
            outcomes[FAILED] += 1
            failures += 1
            # Once it has worked, a refusal is more likely the server's passing fault.
            if failures == poll and (error.lasting or poll == settings.polls):
                raise InputError(f"{source.host}: {error}") from None
            back_off = min(2 * back_off, max(_LONGEST_BACK_OFF, settings.seconds))
            wait = max(back_off, min(error.wait, _LONGEST_RETRY_AFTER))
            log.warning("%s: %s. The next poll is due in %.0f seconds", source.host, error, wait)
        else:
            if failures:
                log.info("%s answers again", source.host)
            failures, back_off = 0, settings.seconds
            wait = max(settings.seconds - (monotonic() - began), 0)
        if poll == settings.polls:
            return
        sleep(wait)


def fetch_message(source: Endpoint) -> tuple[bytes, FeedMessage]:
    """One reply, unzipped and parsed. An empty one has no entities. Raises `PollError`."""
    # A gzipped file may be gzipped again on its way.
    raw = unzipped(unzipped(body)) if (body := source.fetch()) else b""
    message = parse_message(raw) if body else FeedMessage()
    if message is None and raw.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] in (b"<", b"{", b"["):
        raise PollError("the reply is a web page or JSON, not GTFS-Realtime; check url and the key")
    if message is None:
        raise PollError("the reply is cut short, or is not GTFS-Realtime")
    if source.key is not None and source.key.is_in(raw):
        raise PollError("the reply holds the key, so it is not stored")
    return raw, message


def store_message(archive: Archive, raw: bytes, message: FeedMessage) -> str:
    """Returns STORED, REPEATED or EMPTY, or raises `PollError`."""
    if not message.entity:
        return EMPTY
    try:
        new = archive.add(raw, unix_seconds(message.header.timestamp) or time())
    except InputError as error:  # a full disk may have room again later
        raise PollError(str(error)) from None
    return STORED if new else REPEATED
