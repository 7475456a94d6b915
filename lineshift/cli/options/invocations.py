"""From a command line to its runs: one, or one for each combination of a sweep."""

import logging
import re
from collections import defaultdict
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
from lineshift.cli.options.arguments import Arguments, is_under
from lineshift.cli.options.documents import Missing
from lineshift.cli.options.hydra_settings import (
    INTERPOLATION,
    RUN_DIR,
    SUBDIR,
    SWEEP_DIR,
    SWEEP_PARAMS,
    Resolver,
    check_hydra_options,
    is_hydras,
)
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
        hydra: The options that are Hydra's own.
        deleted: The keys that `~key` has put back to their defaults.
        in_sweep: Whether it is one run of a sweep.
        sweep_folder: The folder that holds those of the sweep's runs.
    """

    command: str
    given: Sequence[Option]
    config: dict[str, Any]
    files: Sequence[Path]
    swept: Sequence[str] = ()
    hydra: Sequence[Option] = ()
    deleted: tuple[str, ...] = ()
    in_sweep: bool = False
    sweep_folder: str | None = None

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
    groups, cache = groups_of(command), defaultdict[str, Any](dict)
    typed = arguments.options
    first = combinations(typed, groups)[0] if arguments.multirun else typed
    layers = Layers(command, arguments, first)
    hydra = {o.key: o for o in (*layers.from_files, *layers.typed) if is_hydras(o)}
    check_hydra_options(list(hydra.values()))
    mode = as_text(hydra["hydra.mode"].value) if "hydra.mode" in hydra else ""
    if not (arguments.multirun or mode.upper() == "MULTIRUN"):
        return [_placed(_run(command, arguments, typed), arguments, typed, None, cache)]
    params = (o for o in hydra.values() if o.key.startswith(SWEEP_PARAMS))
    in_files = [o._replace(key=o.key.removeprefix(SWEEP_PARAMS).lstrip("+")) for o in params]
    sweep = combinations([*in_files, *typed], groups)
    varying = {option.key for options in sweep for option in options if option not in sweep[0]}
    require("out" not in varying, "out cannot be swept: each run gets its own folder under it")
    runs = []
    for number, options in enumerate(sweep):
        run = _placed(_run(command, arguments, options), arguments, options, number, cache)
        swept = [f"{option.key}={option.value}" for option in options if option.key in varying]
        runs.append(replace(run, swept=swept, in_sweep=True))
    folders = [run.out for run in runs if run.out]
    require(len(set(folders)) == len(folders), f"{SUBDIR} gives two runs of the sweep one folder")
    return runs


def _run(command: str, arguments: Arguments, typed: Sequence[Option]) -> Invocation:
    layers, deleted = Layers(command, arguments, typed), tuple(arguments.deleted)
    from_files = _still_applying(command, layers)
    known = [*(option.key for option in from_files), *flattened(defaults(command, from_files))]
    for key in deleted:
        is_known = any(is_under(each, key) for each in known) or layers.has_group(key)
        require(is_known, f"~{key}: there is no such option to delete; see --help")
    kept = (o for o in from_files if not any(is_under(o.key, key) for key in deleted))
    options = list({option.key: option for option in (*kept, *layers.typed)}.values())
    for option in options:
        if isinstance(option.value, Missing) and not arguments.help:
            raise option.error(f"{option.key} is left open there; add {option.key}=VALUE")
    given, hydra = ([o for o in options if is_hydras(o) == wanted] for wanted in (False, True))
    return Invocation(command, given, configured(command, given), layers.files, (), hydra, deleted)


def _placed(
    run: Invocation,
    arguments: Arguments,
    typed: Sequence[Option],
    number: int | None,
    cache: dict[str, Any],
) -> Invocation:
    """The run with its interpolations resolved or warned of, and with its own folder."""
    given = {option.key: option for option in run.given}
    places = {option.key: as_text(option.value) for option in run.hydra}
    open_keys = [
        key for key, option in given.items() if INTERPOLATION.search(as_text(option.value))
    ]
    if not arguments.resolve and not number:
        for key in open_keys:
            log.warning("%s holds ${...}, which is taken as it stands; --resolve fills it in", key)
    if run.hydra or (arguments.resolve and open_keys):
        resolve = Resolver(
            run.command, run.config, run.hydra, number or 0, typed, arguments.resolve, cache
        )
        for key in open_keys if arguments.resolve else ():
            value = given[key].value
            new = (
                resolve(key, value) if isinstance(value, str) else [resolve(key, v) for v in value]
            )
            given[key] = given[key]._replace(value=new)
        wanted = (RUN_DIR,) if number is None else (SWEEP_DIR, SUBDIR)
        places = {key: resolve(key, text) for key, text in places.items() if key in wanted}
    folder = places.get(RUN_DIR if number is None else SWEEP_DIR)
    if folder and not any(option.key == "out" for option in typed):
        given["out"] = Option("out", folder)
    run = _with_options(run, given)
    if number is None or not run.out:
        return run
    own = Option("out", str(Path(run.out, places.get(SUBDIR, str(number)))))
    return replace(_with_options(run, given | {"out": own}), sweep_folder=run.out)


def _with_options(run: Invocation, given: dict[str, Option]) -> Invocation:
    return replace(run, given=[*given.values()], config=configured(run.command, [*given.values()]))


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
