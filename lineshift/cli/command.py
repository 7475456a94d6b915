"""What every command does at its edge: options, sweeps, warnings and the exit status."""

import logging
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Generic

from lineshift.caches import place_matplotlib_cache
from lineshift.cli.config import Settings, as_text
from lineshift.cli.exiting import BROKEN_PIPE, INTERRUPTED, TERMINATED, exit_status
from lineshift.cli.helping import answer, is_question
from lineshift.cli.launching import launch
from lineshift.cli.options.arguments import parse_arguments
from lineshift.cli.options.invocations import Invocation, runs_of
from lineshift.cli.options.keeping import keeping_options
from lineshift.errors import require, some
from lineshift.termination import stop_requests, terminable

log = logging.getLogger(__name__)

_LAUNCHER = "hydra/launcher"


def run_command(
    name: str,
    kind: type[Settings],
    action: Callable[[Settings], int | None],
    usage: str | None,
    arguments: Sequence[str] | None = None,
    *,
    results: Collection[str] | Callable[[Settings], Collection[str]] = (),
    no_multirun: Callable[[Settings], str | None] = lambda _: None,
) -> int:
    """Call `action` with a command's settings, and return the exit status.

    SIGTERM acts as Ctrl-C does, and makes the status 143 whatever could still be written.

    Args:
        name: The command's name. Its defaults are in conf/<name>.yaml.
        kind: The dataclass of its settings.
        action: Does one run, and may return its exit status.
        usage: What --help prints above the options.
        arguments: By default, the process's.
        results: Names or patterns of files in `out`, or a function of the settings that gives
            them. The options are kept in the step that publishes one of these.
        no_multirun: Says why these settings cannot be part of a sweep, if they cannot.
    """
    words = sys.argv[1:] if arguments is None else arguments
    if is_question(words):
        return exit_status(lambda: answer(name, usage, words))
    place_matplotlib_cache()
    command = _Command(name, kind, action, results, no_multirun)
    with terminable() as termination, messages_on_stderr():
        status = exit_status(lambda: command.run(words))
    return status if termination.received is None else TERMINATED


@dataclass(frozen=True)
class _Command(Generic[Settings]):
    """A command, with the arguments of `run_command`."""

    name: str
    kind: type[Settings]
    action: Callable[[Settings], int | None]
    results: Collection[str] | Callable[[Settings], Collection[str]]
    no_multirun: Callable[[Settings], str | None]

    def run(self, words: Sequence[str]) -> int | None:
        arguments = parse_arguments(words)
        runs = runs_of(self.name, arguments)
        # All are built first, so that a slip in the last value does not wait for the other runs.
        settings = [run.settings(self.kind) for run in runs]
        if not runs[0].in_sweep:
            return self._perform(runs[0], settings[0])
        for reason in map(self.no_multirun, settings):
            require(not reason, f"--multirun does not apply: {reason}")
        launchers = [as_text(option.value) for option in runs[0].hydra if option.key == _LAUNCHER]
        if launchers in ([], ["basic"]):
            return self._sweep(runs, settings)
        jobs = [partial(self._job, run, number) for number, run in enumerate(runs)]
        return _overall(launch(self.name, jobs, runs[0].hydra, runs[0].sweep_folder or "."))

    def _job(self, run: Invocation, number: int) -> int:
        """One run of a sweep, in whatever process the launcher gives it."""
        place_matplotlib_cache()
        with messages_on_stderr():
            _log_run(run, number)
            return exit_status(lambda: self._perform(run, run.settings(self.kind)))

    def _perform(self, run: Invocation, settings: Settings) -> int | None:
        with self._keeping(run, settings):
            return self.action(settings)

    def _keeping(self, run: Invocation, settings: Settings) -> AbstractContextManager[None]:
        results = self.results(settings) if callable(self.results) else self.results
        return keeping_options(run, results) if results and run.out else nullcontext()

    def _sweep(self, runs: list[Invocation], settings: list[Settings]) -> int:
        """A run that fails does not stop the rest. The status is the highest of theirs."""
        statuses = []
        with stop_requests() as requested:
            for number, run in enumerate(runs):
                _log_run(run, number)
                statuses.append(exit_status(partial(self._perform, run, settings[number])))
                if statuses[-1] == BROKEN_PIPE:
                    return BROKEN_PIPE
                if statuses[-1] == INTERRUPTED or requested():
                    log.warning("the sweep was stopped in run %d, of %d runs", number, len(runs))
                    return INTERRUPTED
        return _overall(statuses)


def _log_run(run: Invocation, number: int) -> None:
    log.info("Run %d: %s", number, " ".join(run.swept) or "no value is swept")


def _overall(statuses: list[int]) -> int:
    if failed := [number for number, status in enumerate(statuses) if status]:
        log.warning("%d of %d runs failed: run %s", len(failed), len(statuses), some(failed))
    return max(statuses)


@contextmanager
def messages_on_stderr() -> Iterator[None]:
    """Show what the four packages log."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_PlainFormatter())
    loggers = [
        logging.getLogger(package)
        for package in ("lineshift", "forecasting", "optimization", "coupling")
    ]
    if any(isinstance(each.formatter, _PlainFormatter) for each in loggers[0].handlers):
        loggers = []  # they are shown already
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)


class _PlainFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
