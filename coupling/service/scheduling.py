"""When the coming slot is decided, decided anew, or tried again."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from coupling.live.deciding import decide_slot, needs_deciding
from coupling.live.record import Clock, Record
from coupling.live.worker import Worker
from coupling.traffic.measured import next_hour
from coupling.traffic.source import NOTICE
from lineshift.errors import InputError
from lineshift.transit.network.network import Network
from lineshift.transit.network.timed_times import TimedLinkTimes

_RETRY = pd.Timedelta(minutes=5)
_READINGS_LAG = pd.Timedelta(minutes=1)  # for the hour's last records to come in
_TOO_LATE = pd.Timedelta(minutes=2)  # before the slot, for a search and an answer


class Decider:
    """Keeps one warm worker. `times` gives the file of link times, if no model is used.

    Attributes:
        searching: The slot that is being decided now, and which attempt that is.
    """

    def __init__(self, clock: Clock, times: Callable[[], str | None]) -> None:
        self._clock, self._times, self._worker = clock, times, Worker(is_nice=True)
        self.searching: tuple[pd.Timestamp, int] | None = None
        self._seen: object = None  # the state of the record in which there was nothing to do
        self._failed: tuple[pd.Timestamp, pd.Timestamp] | None = None  # the slot, and when
        self._refusal: InputError | None = None

    def step(self, record: Record) -> None:
        """Decide the coming slot, if it needs that."""
        now = self._clock()
        slot = next_hour(now)
        state = record.token, slot, record.store.revision()
        is_early = record.traffic.readings and now < slot - NOTICE + _READINGS_LAG
        if self._failed and self._failed[0] == slot and now < self._failed[1] + _RETRY:
            if self._refusal:
                raise self._refusal.with_traceback(None)
            return
        if state == self._seen or is_early or slot - now < _TOO_LATE:
            return
        before = record.store.decision(slot)
        if not needs_deciding(record, record.decisions(), before):
            self._seen = state
            return
        self._failed, self._refusal = (slot, now), None
        self.searching = slot, before.attempt + 1 if before else 1
        try:
            decide_slot(record, slot, self._times(), self._clock, self._worker)
        except InputError as error:
            self._refusal = error
            raise
        finally:
            self.searching = None
        if (decision := record.store.decision(slot)) and not decision.failed:
            self._failed = None

    def observed(self, network: Network) -> np.ndarray | None:
        """The link times of the last whole hour, as a model's readings had them when it decided."""
        times, hour = self._worker.outlook.times, next_hour(self._clock()) - 2 * NOTICE
        if not isinstance(times, TimedLinkTimes) or len(times.links) % len(network.links):
            return None
        return times.mean(network, hour, hour + NOTICE)

    def close(self) -> None:
        """End the worker."""
        self._worker.close()
