"""The control room: a live folder that keeps itself going, and what a dispatcher can do to it."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from coupling.decisions.decision import Decision
from coupling.live import closing
from coupling.live.approval import answer_slot
from coupling.live.deciding import keep_closures
from coupling.live.editions import Edition
from coupling.live.record import Clock, Record
from coupling.live.renewing import renew_feed, withdraw_edition
from coupling.live.settling import brought_up_to, settle
from coupling.live.store import Act
from coupling.service.chores import Chore
from coupling.service.made_up import STEP, MadeUpBuses
from coupling.service.polling import pollers
from coupling.service.publishing import Publisher
from coupling.service.scheduling import Decider
from coupling.service.settings import ServeSettings
from coupling.service.watching import Watcher
from coupling.traffic.measured import next_hour
from lineshift.errors import InputError, require
from lineshift.transit.schedule.closures import Closure, Roads

POSITIONS = "realtime"  # the folder, in the live one, that the service collects into
_TICK, _LEAST_TICK = 0.5, 0.05  # seconds between two looks at the record
_WATCH_SECONDS = 20

Proposal = Decision | Closure | Edition


class UnknownError(InputError):
    """There is no proposal with that id."""


class ControlRoom:
    """Any thread may call it. Its record is the truth, which other processes may write too.

    Attributes:
        record: Under the feed that holds now.
        clock: The time, which a trial may set and speed up.
        made_up: The buses of a trial, or None.
    """

    def __init__(
        self, record: Record, settings: ServeSettings, times: str | None, clock: Clock
    ) -> None:
        folder, traffic = record.folder / POSITIONS, record.traffic
        if settings.positions or settings.made_up:
            folder.mkdir(parents=True, exist_ok=True)
            readings = traffic.readings or (str(folder) if traffic.model else None)
            traffic = replace(traffic, positions=str(folder), visits=None, readings=readings)
        require(
            not traffic.model or traffic.readings,
            "traffic.model needs traffic.readings, or serve.positions to collect them",
        )
        self.clock, self.record = clock, replace(record, traffic=traffic).as_of(clock())
        self.record.check_owner()
        require(
            self.record.changes_trips,
            f"the service changes trips, and {self.record.network.name} has no timetable, or "
            "decide=lines is set. Import a feed with lineshift import_gtfs, or try network=town",
        )
        self.record.check_inputs(next_hour(clock()), {"times": times})
        self.publisher, self.watcher = Publisher(), Watcher(_WATCH_SECONDS)
        self.made_up = MadeUpBuses(self.record, folder, times) if settings.made_up else None
        self._times, self._settled = times, object()
        self.decider = Decider(clock, self._times_file)
        tick = max(_TICK / clock.speed, _LEAST_TICK)
        self._chores = [
            Chore("the feeds", self._publish, tick),
            Chore("the detours' shapes", self.publisher.add_shapes, tick),
            Chore("the folder", self._keep_house, 2 * tick),
            Chore(
                "the buses' records",
                lambda: self.watcher.look(self.record, clock()),
                _WATCH_SECONDS,
            ),
            *pollers(settings, folder, self.publisher, self.watcher),
        ]
        if self.made_up:
            seconds = max(STEP.total_seconds() / clock.speed, _TICK)
            self._chores.append(Chore("the made-up buses", self._drive, seconds))
        if traffic.model or self._times_file():
            self._chores.append(
                Chore("the coming hour", lambda: self.decider.step(self.record), 2 * tick)
            )

    def open(self) -> None:
        """Start work. Once this returns, the feeds hold all that is approved."""
        self._take_up(self.record)
        self._drive()
        self._publish()
        self.publisher.add_shapes()
        self._publish()
        for chore in self._chores:
            chore.start()

    def close(self) -> None:
        """Stop work. Whatever is cut off is made again at the next start."""
        for chore in self._chores:
            chore.stop()
        self.decider.close()
        for chore in self._chores:
            chore.join(2)

    def problems(self) -> list[str]:
        """All that is wrong now. With none, it is healthy."""
        now, record = self.clock(), self.record
        found = [f"{chore.name}: {chore.problem}" for chore in self._chores if chore.problem]
        found += filter(None, list(self.publisher.problems.values()))
        found += closing.overdue(record, now)
        if not record.operations.covers(now):
            found.append("today is outside the feed's dates; bring in a current feed")
        if (coming := record.store.decision(next_hour(now))) and coming.failed:
            found.append(f"the hour from {coming.slot:%H:%M}: {coming.reason}")
        return found

    def forecast(self, slot: pd.Timestamp) -> np.ndarray | None:
        """The link times that the slot was decided on, or None."""
        decision = self.record.store.decision(slot)
        return _stored_times(self.record, slot, decision.attempt) if decision else None

    def find(self, name: str) -> Proposal:
        """The proposal with that id. One that has been made anew since counts as expired."""
        store = self.record.store
        found: list[Proposal] = [*store.closures(name), *store.editions()]
        if slot := Decision.slot_named(name):
            decision, attempt = store.decision(slot), int(name.rpartition("-")[2])
            if decision and 0 < attempt < decision.attempt:
                return _superseded(decision, attempt)
            found += [decision] if decision and (decision.approval or decision.failed) else []
        for proposal in found:
            if proposal.id == name:
                return proposal
        raise UnknownError(f"there is no proposal {name}")

    def close_roads(self, roads: Roads, start: str | None, until: str | None, who: str) -> Closure:
        """Propose a closure."""
        record, act = self.record, Act(self.clock(), who)
        period = closing.moment_of(record, "from", start), closing.moment_of(record, "until", until)
        closure = closing.planned(record, roads, *period, act)
        with record.locked():
            return closing.propose(record, closure, act)

    def answer(self, name: str, answer: str, changes: Collection[int] | None, who: str) -> None:
        """Commit "approved", "rejected" or "withdrawn". It is in the feeds when this returns."""
        record = self.record
        with record.locked():
            act = Act(self.clock(), who)
            brought_up_to(record, act.now)
            proposal = self.find(name)
            if isinstance(proposal, Decision):
                require(changes is None or answer != "rejected", "a rejection takes no changes")
                is_latest = proposal == record.store.decision(proposal.slot)
                require(is_latest, f"{name} has been made anew; answer the new proposal")
                answer_slot(record, proposal, answer, changes, act, announces=False)
            else:
                require(changes is None, f"{name} has no numbered changes, and is answered whole")
                self._answer_whole(record, proposal, answer, act)
        self._publish()

    def swap(self, name: str, diversion: int, way: int, who: str) -> None:
        """Give one of a closure's diversions another way round."""
        with self.record.locked():
            closure = self.find(name)
            if not isinstance(closure, Closure):
                raise InputError(f"{name} is no closure")
            closing.swap_way(self.record, closure, diversion, way, Act(self.clock(), who))
        self._publish()

    def renew(self, feed: Path, starts: str | None, who: str) -> Edition:
        """Bring in the agency's next feed."""
        return renew_feed(self.record, feed, Act(self.clock(), who), starts)

    def _answer_whole(
        self, record: Record, proposal: Closure | Edition, answer: str, act: Act
    ) -> None:
        if isinstance(proposal, Closure):
            closing.answer_closure(record, proposal, answer, act, self.watcher.sightings)
        elif answer != proposal.state:
            require(answer == "withdrawn", f"{proposal.id} can only be withdrawn")
            withdraw_edition(record, proposal, act)

    def _times_file(self) -> str | None:
        uses_own = self.made_up and not self.record.traffic.model
        return self.made_up.times_file() if self.made_up and uses_own else self._times

    def _publish(self) -> None:
        self.publisher.refresh(self.record, self.clock(), self.watcher.sightings)

    def _drive(self) -> None:
        if self.made_up:
            orders = self.publisher.orders
            self.watcher.positions = self.made_up.drive(self.record, self.clock(), orders)

    def _take_up(self, record: Record) -> None:
        """Run on this record from now on, once its feed is read and its closures fit that."""
        now = self.clock()
        record.operations.slot(now)
        with record.locked():
            record.save_setup()
            slot = next_hour(now)
            keep_closures(record, slot, now, is_decided=record.store.decision(slot) is not None)
            self.watcher.forget()
            self.record = record

    def _keep_house(self) -> None:
        """Switch to a new feed on its date, and keep the folder's files as the commands would."""
        now = self.clock()
        if (renewed := self.record.as_of(now)) is not self.record:
            self._take_up(renewed)
        record = self.record
        ended = [
            each.id for each in closing.open_closures(record) if each.until and each.until <= now
        ]
        state = (
            record.token,
            record.store.revision(),
            next_hour(now),
            ended,
            closing.overdue(record, now),
        )
        if state != self._settled:
            settle(record, now)
            self._settled = state


@lru_cache(maxsize=2)
def _stored_times(record: Record, slot: pd.Timestamp, _attempt: int) -> np.ndarray | None:
    decision = record.store.decision(slot)
    with suppress(InputError):  # it was made for another feed
        return record.times(decision) if decision else None
    return None


def _superseded(decision: Decision, attempt: int) -> Decision:
    """All that is known of an earlier attempt."""
    reason = f"it has been made anew as {decision.id}"
    return replace(
        decision, attempt=attempt, approval="expired", reason=reason, dispatch=None, notes=()
    )
