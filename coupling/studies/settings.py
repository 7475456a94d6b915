"""What a study can be told. Each file in conf/study sets the fields that apply to it."""

from dataclasses import dataclass, field, replace

from coupling.traffic.source import TrafficSettings
from lineshift.errors import require
from lineshift.transit.avl.settings import ObserveSettings
from optimization import Budget, Search, Select, Settings
from optimization.options import NetworkOptions

PAPER, DEFAULT = "nsga3, median", "default"


@dataclass(frozen=True)
class Study:
    """An experiment, and the values that it sweeps.

    Attributes:
        name: "mandl", "frequency", "city", "algorithms", "forecast_value" or "backtest".
        cvs: Coefficients of variation of the simulated link times.
        lines: The numbers of lines of the original plans, for "mandl".
        alphas: Scales of the forecast error, for "forecast_value".
        thresholds: Stop-skipping's thresholds, as shares, for "city".
        evaluations: The budget of each run but those of the default method, which has its own.
        tolerance: Rule 1's tolerance in the backtest's main tables, as a share.
        tolerances: Those among which the backtest recommends one.
        hours: The hours of the clock that the backtest of a timetable plays on each test day.
        dispatch_evaluations: The budget of each of its dispatches.
        visits: The stop visits behind a bus model's readings. The backtest splits the buses of
            the test days in two, to plan on one half and score on the other.
        positions: Vehicle positions, in place of `visits`.

    Raises:
        InputError: A list is empty, or a value is out of range.

    Example:
        >>> Study("mandl", cvs=(0.5,), lines=(4, 6)).evaluations
        12000
    """

    name: str = "mandl"
    cvs: tuple[float, ...] = (0, 0.05, 0.25, 0.5, 1)
    lines: tuple[int, ...] = (4, 6, 8, 10, 12)
    alphas: tuple[float, ...] = (1, 1.5, 2, 3)
    thresholds: tuple[float, ...] = (0.25, 0.5, 1)
    evaluations: int = 12_000
    tolerance: float = 0.1
    tolerances: tuple[float, ...] = (0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
    hours: tuple[int, ...] = (8, 12, 17)
    dispatch_evaluations: int = 5000
    visits: str | None = None
    positions: str | None = None

    def __post_init__(self) -> None:
        for name, most in (("cvs", 5), ("alphas", 4), ("thresholds", 100), ("tolerances", 100)):
            values = getattr(self, name)
            require(
                values and min(values) >= 0 and max(values) <= most,
                f"study.{name} must list values from 0 to {most}",
            )
        require(
            self.lines and set(self.lines) <= {4, 6, 8, 10, 12},
            "study.lines must list some of 4, 6, 8, 10 and 12",
        )
        require(
            self.evaluations > 0 and self.tolerance >= 0,
            "study.evaluations and study.tolerance must be positive",
        )
        require(
            self.hours and set(self.hours) <= set(range(24)),
            "study.hours must list hours of the clock, from 0 to 23",
        )
        require(self.dispatch_evaluations > 0, "study.dispatch_evaluations must be positive")
        require(
            not (self.visits and self.positions), "give study.visits or study.positions, not both"
        )


@dataclass(frozen=True, kw_only=True)
class StudySettings(NetworkOptions):
    """The options of `run_study`, given by keyword.

    It also has every field of `optimization.Settings`, which describe the default method.
    A budget set there applies to every run, and `threads` is how many runs go side by side.

    Attributes:
        network: A network's folder, or "mandl".
        original: A file of lines to take as the original plan, in place of the network's own.
        study: The experiment.
        traffic: The residuals of simulated forecasts, or the backtest's model and readings.
        seeds: How many seeds to run, counting up from `seed`.
        cluster: The address of a Dask scheduler; by default this machine does the runs.
        out: The folder for the results and the journal.
        observe: How the backtest reads `study.visits` or `study.positions`.
        decide: "lines" has the backtest make line plans on any network; else "trips" or "auto".

    Raises:
        InputError: A value is out of range.

    Example:
        >>> list(StudySettings(study=Study("city"), seed=10, seeds=3).seed_list)
        [10, 11, 12]
    """

    study: Study = field(default_factory=Study)
    traffic: TrafficSettings = field(default_factory=TrafficSettings)
    seeds: int = 30
    cluster: str | None = None
    out: str = "outputs/study"
    observe: ObserveSettings = field(default_factory=ObserveSettings)
    decide: str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.seeds >= 1, "seeds must be at least 1")

    @property
    def seed_list(self) -> range:
        """`seeds` consecutive seeds, from `seed`."""
        return range(self.seed, self.seed + self.seeds)

    def ours(self, seed: int) -> Settings:
        """The default method with a seed. Runs go side by side, so each takes one thread."""
        return replace(self.settings, seed=seed, threads=1)

    def other(self, seed: int, search: Search, select: Select | None = None) -> Settings:
        """The settings of another search, with `study.evaluations` unless a budget is set."""
        budget = (
            Budget(evaluations=self.study.evaluations) if self.budget == Budget() else self.budget
        )
        return replace(self.ours(seed), search=search, select=select or self.select, budget=budget)

    def methods(self, seed: int) -> dict[str, Settings]:
        """The paper's method and the default, by their names in the tables."""
        return {
            PAPER: self.other(seed, Search("nsga3"), Select("median")),
            DEFAULT: self.ours(seed),
        }
