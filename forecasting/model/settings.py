"""What a training run can be told. conf/train.yaml and its groups give the same defaults."""

from dataclasses import dataclass, field

from lineshift.errors import require, require_choice

NOTICE_MINUTES = 60
# From the last step that has ended an hour before a slot to the slot's last step, for any step.
WHOLE_SLOT_MINUTES = NOTICE_MINUTES + 60


@dataclass(frozen=True)
class ModelSettings:
    """The network's shape, and the recipe that trains it.

    Attributes:
        name: `dcrnn`, `mtgnn` or `pgt_dcrnn`; `boosted`, which is trees and no network; or
            `blend`, a weighted mean of `dcrnn` and `boosted`.
        members: How many networks are trained side by side, their forecasts averaged.
        units: The width of a layer's state at each sensor.
        layers: How many layers are stacked.
        hops: Steps of diffusion along the graph. 0 ignores the graph.
        embedding: The length of a learnt vector for each sensor. 0 for none.
        context: Also give the network the usual speed, the weekend and what is missing.
        from_last: Predict the change from the last reading, instead of the speed.
        dropout: The share of units dropped while training.
        history: How many steps of readings a forecast sees.
        horizon_minutes: How far ahead to forecast: at least 60, and a whole number of steps.
            The default reaches the end of a slot that begins in an hour.
        batch_size: Windows in each training step.
        learning_rate: AdamW's rate at its peak.
        weight_decay: AdamW's weight decay.
        epsilon: The term that AdamW adds to its denominator.
        schedule: `one_cycle`, or `steps`, which cuts the rate tenfold at epochs 20, 30, 40 and 50.
        sampling_decay: d in the chance d / (d + exp(step / d)) that the decoder is fed the truth.
            0 never feeds it.
        epochs: How many epochs to train, unless `TrainSettings` stops it sooner or says otherwise.
        trees: boosted: the most trees.
        leaves: boosted: the most leaves of a tree.
        tree_rate: boosted: the share of each tree's correction that is kept.

    Raises:
        InputError: A value is out of its range.

    Example:
        >>> ModelSettings(members=1, horizon_minutes=60).name
        'dcrnn'
    """

    name: str = "dcrnn"
    members: int = 3
    units: int = 32
    layers: int = 1
    hops: int = 2
    embedding: int = 8
    context: bool = True
    from_last: bool = True
    dropout: float = 0.0
    history: int = 6
    horizon_minutes: int = WHOLE_SLOT_MINUTES
    batch_size: int = 8
    learning_rate: float = 0.01
    weight_decay: float = 0.01
    epsilon: float = 1e-8
    schedule: str = "one_cycle"
    sampling_decay: float = 5.0
    epochs: int = 8
    # The repr names a run in its checkpoint, and these have no part in a network's training.
    trees: int = field(default=600, repr=False)
    leaves: int = field(default=63, repr=False)
    tree_rate: float = field(default=0.2, repr=False)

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
            "trees",
            "tree_rate",
        ):
            require(getattr(self, name) > 0, f"model.{name} must be above 0")
        for name in ("hops", "embedding", "weight_decay", "sampling_decay"):
            require(getattr(self, name) >= 0, f"model.{name} cannot be negative")
        require(
            self.context or self.name not in ("boosted", "blend"),
            f"model={self.name} needs model.context=true",
        )
        require(2 <= self.leaves <= 4096, "model.leaves must be from 2 to 4096")
        require(0 <= self.dropout < 1, "model.dropout must be at least 0 and below 1")
        require(
            self.horizon_minutes >= NOTICE_MINUTES,
            "model.horizon_minutes must be at least 60, the notice that a slot needs",
        )


@dataclass(frozen=True)
class TrainSettings:
    """The options of a training: how long, where, and how the readings are split.

    Attributes:
        max_minutes: The wall-clock budget for fitting. The learning rate's cycle shortens to fit.
        max_epochs: The most epochs; None for the model's own `epochs`.
        patience: Stop after this many epochs without a better validation error.
        max_steps_per_epoch: The most batches in an epoch.
        batch_sensors: Larger graphs train on connected pieces of this many sensors.
        validation_windows: The most windows that are scored after each epoch, evenly spaced.
        test_windows: The most windows of the final test; None for all.
        split: The shares of the steps for training, validation and test, in time order.
        accelerator: `auto`, `cpu` or `gpu`.
        devices: GPUs, or CPU processes, on each machine.
        nodes: How many machines train together.
        precision: `float32`, `bfloat16`, or `auto` for bfloat16 where hardware and model have it.
        resume: Carry on from the checkpoint of an unfinished run in the same output folder.
        progress: Report progress on stderr.

    Raises:
        InputError: A value is out of its range, or the shares do not add up to 1.

    Example:
        >>> TrainSettings(max_minutes=2, accelerator="cpu").split
        (0.7, 0.1, 0.2)
    """

    max_minutes: float = 14.0
    max_epochs: int | None = None
    patience: int = 10
    max_steps_per_epoch: int = 500
    batch_sensors: int = 1024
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
