"""Handing the runs of a sweep to one of Hydra's launcher plugins, such as joblib or submitit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from lineshift.cli.config import Option, bundled_hydra
from lineshift.cli.options.hydra_settings import (
    RUN_DIR,
    SUBDIR,
    SWEEP_DIR,
    escaped,
    hydra_errors,
    hydra_overrides,
    quoted,
)

# A run keeps its own options, without secrets, and does its own logging.
_QUIET = ("hydra.output_subdir=null", "hydra/job_logging=none", "hydra/hydra_logging=none")


def launch(
    command: str, jobs: Sequence[Callable[[], int]], options: Sequence[Option], folder: str
) -> list[int]:
    """Each job's exit status. `options` are Hydra's own, and the plugin may write in `folder`."""
    import hydra
    from hydra._internal.callbacks import Callbacks
    from hydra.core.global_hydra import GlobalHydra
    from hydra.core.plugins import Plugins
    from hydra.types import HydraContext

    own = [option for option in options if option.key not in (RUN_DIR, SWEEP_DIR, SUBDIR)]
    places = f"{SWEEP_DIR}={quoted(escaped(folder))}", f"{SUBDIR}=."
    with bundled_hydra(command), hydra_errors("hydra/launcher"):
        config = hydra.compose(None, [*hydra_overrides(own), *places, *_QUIET], True)
        context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(config))
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=context, task_function=partial(_run_job, jobs), config=config
        )
        returned = launcher.launch([[f"+number={number}"] for number in range(len(jobs))], 0)
    return [job.return_value for job in returned]


def _run_job(jobs: Sequence[Callable[[], int]], config: Any) -> int:
    return jobs[config.number]()
