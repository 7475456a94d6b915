"""What a training run can be told. conf/train.yaml and its groups give the same defaults."""

from dataclasses import dataclass

from lineshift.errors import require, require_choice


@dataclass(frozen=True)
class ModelSettings:
    """The network's shape, and the recipe that trains it."""

    name: str = "dcrnn"
    members: int = 3  # networks whose forecasts are averaged
    units: int = 32
    layers: int = 1
    hops: int = 2  # 0 ignores the graph
    embedding: int = 8  # a learnt vector per sensor
    context: bool = True  # also give the network the usual speed, the weekend and what is missing
    from_last: bool = True  # predict the change from the last reading
    dropout: float = 0.0
    history: int = 6  # steps
    horizon_minutes: int = 60
    batch_size: int = 8
    learning_rate: float = 0.01
    weight_decay: float = 0.01
    epsilon: float = 1e-8
    schedule: str = "one_cycle"
    sampling_decay: float = 5.0  # the decoder is fed the truth with chance d / (d + exp(step / d))
    epochs: int = 8

    def __post_init__(self) -> None:
        require_choice("model.schedule", self.schedule, ("one_cycle", "steps"))
        for name in (
            "members",
            "units",
            "layers",
            "history",
            "batch_size",
            "learning_rate",
            "epsilon",
            "epochs",
        ):
            require(getattr(self, name) > 0, f"model.{name} must be above 0")
        for name in ("hops", "embedding", "weight_decay", "sampling_decay"):
            require(getattr(self, name) >= 0, f"model.{name} cannot be negative")
        require(0 <= self.dropout < 1, "model.dropout must be at least 0 and below 1")
        require(
            self.horizon_minutes >= 60,
            "model.horizon_minutes must be at least 60, the notice that a slot needs",
        )


@dataclass(frozen=True)
class TrainSettings:
    """How long and where to train, and how the readings are split."""

    max_minutes: float = 14.0
    max_epochs: int | None = None  # None: the model's own `epochs`
    patience: int = 10
    max_steps_per_epoch: int = 500
    batch_sensors: int = 1024  # larger graphs train on connected pieces of this size
    validation_windows: int = 512
    test_windows: int | None = None
    split: tuple[float, ...] = (0.7, 0.1, 0.2)
    accelerator: str = "auto"
    devices: int = 1
    nodes: int = 1
    precision: str = "auto"
    resume: bool = True
    progress: bool = True

    def __post_init__(self) -> None:
        counts = (
            "max_epochs",
            "patience",
            "max_steps_per_epoch",
            "batch_sensors",
            "validation_windows",
        )
        for name in ("max_minutes", *counts, "test_windows", "devices", "nodes"):
            require(
                getattr(self, name) is None or getattr(self, name) > 0,
                f"train.{name} must be above 0",
            )
        require(
            len(self.split) == 3 and min(self.split) > 0 and abs(sum(self.split) - 1) < 1e-6,
            "train.split must be three positive shares that add up to 1",
        )
        require_choice("train.precision", self.precision, ("auto", "float32", "bfloat16"))
        require_choice("train.accelerator", self.accelerator, ("auto", "cpu", "gpu"))
