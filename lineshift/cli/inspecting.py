"""Answers to Hydra's --cfg and --info."""

import logging
from typing import Any

from lineshift.cli.config import as_text, bundled_hydra, defaults, groups_of, items_of, unquoted
from lineshift.cli.options.hydra_settings import hydra_config, hydra_errors, hydra_overrides
from lineshift.cli.options.invocations import Invocation
from lineshift.cli.options.record import as_yaml
from lineshift.errors import require

_OF_HYDRA = ("plugins", "searchpath", "defaults-tree", "defaults")


def config_text(run: Invocation, part: str, package: str | None = None) -> str:
    """The "job", "hydra" or "all" as YAML, or one `package` of that. --config reads a job again."""
    from omegaconf import OmegaConf

    shown: Any = {}
    if part != "job":
        shown = OmegaConf.to_container(hydra_config(run.command, run.hydra))
    if part != "hydra":
        shown |= _typed(run.config, defaults(run.command, run.given), run.deleted)
    for key in package.split(".") if package and package != "_global_" else ():
        require(isinstance(shown, dict) and key in shown, f"there is no package {package}")
        shown = shown[key]
    if not isinstance(shown, dict):
        return f"{as_text(shown)}\n"
    return (f"# @package {package}\n" if package else "") + as_yaml(shown)


def print_info(run: Invocation, part: str) -> None:
    """Hydra's account of the bundled files and choices, then the user's files and the result."""
    from hydra.core.global_hydra import GlobalHydra
    from hydra.types import RunMode

    choices = [
        f"{o.key}={unquoted(as_text(o.value))}"
        for o in run.given
        if o.key in groups_of(run.command)
    ]
    root = logging.getLogger()
    handlers, level = list(root.handlers), root.level
    with bundled_hydra(run.command), hydra_errors("--info"):
        hydra = GlobalHydra.instance().hydra
        assert hydra is not None
        for each in (each for each in _OF_HYDRA if part in (each, "all")):
            try:  # it prints through a handler of its own
                hydra.show_info(
                    each, run.command, [*choices, *hydra_overrides(run.hydra)], RunMode.RUN
                )
            finally:
                root.handlers, root.level = list(handlers), level
    if run.files and part != "plugins":
        print("Your files, over those:", *(f"\t{path}" for path in run.files), sep="\n")
    if part in ("all", "config"):
        print("Config\n******", config_text(run, "job"), sep="\n")


def _typed(
    config: dict[str, Any], usual: dict[str, Any], deleted: tuple[str, ...], prefix: str = ""
) -> dict[str, Any]:
    """Without the deleted keys, and with lists and nulls for the text that stands for them."""
    shown: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, dict):
            value = _typed(value, usual[key], deleted, f"{prefix}{key}.")
        elif value in ("null", ""):
            value = None
        elif isinstance(value, str):
            is_list = (
                isinstance(usual[key], list)
                or value.startswith("[")
                and usual[key] is None
                and value.endswith("]")
            )
            value = [unquoted(item) for item in items_of(value)] if is_list else unquoted(value)
        if prefix + key not in deleted:
            shown[key] = value
    return shown
