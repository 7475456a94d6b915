"""What a redesign can be told. conf/planning.yaml and its groups give the same defaults."""

from dataclasses import dataclass, field

from lineshift import limits
from lineshift.errors import require, require_choice
from optimization.model.plan import Plan


@dataclass(frozen=True)
class Service:
    """What a trip costs beside its link times, in minutes."""

    dwell: float | None = None  # default: the network's own, which is 1 unless it was imported
    transfer_penalty: float = 5.0
    waiting: bool = True

    def __post_init__(self) -> None:
        for name in ("dwell", "transfer_penalty"):
            require(
                0 <= (getattr(self, name) or 0) <= 1e4,
                f"service.{name} must be from 0 to 10000 minutes",
            )


@dataclass(frozen=True)
class Rules:
    """An operator's rules. Every plan that a search returns keeps them."""

    locked: tuple[str, ...] = ()  # lines that keep their stops and their buses
    closed: tuple[str, ...] = ()  # links, written a|b, closed in both directions
    terminals: tuple[str, ...] = ()  # if given, the only stops where a line may newly end
    min_stops: int = 2
    max_stops: int | None = None
    max_minutes: float | None = None  # running time in one direction, under the forecast
    max_buses: int | None = None
    max_headway: float | None = None
    park: bool = False  # the fleet is a ceiling
    suspend: bool = False  # a line may have no buses

    def __post_init__(self) -> None:
        require(self.min_stops >= 2, "rules.min_stops must be at least 2")
        require(
            self.max_stops is None or self.max_stops >= self.min_stops,
            f"rules.max_stops={self.max_stops} contradicts rules.min_stops={self.min_stops}",
        )
        for name in ("max_minutes", "max_buses", "max_headway"):
            require(
                getattr(self, name) is None or getattr(self, name) > 0,
                f"rules.{name} must be above 0",
            )


@dataclass(frozen=True)
class Search:
    """Each file in conf/search lists the fields that apply to it."""

    name: str = "memetic"
    population: int = 120
    archive: int = 1000  # a larger front is thinned by NSGA-III's survival
    # the paper's operators
    crossover: float = 0.85
    mutation: float = 0.35
    initial_overlap: float = 0.5
    # memetic
    front_share: float = 0.2  # of the budget; the rest goes to the plan that will be chosen
    # stop_skipping
    threshold: float = 0.5

    def __post_init__(self) -> None:
        require(4 <= self.population <= 10_000, "search.population must be from 4 to 10000")
        require(self.archive >= 4, "search.archive must be at least 4")
        require(self.threshold >= 0, "search.threshold cannot be negative")
        for name in ("crossover", "mutation", "initial_overlap", "front_share"):
            require(0 <= getattr(self, name) <= 1, f"search.{name} must be from 0 to 1")


@dataclass(frozen=True)
class Select:
    name: str = "guarded"
    min_overlap: float = 0.75
    min_gain: float = 0.01
    cost_guard: bool = True  # Z2 may not exceed the original's

    def __post_init__(self) -> None:
        require_choice("select", self.name, ("guarded", "median"))
        for name in ("min_overlap", "min_gain"):
            require(0 <= getattr(self, name) <= 1, f"select.{name} is a share, from 0 to 1")


@dataclass(frozen=True)
class Budget:
    """The search ends with whichever runs out first. With neither, each search has its own number of evaluations."""

    seconds: float | None = None
    evaluations: int | None = None

    def __post_init__(self) -> None:
        for name in ("seconds", "evaluations"):
            require(
                getattr(self, name) is None or getattr(self, name) > 0,
                f"budget.{name} must be above 0",
            )


@dataclass(frozen=True, kw_only=True)
class Settings:
    objective: str = "delay"
    fleet: int | None = None  # default: the original's
    service: Service = field(default_factory=Service)
    rules: Rules = field(default_factory=Rules)
    search: Search = field(default_factory=Search)
    select: Select = field(default_factory=Select)
    budget: Budget = field(default_factory=Budget)
    seed: int = 0
    threads: int | None = None  # default: all cores

    def __post_init__(self) -> None:
        require_choice("objective", self.objective, ("delay", "mean_time"))
        require(self.seed >= 0, "seed cannot be negative")
        require(self.threads is None or 1 <= self.threads <= 1024, "threads must be from 1 to 1024")
        limits.within("fleet", self.fleet or 0, limits.BUSES, "buses")

    def fleet_for(self, plan: Plan) -> int:
        """The fleet that was set, or else the plan's own."""
        return plan.vehicles if self.fleet is None else int(self.fleet)
