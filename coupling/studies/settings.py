"""What a study can be told. Each file in conf/study sets the fields that apply to it."""

from dataclasses import dataclass, field, replace

from coupling.traffic.source import TrafficSettings
from lineshift.errors import require
from optimization import Budget, NetworkOptions, Search, Select, Settings

PAPER, DEFAULT = "nsga3, median", "default"


@dataclass(frozen=True)
class Study:
    name: str = "mandl"
    cvs: tuple[float, ...] = (0, 0.05, 0.25, 0.5, 1)
    lines: tuple[int, ...] = (4, 6, 8, 10, 12)
    alphas: tuple[float, ...] = (1, 1.5, 2, 3)
    thresholds: tuple[float, ...] = (0.25, 0.5, 1)
    evaluations: int = (
        12_000  # for runs other than those of our default, which has its usual budget
    )
    tolerance: float = 0.1
    tolerances: tuple[float, ...] = (0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)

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


@dataclass(frozen=True, kw_only=True)
class StudySettings(NetworkOptions):
    """The inherited settings are those of "our default". A budget set there applies to every run."""

    study: Study = field(default_factory=Study)
    traffic: TrafficSettings = field(default_factory=TrafficSettings)
    seeds: int = 30
    cluster: str | None = None
    out: str = "outputs/study"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.seeds >= 1, "seeds must be at least 1")

    @property
    def seed_list(self) -> range:
        return range(self.seed, self.seed + self.seeds)

    def ours(self, seed: int) -> Settings:
        """Runs go side by side, so each takes one thread."""
        return replace(self.settings, seed=seed, threads=1)

    def other(self, seed: int, search: Search, select: Select | None = None) -> Settings:
        budget = (
            Budget(evaluations=self.study.evaluations) if self.budget == Budget() else self.budget
        )
        return replace(self.ours(seed), search=search, select=select or self.select, budget=budget)

    def methods(self, seed: int) -> dict[str, Settings]:
        return {
            PAPER: self.other(seed, Search("nsga3"), Select("median")),
            DEFAULT: self.ours(seed),
        }
