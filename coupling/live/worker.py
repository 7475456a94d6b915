"""The part of a live run that could hang or crash, in a child process that the deadline ends."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.planner import Planner
from coupling.live.dispatches import approved_before, with_dispatch
from coupling.live.feeds import publish_feeds
from coupling.live.record import Record
from coupling.traffic.buses import BusTraffic
from coupling.traffic.errors import Day
from coupling.traffic.measured import MeasuredTraffic
from coupling.traffic.models import load_traffic
from coupling.traffic.outlook import Outlook, sightings_for
from coupling.traffic.source import NOTICE, NoForecastError, Traffic, TrafficSettings
from lineshift.cli.command import messages_on_stderr
from lineshift.errors import EmptyTableError, InputError
from lineshift.processes import SPAWN, serve_parent
from lineshift.transit.avl.timetable import operations_of
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.timed_times import TimedLinkTimes
from optimization.lines.planning import compile_search
from optimization.trips.dispatching import compile_dispatch

_SEARCH_SHARE = 0.7  # of the time that is left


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
    if times is None or settings.readings:
        traffic = _traffic(request)
        traffic.check_scale(slot)
        settings = traffic.settings
        yield from _outcomes(request, traffic)
    if times is None:
        planner.notes, times = (traffic.note, *planner.notes), planner.forecast(traffic, slot)
        planner.expect(traffic, slot)
    elif planner.changes_trips:
        planner.sightings = sightings_for(planner.network, settings, slot)
    yield Outlook(times, planner.errors, planner.sightings, planner.normal)
    if planner.changes_trips:
        compile_dispatch()
    if planner.line_ideas or not planner.changes_trips:
        compile_search(planner.settings.search.name)
    planner.most_seconds = max(_SEARCH_SHARE * (request.deadline - time.time()), 0.01)
    decision = planner.decide(slot, times)
    yield Decided(decision, list(planner.last_front) if decision.front else [])
    if planner.changes_trips:  # here the feed is parsed already, so the parent need not parse it
        with record.locked():
            publish_feeds(record, record.decisions(), slot, request.now())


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
        return load_traffic(request.planner.network, request.traffic, request.slot - NOTICE)
    except EmptyTableError as error:
        if error.source == str(request.traffic.readings):
            raise NoForecastError(f"the readings are missing; {error}") from error
        raise


def _serve(request: Request, pipe: Connection) -> None:
    """The child's whole life: send `work`'s messages, and then any error as one more."""
    serve_parent()
    with messages_on_stderr():
        try:
            for message in work(request):
                pipe.send(message)
                pipe.recv()  # the parent has dealt with it
            pipe.send(None)
        except NoForecastError as error:
            pipe.send(Failure(str(error)))
        except InputError as error:
            pipe.send(Refusal(str(error)))
        except Exception as error:  # it must reach the record, whatever it is
            pipe.send(Failure(f"{type(error).__name__}: {error}"))


def supervise(request: Request) -> Iterator[Message]:
    """`work`'s messages, with a `Failure` after them if the child dies or the deadline passes."""
    ours, theirs = SPAWN.Pipe()
    child = SPAWN.Process(target=_serve, args=(request, theirs), daemon=True)
    child.start()
    theirs.close()
    try:
        while ours.poll(max(request.deadline - time.time(), 0)):
            if (message := ours.recv()) is None:
                return
            yield message
            ours.send(None)
        yield Failure("the deadline passed")
    except (EOFError, OSError):
        yield Failure("its process died")
    finally:
        child.kill()
        child.join()
