"""The options under `hydra`, and interpolation. Both are read by Hydra's own rules."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from lineshift.cli.config import Option, as_text, bundled_hydra, first_line, unquoted
from lineshift.errors import InputError, require

if TYPE_CHECKING:
    from omegaconf import DictConfig

log = logging.getLogger(__name__)

RUN_DIR, SWEEP_DIR, SUBDIR = "hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir"
SWEEP_PARAMS = "hydra.sweeper.params."
INTERPOLATION = re.compile(r"\$\{.+\}")
_WITH_EFFECT = (
    "run.dir",
    "sweep.",
    "launcher",
    "mode",
    "sweeper.params.",
    "job.name",
    "job.config.",
)
_PLAIN = re.compile(r"[\w.+-]+")


def is_hydras(option: Option) -> bool:
    """Whether it is such as hydra.run.dir or hydra/launcher."""
    return option.key.startswith(("hydra.", "hydra/"))


def check_hydra_options(options: Sequence[Option]) -> None:
    """Refuse those that would change a run's meaning, and warn of those that do nothing."""
    for option in options:
        key, text = option.key[len("hydra.") :], as_text(option.value).lower()
        if key == "job.chdir":
            require(text == "false", "hydra.job.chdir is not offered: paths start from here")
        elif key == "sweeper":
            require(text == "basic", "hydra/sweeper is not offered: no command returns one score")
        elif not key.startswith(_WITH_EFFECT):
            log.warning("%s has no effect on lineshift", option.key)


def hydra_overrides(options: Sequence[Option]) -> list[str]:
    """In Hydra's grammar."""
    overrides = []
    for option in (each for each in options if not each.key.startswith(SWEEP_PARAMS)):
        text = unquoted(as_text(option.value)) or "null"
        is_plain = _PLAIN.fullmatch(text) or text.startswith(("[", "{"))
        overrides.append(f"{option.key}={text if is_plain else quoted(text)}")
    return overrides


def quoted(text: str) -> str:
    """As one value of Hydra's grammar."""
    from hydra.core.override_parser.types import Quote, QuotedString

    return QuotedString(text, Quote.single).with_quotes()


def escaped(text: str) -> str:
    """The text, with nothing in it that OmegaConf would resolve."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


@contextmanager
def hydra_errors(about: str) -> Iterator[None]:
    """Turn Hydra's and OmegaConf's errors into one line."""
    from hydra.errors import HydraException
    from omegaconf.errors import OmegaConfBaseException

    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(f"{about}: {first_line(error)}") from None


def hydra_config(command: str, options: Sequence[Option]) -> "DictConfig":
    """Hydra's own settings under these options, as the key `hydra` of an empty config."""
    import hydra

    with bundled_hydra(command), hydra_errors(options[0].key if options else "hydra"):
        return hydra.compose(None, hydra_overrides(options), return_hydra_config=True)


class Resolver:
    """Resolves `${...}` against one run's options, and Hydra's own keys and resolvers.

    Args:
        command: The job's name.
        config: The run's options. Only if `nested` may these refer to others in their turn.
        options: Those under `hydra`.
        number: The run's place in its sweep.
        typed: The command line's options, for `hydra.job.override_dirname`.
        nested: See `config`.
        cache: Shared by the runs of a sweep, so that `${now:...}` is one moment for all.
    """

    def __init__(
        self,
        command: str,
        config: Mapping[str, Any],
        options: Sequence[Option],
        number: int,
        typed: Sequence[Option],
        nested: bool,
        cache: dict[str, Any],
    ) -> None:
        from omegaconf import open_dict

        self._config, self._cache = hydra_config(command, options), cache
        job, naming = self._config.hydra.job, self._config.hydra.job.config.override_dirname
        named = (
            o for o in typed if o.key not in (*naming.exclude_keys, "out") and not is_hydras(o)
        )
        pairs = sorted(f"{option.key}{naming.kv_sep}{as_text(option.value)}" for option in named)
        job.num, job.id, job.override_dirname = (
            number,
            str(number),
            escaped(naming.item_sep.join(pairs)),
        )
        with open_dict(self._config), hydra_errors("--resolve"):
            self._config.update(_for_omegaconf(config, nested))

    def __call__(self, key: str, text: str) -> str:
        """The value of an option, resolved."""
        from hydra.core.hydra_config import HydraConfig
        from omegaconf import OmegaConf, open_dict

        before = HydraConfig.instance().cfg
        try:
            with hydra_errors(key), open_dict(self._config):
                HydraConfig.instance().set_config(self._config)
                self._config["_text"] = unquoted(text)
                OmegaConf.set_cache(self._config, self._cache)
                value = self._config["_text"]
                self._cache.update(OmegaConf.get_cache(self._config))
                return as_text(OmegaConf.to_object(value) if OmegaConf.is_list(value) else value)
        finally:
            HydraConfig.instance().cfg = before


def _for_omegaconf(value: Any, nested: bool) -> Any:
    if isinstance(value, Mapping):
        return {key: _for_omegaconf(each, nested) for key, each in value.items()}
    if isinstance(value, list):
        return [_for_omegaconf(each, nested) for each in value]
    if isinstance(value, str):
        text = unquoted(str(value))
        return text if nested and INTERPOLATION.search(text) else escaped(text)
    return value
