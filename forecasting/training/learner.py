"""The Lightning module: loss, scheduled sampling, learning rate, and the best weights so far."""

import math
import time
from typing import Any

import lightning
import torch
from scipy import sparse
from torch import Tensor

from forecasting.networks import Network
from forecasting.training.batches import Batches
from lineshift.files.storage import FORMAT

_DROPS = (20, 30, 40, 50)  # epochs at which the published recipe cuts the rate tenfold


class NotFiniteError(ArithmeticError):
    """The error for a loss that is no longer a number."""


def masked_errors(predicted: Tensor, truth: Tensor) -> tuple[Tensor, Tensor]:
    """The summed absolute error and the count, over the readings that are not missing."""
    known = ~truth.isnan()
    return ((predicted - truth.nan_to_num()).abs() * known).sum(), known.sum()


class Learner(lightning.LightningModule):
    """A network's trainer, for at most `seconds`. It keeps the best weights in `best`.

    `run` is a digest of the settings and data, by which a checkpoint is known to be this run's.
    """

    def __init__(
        self, network: Network, graph: sparse.csr_array, batches: Batches, seconds: float, run: str
    ) -> None:
        super().__init__()
        self.network, self.graph, self.batches = network, graph, batches
        self.seconds, self.run = seconds, run
        self.best: dict[str, Tensor] = {}
        self.history: list[float] = []  # validation MAE after each epoch
        self.out_of_time = self.interrupted = False
        self._began = time.monotonic()
        self._whole_graph: Any = None
        self._validation = torch.zeros(2)

    @property
    def elapsed(self) -> float:
        """Seconds of training, those before a resume included."""
        return time.monotonic() - self._began

    def configure_optimizers(self) -> torch.optim.Optimizer:
        """AdamW with no scheduler: the rate depends on the clock, so each batch sets it."""
        model = self.network.model
        parameters = [
            parameter for parameter in self.network.parameters() if parameter.requires_grad
        ]
        return torch.optim.AdamW(
            parameters, model.learning_rate, eps=model.epsilon, weight_decay=model.weight_decay
        )

    def on_train_epoch_start(self) -> None:
        """Tell the batches the epoch, which seeds their order."""
        self.batches.epoch = self.current_epoch

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        """Set the learning rate, and stop all processes together once the time is spent."""
        spent = float(
            self.trainer.strategy.reduce(
                torch.tensor(self.elapsed / self.seconds, device=self.device)
            )
        )
        if spent >= 1:
            self.out_of_time = self.trainer.should_stop = True
        for group in self.trainer.optimizers[0].param_groups:
            group["lr"] = self.network.model.learning_rate * self._rate(spent)

    def _rate(self, spent: float) -> float:
        """The share of the peak learning rate for this step. `spent` is that of the time."""
        if self.network.model.schedule == "steps":
            return 0.1 ** sum(self.current_epoch >= epoch for epoch in _DROPS)
        # The cycle ends with the epochs or with the time. Time counts only when it is well
        # ahead, so that a run with time to spare can be repeated exactly.
        done = max(
            (self.global_step + 0.5) / self.trainer.estimated_stepping_batches, (spent - 0.1) / 0.9
        )
        if done < 0.1:
            return 0.04 + 9.6 * done
        return 0.5 + 0.5 * math.cos(math.pi * min((done - 0.1) / 0.9, 1))

    def _forecast(self, batch: Any, taught: Tensor | None = None) -> Tensor:
        """The network's output on the batch's own piece of the graph."""
        if len(batch.sensors) < self.graph.shape[0]:
            sensors = batch.sensors.cpu().numpy()
            graph = self.network.prepare(self.graph[sensors][:, sensors])
        else:
            if self._whole_graph is None:
                self._whole_graph = self.network.prepare(self.graph)
            graph = self._whole_graph
        return self.network(batch.past, batch.ahead, graph, batch.sensors, taught)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        """The masked MAE in scaled speeds, with the decoder fed the truth ever less often."""
        decay = self.network.model.sampling_decay
        chance = decay / (decay + math.exp(min(self.global_step / decay, 50))) if decay else 0.0
        fed = torch.rand(len(batch.truth), 1, 1, device=self.device) < chance
        total, count = masked_errors(
            self._forecast(batch, batch.truth.where(fed, torch.nan)), batch.truth
        )
        loss = total / count.clamp(min=1)
        if self.trainer.strategy.reduce_boolean_decision(not bool(loss.isfinite()), all=False):
            raise NotFiniteError(f"the loss was not finite in epoch {self.current_epoch + 1}")
        return loss

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        """Add to the epoch's summed error and count, so that batch sizes do not weigh in."""
        self._validation += torch.stack(masked_errors(self._forecast(batch), batch.truth)).cpu()

    def on_validation_epoch_end(self) -> None:
        """Record the MAE over all processes, in the readings' unit, and keep the best weights."""
        total, count = self.trainer.strategy.reduce(
            self._validation.to(self.device), reduce_op="sum"
        ).tolist()
        self._validation = torch.zeros(2)
        mae = total / max(count, 1) * self.batches.windows.normals.spread
        if not math.isfinite(mae):
            raise NotFiniteError(
                f"the validation loss was not finite in epoch {self.current_epoch + 1}"
            )
        if mae < min(self.history, default=math.inf):
            self.best = {
                name: value.detach().cpu().clone()
                for name, value in self.network.state_dict().items()
            }
        self.history.append(mae)
        self.log("val_mae", mae, sync_dist=True)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Add what Lightning does not keep: the best weights, the history and the time spent."""
        kept = {
            "run": self.run,
            "best": self.best,
            "history": self.history,
            "elapsed": self.elapsed,
        }
        checkpoint["lineshift"] = {"format": FORMAT, **kept}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Restore the best weights and the history, and count the time already spent."""
        kept = checkpoint["lineshift"]
        self.best, self.history = kept["best"], kept["history"]
        self._began = time.monotonic() - kept["elapsed"]
