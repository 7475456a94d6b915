"""From a command line to its runs: one, or one for each combination of a sweep."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lineshift.cli.config import (
    SWEEP_HINT,
    Option,
    Settings,
    as_text,
    build,
    configured,
    defaults,
    flattened,
    groups_of,
    unquoted,
)
from lineshift.cli.options.arguments import Arguments
from lineshift.cli.options.documents import Missing
from lineshift.cli.options.layers import Layers
from lineshift.cli.options.sweeps import combinations
from lineshift.errors import InputError, require

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Invocation:
    """One run's options.

    Attributes:
        command: The command's name.
        given: The options that the user gave, one for each key.
        config: All of the options, nested. The given ones are still text.
        files: The files that they were read from.
        swept: The `key=value` that tell it from the other runs of a sweep.
    """

    command: str
    given: Sequence[Option]
    config: dict[str, Any]
    files: Sequence[Path]
    swept: Sequence[str] = ()

    @property
    def out(self) -> str | None:
        """The folder for its results, if it has one."""
        text = as_text(self.config.get("out"))
        return None if text in ("null", "") else unquoted(text)

    def settings(self, kind: type[Settings]) -> Settings:
        """The options as the command's dataclass. An error names the file that is to blame."""
        try:
            return build(kind, self.config)
        except InputError as error:
            for option in self.given:
                if re.search(rf"(?<![\w.]){re.escape(option.key)}(?![\w.])", str(error)):
                    raise option.error(f"{error}{_sweep_hint(option, error)}") from None
            if self.files:
                raise InputError(f"{error} (with the options of {self.files[0]})") from None
            raise


def runs_of(command: str, arguments: Arguments) -> list[Invocation]:
    """The runs that the arguments ask for. Those of a sweep write in out/0, out/1 and so on."""
    if not arguments.multirun:
        return [_run(command, arguments, arguments.options)]
    sweep = combinations(arguments.options)
    varying = {option.key for options in sweep for option in options if option not in sweep[0]}
    require("out" not in varying, "out cannot be swept: each run gets its own folder under it")
    runs = []
    for number, options in enumerate(sweep):
        run = _run(command, arguments, options)
        if run.out:
            folder = Option("out", str(Path(run.out, str(number))))
            given = [*(option for option in run.given if option.key != "out"), folder]
            run = replace(run, given=given, config=configured(command, given, arguments.help))
        swept = [f"{option.key}={option.value}" for option in options if option.key in varying]
        runs.append(replace(run, swept=swept))
    return runs


def _run(command: str, arguments: Arguments, typed: Sequence[Option]) -> Invocation:
    layers = Layers(command, arguments, typed)
    options = [*_still_applying(command, layers), *layers.typed]
    given = list({option.key: option for option in options}.values())
    for option in given:
        if isinstance(option.value, Missing) and not arguments.help:
            raise option.error(f"{option.key} is left open there; add {option.key}=VALUE")
    return Invocation(command, given, configured(command, given, arguments.help), layers.files)


def _still_applying(command: str, layers: Layers) -> list[Option]:
    """Without the files' options that only an overruled choice had, such as `search.crossover`."""
    if not layers.replaced:
        return layers.from_files
    choices = [option for option in layers.from_files if option.key in groups_of(command)]
    before = flattened(defaults(command, [*choices, *layers.replaced]))
    gone = before.keys() - flattened(defaults(command, choices)).keys()
    for option in layers.from_files:
        if option.key in gone:
            log.warning("%s: %s does not apply to the choice made now", option.source, option.key)
    return [option for option in layers.from_files if option.key not in gone]


def _sweep_hint(option: Option, error: InputError) -> str:
    looks_swept = isinstance(option.value, str) and re.match(r"range\(|[^\[]+,", option.value)
    is_unread = f"={option.value}: expected" in str(error)
    return SWEEP_HINT if looks_swept and is_unread and not option.source else ""
