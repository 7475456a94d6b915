"""What a redesign can be told. conf/planning.yaml and its groups give the same defaults."""

from dataclasses import dataclass, field, replace

from lineshift import limits
from lineshift.errors import require, require_choice
from lineshift.transit.network.network import RIDERS, Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.rules import Rules


@dataclass(frozen=True)
class Service:
    """What a trip costs beside its link times.

    Attributes:
        dwell: Minutes at each stop passed. Default: the network's, 1 unless it was imported.
        transfer_penalty: Minutes added at each transfer, on top of the wait.
        waiting: Whether each boarding costs half the headway.
        riders: `one_line` riders wait for the best line, as in the paper. `first_bus` riders board
            the first bus of any useful line. Default: the network's, `first_bus` for an import.
        walk_metres: How far riders may walk between stops. Default: the network's, 400 or 0.
        layover: A share of the running time, added to the cycle time. Default: the network's.
        capacity: Riders a bus, beyond which a hop counts as overloaded.

    Raises:
        InputError: A number is out of range, or the riders are unknown.

    Example:
        >>> from optimization import evaluate_plan, load_network
        >>> network, no_waits = load_network(), Service(dwell=0, waiting=False)
        >>> evaluate_plan(network, service=no_waits).mean_trip_time < 12
        True
    """

    dwell: float | None = None
    transfer_penalty: float = 5.0
    waiting: bool = True
    riders: str | None = None
    walk_metres: float | None = None
    layover: float | None = None
    capacity: float | None = None

    def on(self, network: Network) -> "Service":
        """With the network's own values wherever none is set."""
        unset = [
            name
            for name in ("dwell", "riders", "walk_metres", "layover")
            if getattr(self, name) is None
        ]
        return replace(self, **{name: getattr(network, name) for name in unset})

    def __post_init__(self) -> None:
        require_choice("service.riders", self.riders or "one_line", RIDERS)
        require(0 <= (self.walk_metres or 0) <= 5000, "service.walk_metres must be from 0 to 5000")
        require(
            0 <= (self.layover or 0) <= 10,
            "service.layover is a share of the running time, from 0 to 10",
        )
        require(self.capacity is None or self.capacity > 0, "service.capacity must be above 0")
        for name in ("dwell", "transfer_penalty"):
            require(
                0 <= (getattr(self, name) or 0) <= 1e4,
                f"service.{name} must be from 0 to 10000 minutes",
            )


@dataclass(frozen=True)
class Search:
    """Which search runs, and how. Each file in conf/search lists the fields that apply to it.

    Attributes:
        name: memetic, nsga3, nsga2, nsvnd2, nsvnd3, frequency_only or stop_skipping.
        population: The plans in a generation, and the most earlier plans that a search starts from.
        archive: The most plans on the front. A larger one is thinned by NSGA-III's survival.
        crossover: The paper's searches: the probability that two parents are crossed.
        mutation: The paper's searches: the probability that an offspring is mutated.
        initial_overlap: The paper's searches: the overlap that a first plan is screened for.
        front_share: memetic: the share of the budget that spreads plans along the front. The rest
            goes to the plan that will be chosen.
        threshold: stop_skipping: by what share a link must be slower than usual for a stop beside
            it to be skipped.

    Raises:
        InputError: A number is out of range. The name is checked when the search starts.

    Example:
        >>> Settings(search=Search("nsga3", population=60)).search.name
        'nsga3'
    """

    name: str = "memetic"
    population: int = 120
    archive: int = 1000
    crossover: float = 0.85
    mutation: float = 0.35
    initial_overlap: float = 0.5
    front_share: float = 0.2
    threshold: float = 0.5

    def __post_init__(self) -> None:
        require(4 <= self.population <= 10_000, "search.population must be from 4 to 10000")
        require(self.archive >= 4, "search.archive must be at least 4")
        require(self.threshold >= 0, "search.threshold cannot be negative")
        for name in ("crossover", "mutation", "initial_overlap", "front_share"):
            require(0 <= getattr(self, name) <= 1, f"search.{name} must be from 0 to 1")


@dataclass(frozen=True)
class Select:
    """How one plan is chosen from those found.

    Attributes:
        name: `guarded` takes the lowest mean trip time among plans within the guards below and no
            worse than the original on Z1. `median` takes the plan nearest the front's median.
        min_overlap: The least overlap with the original, from 0 to 1.
        min_gain: The share of the mean trip time that a plan must save to replace the original.
        cost_guard: Whether Z2 may not exceed the original's.
        max_headway_growth: guarded: how many times as long a running line's headway may become.
            None for no limit.

    Raises:
        InputError: The name is unknown, or a share is not from 0 to 1.

    Example:
        >>> Select(min_overlap=0.9).max_headway_growth
        1.5
    """

    name: str = "guarded"
    min_overlap: float = 0.75
    min_gain: float = 0.01
    cost_guard: bool = True
    max_headway_growth: float | None = 1.5

    def __post_init__(self) -> None:
        growth = self.max_headway_growth
        require(
            growth is None or growth >= 1, "select.max_headway_growth must be at least 1, or null"
        )
        require_choice("select", self.name, ("guarded", "median"))
        for name in ("min_overlap", "min_gain"):
            require(0 <= getattr(self, name) <= 1, f"select.{name} is a share, from 0 to 1")


@dataclass(frozen=True)
class Budget:
    """When a search ends: with whichever limit is reached first.

    With neither, each search has its own number of evaluations.

    Attributes:
        seconds: Wall-clock time, counted once the kernels have loaded.
        evaluations: Candidates scored. With this alone, a seed always gives the same result.

    Raises:
        InputError: A limit is not above 0.

    Example:
        >>> Settings(budget=Budget(seconds=5)).budget
        Budget(seconds=5, evaluations=None)
    """

    seconds: float | None = None
    evaluations: int | None = None

    def __post_init__(self) -> None:
        for name in ("seconds", "evaluations"):
            require(
                getattr(self, name) is None or getattr(self, name) > 0,
                f"budget.{name} must be above 0",
            )


@dataclass(frozen=True)
class DispatchSettings:
    """The limits on changes to trips, and how they are simulated.

    Attributes:
        max_extra_wait: Minutes. Whoever waits for a published bus gets one at most this much later
            than if nothing were done.
        max_much_later: The share of an hour's riders who may arrive 15 minutes or more later.
        min_gain: The share of an hour's rider time that each change must save. Default: a fortieth
            of one bus's share of the fleet in service, and 0.001 at most.
        max_changes: The most buses that get orders, beyond those that a closure forces. So it also
            bounds the changes. Default: 10 for each 100 buses in service, and 10 at least.
        turn_at: A trip may be cut short at the `terminals` of stops.csv, or at `any_stop`.
        forecast_error: The standard deviation of the log of each link's own true over its forecast
            time, where no model's errors are at hand.
        hours_before: Link times without a start hold from this long before the slot.
        informed: The share of riders who know the day's times. The others go by the timetable.
        strength_error: The standard deviation of the log of one factor a day, on every link's
            excess over nominal. Like `end_error`, it is not used with a model's errors.
        end_error: Minutes. The periods of the link times end up to this much sooner or later.
        bus_noise: The standard deviation of the log of each bus's pace in each half hour.
        block_layover: Minutes between trips, in blocks that are inferred where the feed has none.
        max_days_worse: The share of the days on which the changes may cost more than they save.

    Raises:
        InputError: A number is out of range, or `turn_at` is unknown.

    Example:
        >>> Settings(dispatch=DispatchSettings(max_changes=10)).dispatch.max_extra_wait
        30.0
    """

    max_extra_wait: float = 30.0
    max_much_later: float = 0.05
    min_gain: float | None = None
    max_changes: int | None = None
    turn_at: str = "terminals"
    forecast_error: float = 0.0
    hours_before: float = 1.0
    informed: float = 0.5
    strength_error: float = 0.25
    end_error: float = 30.0
    bus_noise: float = 0.1
    block_layover: float = 5.0
    max_days_worse: float = 0.25

    def __post_init__(self) -> None:
        require_choice("dispatch.turn_at", self.turn_at, ("any_stop", "terminals"))
        for name in ("max_much_later", "min_gain", "informed", "max_days_worse"):
            share = getattr(self, name) or 0
            require(0 <= share <= 1, f"dispatch.{name} is a share, from 0 to 1")
        most = {"max_extra_wait": 180, "end_error": 180, "block_layover": 60, "hours_before": 48}
        most |= dict.fromkeys(("forecast_error", "strength_error", "bus_noise"), 2)
        for name, top in most.items():
            require(0 <= getattr(self, name) <= top, f"dispatch.{name} must be from 0 to {top}")
        require((self.max_changes or 0) >= 0, "dispatch.max_changes cannot be negative")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that a redesign is told, under the names of the command's options.

    Attributes:
        objective: What Z1 is: `delay` in passenger-minutes, or `mean_time` in minutes.
        fleet: The number of buses. Default: the original's.
        service: Dwell, waiting and the transfer penalty.
        rules: What every plan must keep to.
        search: Which search runs.
        select: How one plan is chosen.
        dispatch: The limits on changes to trips, on a network with a timetable.
        budget: When the search ends.
        seed: Of the search's random numbers.
        threads: Default: all cores.

    Raises:
        InputError: The objective is unknown, or a number is out of range.

    Example:
        >>> from optimization import load_network
        >>> settings = Settings(rules=Rules(max_headway=15), budget=Budget(seconds=5))
        >>> settings.fleet_for(load_network().original)
        40
    """

    objective: str = "delay"
    fleet: int | None = None
    service: Service = field(default_factory=Service)
    rules: Rules = field(default_factory=Rules)
    search: Search = field(default_factory=Search)
    select: Select = field(default_factory=Select)
    dispatch: DispatchSettings = field(default_factory=DispatchSettings)
    budget: Budget = field(default_factory=Budget)
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        require_choice("objective", self.objective, ("delay", "mean_time"))
        require(self.seed >= 0, "seed cannot be negative")
        require(self.threads is None or 1 <= self.threads <= 1024, "threads must be from 1 to 1024")
        limits.within("fleet", self.fleet or 0, limits.BUSES, "buses")

    def fleet_for(self, plan: Plan) -> float:
        """The fleet that was set, or else the plan's own."""
        return plan.vehicles if self.fleet is None else int(self.fleet)
