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
from coupling.traffic.measured import MeasuredTraffic
from coupling.traffic.source import NoForecastError, TrafficSettings
from lineshift.command import messages_on_stderr
from lineshift.errors import EmptyTableError, InputError
from lineshift.processes import SPAWN, serve_parent
from optimization import Budget, Plan, compile_search, default_evaluations, network_folder

_SEARCH_SHARE = 0.7  # of the time that is left


@dataclass(frozen=True, eq=False)
class Request:
    """All that the child needs. `unscored` are earlier decisions that lack their outcome."""

    planner: Planner
    slot: pd.Timestamp
    traffic: TrafficSettings
    network: str
    times: np.ndarray | None  # from another forecaster
    unscored: list[Decision]
    deadline: float  # on the clock of time.time()


@dataclass(frozen=True)
class Scored:
    """An earlier decision, now with its realized metrics."""

    decision: Decision


@dataclass(frozen=True, eq=False)
class Forecast:
    """The slot's link times in minutes, sent before the search starts."""

    times: np.ndarray


@dataclass(frozen=True)
class Decided:
    """The slot's decision, and the plans that the next search starts from."""

    decision: Decision
    front: list[Plan]


@dataclass(frozen=True)
class Failure:
    """No decision came. The cause goes into the record, and the original runs."""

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
        traffic.check_scale(request.slot)
        for decision in request.unscored:
            with suppress(InputError):  # its plan drives a link that has since left the network
                if (scored := planner.scored(decision, traffic.outcome(decision.slot))).realized:
                    yield Scored(scored)
        if times is None:
            planner.notes, times = (traffic.note,), traffic.forecast(request.slot)
    yield Forecast(times)
    settings = planner.settings
    compile_search(settings.search.name)
    seconds = min(
        max(_SEARCH_SHARE * (request.deadline - time.time()), 0.01),
        settings.budget.seconds or np.inf,
    )
    evaluations = (
        default_evaluations(planner.network, settings.search)
        if settings.budget == Budget()
        else settings.budget.evaluations
    )
    planner.settings = replace(settings, budget=Budget(seconds, evaluations))
    decision = planner.decide(request.slot, times)
    yield Decided(decision, list(planner.last_front) if decision.front else [])


def _traffic(request: Request) -> MeasuredTraffic:
    try:
        return MeasuredTraffic.load(
            request.planner.network, request.traffic, network_folder(request.network)
        )
    except EmptyTableError as error:
        if error.source == str(request.traffic.readings):
            raise NoForecastError(f"the readings are missing; {error}") from error
        raise


def _serve(request: Request, pipe: Connection) -> None:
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
