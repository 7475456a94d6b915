"""The part of a live run that could hang or crash, in a child process that the deadline ends."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection

import numpy as np
import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.planner import Planner
from coupling.decisions.slot_dispatch import operations_of
from coupling.live.dispatches import approved_before, with_dispatch
from coupling.live.record import Record
from coupling.traffic.buses import BusTraffic
from coupling.traffic.errors import Errors
from coupling.traffic.measured import MeasuredTraffic
from coupling.traffic.source import NOTICE, NoForecastError, TrafficSettings
from forecasting import is_bus_model
from lineshift.cli.command import messages_on_stderr
from lineshift.errors import EmptyTableError, InputError
from lineshift.processes import SPAWN, serve_parent
from lineshift.transit.network.loading import network_folder
from lineshift.transit.network.plan import Plan
from optimization import Budget
from optimization.lines.planning import compile_search, default_evaluations
from optimization.trips.dispatching import compile_dispatch

_SEARCH_SHARE = 0.7  # of the time that is left


@dataclass(frozen=True, eq=False)
class Request:
    """All that the child needs. `decisions` are those in the record so far."""

    planner: Planner
    slot: pd.Timestamp
    traffic: TrafficSettings
    record: Record
    times: np.ndarray | None  # from another forecaster
    decisions: list[Decision]
    deadline: float  # on the clock of time.time()


@dataclass(frozen=True)
class Scored:
    """An earlier decision, now with its realized metrics."""

    decision: Decision


@dataclass(frozen=True, eq=False)
class Forecast:
    """The slot's link times in minutes and their errors, sent before the search starts."""

    times: np.ndarray
    errors: Errors | None
    normal: np.ndarray | None = None


@dataclass(frozen=True)
class Decided:
    """The slot's decision, and the plans that the next search starts from."""

    decision: Decision
    front: list[Plan]


@dataclass(frozen=True)
class Failure:
    """No decision came. The cause goes into the record, and the fallback runs."""

    cause: str


@dataclass(frozen=True)
class Refusal:
    """The input is wrong. The user is told, and no decision is recorded."""

    cause: str


Message = Scored | Forecast | Decided | Failure | Refusal


def work(request: Request) -> Iterator[Message]:
    """Yield each result as soon as it is known, so that a failed search loses only its own."""
    planner, times = request.planner, request.times
    if times is None or request.traffic.readings:
        traffic = _traffic(request)
        if isinstance(traffic, MeasuredTraffic):
            traffic.check_scale(request.slot)
        yield from _outcomes(request, traffic)
        if times is None:
            planner.notes, times = (traffic.note, *planner.notes), traffic.forecast(request.slot)
            if isinstance(traffic, BusTraffic):
                planner.expect(traffic, request.slot)
            elif request.record.has_timetable:
                planner.errors = traffic.errors(planner.network)
    yield Forecast(times, planner.errors, planner.normal)
    settings = planner.settings
    compile_search(settings.search.name)
    if request.record.has_timetable:
        compile_dispatch()
        operations_of(planner.network)
        planner.most_seconds = _search_seconds(request)
    else:
        seconds = min(_search_seconds(request), settings.budget.seconds or np.inf)
        evaluations = (
            default_evaluations(planner.network, settings.search)
            if settings.budget == Budget()
            else settings.budget.evaluations
        )
        planner.settings = replace(settings, budget=Budget(seconds, evaluations))
    decision = planner.decide(request.slot, times)
    yield Decided(decision, list(planner.last_front) if decision.front else [])


def _search_seconds(request: Request) -> float:
    return max(_SEARCH_SHARE * (request.deadline - time.time()), 0.01)


def _outcomes(request: Request, traffic: MeasuredTraffic | BusTraffic) -> Iterator[Scored]:
    """The earlier decisions that lacked their outcome, where the readings now hold it."""
    record, planner = request.record, request.planner
    for decision in request.decisions:
        if decision.realized or decision.slot >= request.slot:
            continue
        with suppress(InputError):  # its files are gone, or a link has since left the network
            if (outcome := traffic.outcome(decision.slot)) is None:
                continue
            if decision.dispatch:
                earlier = approved_before(record, request.decisions, decision.slot)
                planner = replace(planner, earlier=earlier)
            if (scored := planner.scored(with_dispatch(record, decision), outcome)).realized:
                yield Scored(replace(scored, full_dispatch=None))


def _traffic(request: Request) -> MeasuredTraffic | BusTraffic:
    """The model with its readings. An empty file of readings is a dead feed, not bad input."""
    try:
        if request.traffic.model and is_bus_model(request.traffic.model):
            return BusTraffic.load(request.planner.network, request.traffic, request.slot - NOTICE)
        return MeasuredTraffic.load(
            request.planner.network, request.traffic, network_folder(request.record.setup.network)
        )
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
        except NoForecastError as error:
            pipe.send(Failure(str(error)))
        except InputError as error:
            pipe.send(Refusal(str(error)))
        except Exception as error:  # it must reach the record, whatever it is
            pipe.send(Failure(f"{type(error).__name__}: {error}"))


def supervise(request: Request) -> Iterator[Message]:
    """`work`'s messages, ending with a `Decided`, a `Failure` or a `Refusal` by the deadline."""
    ours, theirs = SPAWN.Pipe(duplex=False)
    child = SPAWN.Process(target=_serve, args=(request, theirs), daemon=True)
    child.start()
    theirs.close()
    try:
        while ours.poll(max(request.deadline - time.time(), 0)):
            yield (message := ours.recv())
            if isinstance(message, Decided | Failure | Refusal):
                return
        yield Failure("the deadline passed")
    except (EOFError, OSError):
        yield Failure("its process died")
    finally:
        child.kill()
        child.join()
