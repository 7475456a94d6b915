"""Fetching the agency's feeds."""

import time
from pathlib import Path

from coupling.service.chores import Chore
from coupling.service.publishing import ALERTS, UPDATES, Publisher
from coupling.service.settings import ServeSettings
from coupling.service.watching import Watcher
from lineshift.errors import InputError
from lineshift.transit.avl.collecting import Archive, fetch_message, store_message
from lineshift.transit.avl.collecting_requests import ApiKey, Endpoint, PollError

_TIMEOUT = 10  # seconds
_KEPT_SECONDS = {UPDATES: 120, ALERTS: 3600}  # for which the last reply outlasts a dead feed


def pollers(
    settings: ServeSettings, folder: Path, publisher: Publisher, watcher: Watcher
) -> list[Chore]:
    """A chore for each address that is given. Positions are kept in the folder."""
    chores = []
    for option, name in (("upstream", UPDATES), ("upstream_alerts", ALERTS)):
        if source := _endpoint(settings, option):
            passing = _PassingOn(source, publisher, name)
            chores.append(Chore(f"serve.{option}", passing, settings.seconds))
    if positions := _endpoint(settings, "positions"):
        archive = Archive(folder, str(settings.positions))

        def collect() -> None:
            raw, message = fetch_message(positions)
            watcher.positions = message
            store_message(archive, raw, message)

        chores.append(Chore("serve.positions", collect, settings.seconds))
        if days := settings.keep_days:
            chores.append(Chore("deleting old positions", lambda: archive.prune(days), 3600))
    return chores


def _endpoint(settings: ServeSettings, option: str) -> Endpoint | None:
    if (url := getattr(settings, option)) is None:
        return None
    try:
        key = ApiKey.from_environment(settings.key_env, settings.key_header, settings.key_parameter)
        return Endpoint(url, key, _TIMEOUT)
    except InputError as error:
        raise InputError(f"serve.{option}: {error}") from None


class _PassingOn:
    """One poll of a feed that is served on. Its last good reply bridges a brief failure."""

    def __init__(self, source: Endpoint, publisher: Publisher, name: str) -> None:
        self._source, self._theirs, self._name, self._came = source, publisher.theirs, name, 0.0

    def __call__(self) -> None:
        try:
            raw, _ = fetch_message(self._source)
        except PollError:
            if time.monotonic() - self._came > _KEPT_SECONDS[self._name]:
                self._theirs.pop(self._name, None)
            raise
        self._came = time.monotonic()
        if raw:
            self._theirs[self._name] = raw
        else:
            self._theirs.pop(self._name, None)
