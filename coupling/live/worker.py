"""The part of a live run that could hang or crash, in a child process that the deadline ends."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.planner import Planner
from coupling.live.dispatches import approved_before, with_dispatch
from coupling.live.feeds import publish_feeds
from coupling.live.record import Record
from coupling.traffic.buses import BusTraffic
from coupling.traffic.disagreement import warning
from coupling.traffic.errors import Day
from coupling.traffic.measured import MeasuredTraffic
from coupling.traffic.modelled import ModelledTraffic
from coupling.traffic.models import load_traffic
from coupling.traffic.outlook import Outlook, sightings_for
from coupling.traffic.source import NOTICE, SLOT, NoForecastError, Traffic, TrafficSettings
from lineshift.cli.command import messages_on_stderr
from lineshift.errors import EmptyTableError, InputError
from lineshift.processes import SPAWN, serve_parent
from lineshift.transit.avl.timetable import operations_of
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.timed_times import TimedLinkTimes
from optimization.lines.planning import compile_search
from optimization.trips.dispatching import compile_dispatch

_SEARCH_SHARE = 0.7  # of the time that is left
_NICENESS = 10


@dataclass(frozen=True, eq=False)
class Request:
    """A slot to decide, with all that the child needs. `decisions` are the record's others."""

    planner: Planner
    slot: pd.Timestamp
    traffic: TrafficSettings
    record: Record
    times: TimedLinkTimes | None  # from another forecaster
    decisions: list[Decision]
    deadline: float  # on the clock of time.time()
    now: Callable[[], pd.Timestamp]
    attempt: int = 1
    publishes: bool = (
        True  # the child writes the announcements, so the parent need not read the feed
    )

    @property
    def known_at(self) -> pd.Timestamp:
        """Up to when readings count. A further attempt takes those that have come since."""
        return self.slot - NOTICE if self.attempt == 1 else self.now()

    def check_dates(self) -> None:
        """Refuse a slot whose trips the feed does not have."""
        if self.planner.changes_trips:
            operations_of(self.planner.network).check_dates(self.slot)


@dataclass(frozen=True)
class Scored:
    """An earlier decision, now with its realized metrics."""

    decision: Decision


@dataclass(frozen=True)
class Decided:
    """The slot's decision, and the plans that the next search starts from."""

    decision: Decision
    front: list[Plan]


@dataclass(frozen=True)
class Failure:
    """The cause of no decision coming. It goes into the record, and the fallback runs."""

    cause: str


@dataclass(frozen=True)
class Refusal:
    """A fault in the input. The user is told, and no decision is recorded."""

    cause: str


Message = Scored | Outlook | Decided | Failure | Refusal


def work(request: Request) -> Iterator[Message]:
    """Yield each result as soon as it is known, so that a failed search loses only its own."""
    planner, record, slot, settings = request.planner, request.record, request.slot, request.traffic
    times: Day | None = request.times
    request.check_dates()
    traffic = _traffic(request) if times is None or settings.readings else None
    if traffic is not None:
        traffic.check_scale(slot)
        settings = traffic.settings
        yield from _outcomes(request, traffic)
    if times is None:
        assert traffic is not None
        planner.notes, times = (traffic.note, *planner.notes), planner.forecast(traffic, slot)
        planner.expect(traffic, slot)
    elif planner.changes_trips:
        planner.sightings = sightings_for(planner.network, settings, request.known_at)
    yield Outlook(times, planner.errors, planner.sightings, planner.normal)
    if planner.changes_trips:
        compile_dispatch()
    if planner.line_ideas or not planner.changes_trips:
        compile_search(planner.settings.search.name)
    planner.most_seconds = max(_SEARCH_SHARE * (request.deadline - time.time()), 0.01)
    decision = planner.decide(slot, times)
    if traffic is not None:
        decision = _with_warnings(decision, planner.network, traffic)
    yield Decided(decision, list(planner.last_front) if decision.front else [])
    if planner.changes_trips and request.publishes:
        with record.locked("files"):
            publish_feeds(record, request.now())


def _with_warnings(decision: Decision, network: Network, traffic: ModelledTraffic) -> Decision:
    """With a note on links that were just seen far slower than forecast, or than a calm hour's."""
    last_hour = decision.slot - NOTICE - SLOT
    observed = traffic.observed(last_hour, last_hour + SLOT)
    if observed is None or decision.times is None:
        return decision
    notes = warning(network, observed, decision.times, "forecast")
    if not (notes or decision.triggered):
        notes = warning(
            network, observed, traffic.usual(last_hour), "usual, though the hour is calm"
        )
    general = (*notes, *(decision.general_notes or ()))
    return replace(decision, notes=(*notes, *decision.notes), general_notes=general)


def _outcomes(request: Request, traffic: Traffic) -> Iterator[Scored]:
    """The earlier decisions that lacked their outcome, where the readings now hold it."""
    record, planner = request.record, request.planner
    for decision in request.decisions:
        if decision.realized or decision.slot >= request.slot:
            continue
        with suppress(InputError):  # its files are gone, or a link has since left the network
            if (outcome := planner.outcome(traffic, decision.slot)) is None:
                continue
            if decision.dispatch:
                earlier = approved_before(record, request.decisions, decision.slot)
                stored = Outlook.load(record.slot_folder(decision.slot), record.network)
                planner = replace(planner, earlier=earlier, sightings=stored.sightings)
            if (scored := planner.scored(with_dispatch(record, decision), outcome)).realized:
                yield Scored(replace(scored, full_dispatch=None))


def _traffic(request: Request) -> MeasuredTraffic | BusTraffic:
    """The model with its readings. An empty file of readings is a dead feed, not bad input."""
    try:
        known_at = request.known_at
        traffic = load_traffic(request.planner.network, request.traffic, known_at)
        return traffic if request.attempt == 1 else replace(traffic, as_of=known_at)
    except EmptyTableError as error:
        if error.source == str(request.traffic.readings):
            raise NoForecastError(f"the readings are missing; {error}") from error
        raise


def _serve(pipe: Connection, is_nice: bool) -> None:
    """The child's whole life: for each request, `work`'s messages and then its ending."""
    serve_parent()
    if is_nice and hasattr(os, "nice"):
        os.nice(_NICENESS)
    known: Record | None = None
    with messages_on_stderr(), suppress(EOFError):
        while True:
            request: Request = pipe.recv()
            if known and known.token == request.record.token:  # its feed is parsed already
                request.planner.network = known.network
                request = replace(request, record=known)
            known = request.record
            pipe.send(_ending(request, pipe))


def _ending(request: Request, pipe: Connection) -> Failure | Refusal | None:
    try:
        for message in work(request):
            pipe.send(message)
            pipe.recv()  # the parent has dealt with it
    except NoForecastError as error:
        return Failure(str(error))
    except InputError as error:
        return Refusal(str(error))
    except Exception as error:  # it must reach the record, whatever it is
        return Failure(f"{type(error).__name__}: {error}")
    return None


class Worker:
    """A child process that stays warm from slot to slot, unless it has to be killed.

    One that `is_nice` leaves the processor to others first. Close it when done.

    Attributes:
        outlook: The last that it sent.
    """

    def __init__(self, is_nice: bool = False) -> None:
        self._is_nice = is_nice
        self.outlook = Outlook()
        self._child: tuple[BaseProcess, Connection] | None = None

    def messages(self, request: Request) -> Iterator[Message]:
        """`work`'s messages, and then a `Failure` if the child dies or the deadline passes."""
        pipe, is_idle = self._pipe(), False
        try:
            pipe.send(request)
            while pipe.poll(max(request.deadline - time.time(), 0)):
                message = pipe.recv()
                is_idle = message is None or isinstance(message, Failure | Refusal)
                if isinstance(message, Outlook):
                    self.outlook = message
                if message is not None:
                    yield message
                if is_idle:
                    return
                pipe.send(None)
            yield Failure("the deadline passed")
        except (EOFError, OSError):
            yield Failure("its process died")
        finally:
            if not is_idle:
                self.close()

    def close(self) -> None:
        """Kill the child. The next request starts another."""
        running, self._child = self._child, None
        if running:
            running[0].kill()
            running[0].join()

    def _pipe(self) -> Connection:
        if self._child is None or not self._child[0].is_alive():
            ours, theirs = SPAWN.Pipe()
            child = SPAWN.Process(target=_serve, args=(theirs, self._is_nice), daemon=True)
            child.start()
            theirs.close()
            self._child = child, ours
        return self._child[1]


def supervise(request: Request) -> Iterator[Message]:
    """The messages of a worker that lives for this one request."""
    with closing(Worker()) as worker:
        yield from worker.messages(request)
