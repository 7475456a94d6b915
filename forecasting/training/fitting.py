"""One run of Lightning's trainer: devices, precision, stopping and resuming."""

import logging
import os
import sys
import warnings
from pathlib import Path
from typing import Any, cast

import lightning
import torch
from lightning.pytorch.callbacks import Callback, EarlyStopping
from lightning.pytorch.plugins.environments import LightningEnvironment, SLURMEnvironment
from torch.utils.data import DataLoader, Dataset
from tqdm import tqdm

from forecasting.model.settings import TrainSettings
from forecasting.training.batches import Batches, Step
from forecasting.training.interruption import INTERRUPTION, Interruption
from forecasting.training.learner import Learner, NotFiniteError
from lineshift.errors import InputError, require
from lineshift.files.storage import check_format

log = logging.getLogger(__name__)


def has_bfloat16(gpu: bool) -> bool:
    """Whether the hardware computes in bfloat16 itself. Emulated, it is far slower than float32."""
    if gpu:
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


class _Checkpoint(Callback):
    """A callback that replaces the checkpoint whole after each epoch."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def on_train_epoch_end(
        self, trainer: lightning.Trainer, pl_module: lightning.LightningModule
    ) -> None:
        if pl_module.interrupted:  # a run resumes from its last whole epoch
            return
        unfinished = self.path.with_name(f".{self.path.name}")
        trainer.save_checkpoint(unfinished, weights_only=False)
        if trainer.is_global_zero:
            os.replace(unfinished, self.path)


class _Interrupt(Callback):
    """A callback that ends the epoch in all processes on a signal, so that it is validated."""

    def __init__(self, interruption: Interruption, learner: Learner) -> None:
        self.interruption, self.learner = interruption, learner

    def on_train_start(self, *_: Any, **__: Any) -> None:
        self.interruption.listen()  # Lightning's own handler of SIGTERM exits with status 0

    def on_train_batch_start(self, trainer: lightning.Trainer, *_: Any, **__: Any) -> None:
        signalled = self.interruption.received is not None
        if trainer.strategy.reduce_boolean_decision(signalled, all=False):
            self.learner.interrupted = trainer.should_stop = True


class _Progress(Callback):
    """A bar over all the steps on stderr, or a line an epoch where stderr is a log."""

    def on_train_start(
        self, trainer: lightning.Trainer, pl_module: lightning.LightningModule
    ) -> None:
        steps, hidden = trainer.estimated_stepping_batches, None if trainer.is_global_zero else True
        self.bar = tqdm(
            total=steps, initial=trainer.global_step, desc="Training", unit="step", disable=hidden
        )

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        self.bar.update()

    def on_train_epoch_end(
        self, trainer: lightning.Trainer, pl_module: lightning.LightningModule
    ) -> None:
        if trainer.is_global_zero and "val_mae" in trainer.callback_metrics:
            mae = trainer.callback_metrics["val_mae"]
            tqdm.write(
                f"Epoch {trainer.current_epoch + 1}: validation MAE {mae:.3f}", file=sys.stderr
            )

    def on_train_end(
        self, trainer: lightning.Trainer, pl_module: lightning.LightningModule
    ) -> None:
        self.bar.close()


def fit(
    learner: Learner,
    validation: Batches,
    train: TrainSettings,
    checkpoint: Path | None,
    interruption: Interruption,
) -> dict[str, Any] | None:
    """Train until something stops it, and say how it went. Processes after the first get None."""
    gpu, half = _hardware(learner, train)
    callbacks = _callbacks(learner, train, checkpoint, interruption)
    trainer = _trainer(
        train, gpu, half, train.max_epochs or learner.network.model.epochs, callbacks
    )
    resume = (
        checkpoint if checkpoint and train.resume and _resumable(checkpoint, learner.run) else None
    )
    training_loader, validation_loader = _loader(learner.batches), _loader(validation)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            trainer.fit(
                learner, training_loader, validation_loader, ckpt_path=resume, weights_only=True
            )
        if learner.interrupted:
            stopped = INTERRUPTION
        elif learner.out_of_time:
            stopped = "train.max_minutes"
        elif trainer.should_stop:
            stopped = "patience"
        else:
            stopped = "epochs"
    except SystemExit:  # how Lightning passes on a second Ctrl-C, or a very early SIGTERM
        if interruption.received is None:
            raise
        raise KeyboardInterrupt from None
    except NotFiniteError as error:
        stopped = str(error)
        require(
            learner.best, f"{error}, before there was a model to keep; lower model.learning_rate"
        )
        log.warning(
            "training stopped: %s. The best model so far is kept; "
            "a lower model.learning_rate may help",
            error,
        )
    if not trainer.is_global_zero:
        return None
    return {
        "stopped": stopped,
        "epochs": len(learner.history),
        "validation_mae": learner.history,
        "minutes": learner.elapsed / 60,
        "precision": "bfloat16" if half else "float32",
        "processes": train.devices * train.nodes,
        "resumed": resume is not None,
    }


def _hardware(learner: Learner, train: TrainSettings) -> tuple[bool, bool]:
    """Whether to train on a GPU, and whether in bfloat16. What is asked for must be there."""
    gpu = train.accelerator != "cpu" and torch.cuda.is_available()
    require(
        gpu or train.accelerator != "gpu", "train.accelerator=gpu, but torch finds no CUDA device"
    )
    native = has_bfloat16(gpu) and learner.network.takes_bfloat16
    require(
        native or train.precision != "bfloat16",
        "train.precision=bfloat16, but this hardware or this model lacks it",
    )
    return gpu, native and train.precision != "float32"


def _callbacks(
    learner: Learner, train: TrainSettings, checkpoint: Path | None, interruption: Interruption
) -> list[Callback]:
    callbacks: list[Callback] = [EarlyStopping("val_mae", patience=train.patience)]
    callbacks.append(_Interrupt(interruption, learner))
    if checkpoint:
        callbacks.append(_Checkpoint(checkpoint))
    if train.progress:
        callbacks.append(_Progress())
    return callbacks


def _trainer(
    train: TrainSettings, gpu: bool, half: bool, epochs: int, callbacks: list[Callback]
) -> lightning.Trainer:
    """One that logs and stores nothing by itself. On one machine its processes use loopback."""
    processes = train.devices * train.nodes
    if processes > 1 and train.nodes == 1:
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo0" if sys.platform == "darwin" else "lo")
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    return lightning.Trainer(
        accelerator="cuda" if gpu else "cpu",
        devices=train.devices,
        num_nodes=train.nodes,
        strategy="ddp_find_unused_parameters_true" if processes > 1 else "auto",
        precision="bf16-mixed" if half else "32-true",
        max_epochs=epochs,
        gradient_clip_val=5.0,
        callbacks=callbacks,
        plugins=[LightningEnvironment()] if _launches_itself(train) else None,
        logger=False,
        enable_checkpointing=False,
        enable_model_summary=False,
        enable_progress_bar=False,
        num_sanity_val_steps=0,
    )


def _launches_itself(train: TrainSettings) -> bool:
    """Whether to ignore a scheduler's tasks, which are then not this run's processes."""
    if train.nodes > 1:
        return False
    other_tasks = SLURMEnvironment.detect() and os.getenv("SLURM_NTASKS") != str(train.devices)
    return train.devices == 1 or other_tasks


def _loader(batches: Batches) -> DataLoader[Step]:
    # A loader needs only a length and items, and `Batches` must be importable without torch.
    return DataLoader(cast("Dataset[Step]", batches), batch_size=None)


def _resumable(checkpoint: Path, run: str) -> bool:
    """Whether there is a checkpoint. One that is damaged, or of another run, is refused."""
    if not checkpoint.exists():
        return False
    fix = "train.resume=false starts afresh"
    try:
        kept = torch.load(checkpoint, map_location="cpu", weights_only=True)["lineshift"]
    except Exception as error:  # torch's unpickler raises whatever it meets
        raise InputError(f"{checkpoint}: damaged checkpoint; {fix}") from error
    check_format(checkpoint, kept.get("format"))
    require(
        kept["run"] == run,
        f"{checkpoint} is from an unfinished run with other settings or data; {fix}",
    )
    log.info("Resuming after epoch %d", len(kept["history"]))
    return True
