"""A user's file with all that its defaults list names, in the order and packages that Hydra gives.

Hydra is shown only each file's defaults list and header. It would give the values YAML's types.
"""

from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from hydra._internal.config_repository import ConfigRepository
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.defaults_list import create_defaults_list
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lineshift.cli.config import Option, as_text, bundled_hydra, first_line, unquoted
from lineshift.cli.options.documents import Document, read_document
from lineshift.errors import InputError
from lineshift.resources import bundled


class Part(NamedTuple):
    """One step of a defaults list: a file's own options under a package, or a choice of a group."""

    path: Path
    package: str = ""
    options: Sequence[Option] = ()
    choice: Option | None = None


def parts_of(
    path: Path, group: str, folders: Sequence[Path], sections: Collection[str]
) -> list[Part]:
    """The file of a `group`, or of none, and those that it names, each after any that it overrides.

    `sections` are the command's nested keys, such as `budget`, for which a subfolder can stand.
    """
    source, repository = (
        _Files(path, group, folders, sections),
        ConfigRepository(ConfigSearchPathImpl()),
    )
    repository.sources = [source]
    try:
        with bundled_hydra():
            entries = create_defaults_list(repository, source.top, [], False, False).defaults
    except RecursionError:
        raise InputError(f"{path}: its defaults lead back to itself") from None
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: {first_line(error)}") from None
    parts = ((source.parts[str(entry.config_path)], entry.package or "") for entry in entries)
    return [part._replace(package=package) for part, package in parts]


def find_file(folders: Sequence[Path], name: str) -> Path | None:
    """The first YAML file of that name in the folders."""
    names = [name] if name.endswith((".yaml", ".yml")) else [f"{name}.yaml", f"{name}.yml"]
    paths = (folder / each for folder in folders for each in names)
    return next((path for path in paths if path.is_file()), None)


class _Files(ConfigSource):
    """Each file and each choice under a name of its own, so that Hydra needs no search path."""

    def __init__(
        self, path: Path, group: str, folders: Sequence[Path], sections: Collection[str]
    ) -> None:
        super().__init__("user", "user://")
        self._group, self._folders, self._sections = group, folders, sections
        self.parts: dict[str, Part] = {}
        self._documents: dict[str, Document] = {}
        self._names: dict[Path, str] = {}
        self.top = self._named(path)

    @staticmethod
    def scheme() -> str:
        return "user"

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return False

    def is_config(self, config_path: str) -> bool:
        return config_path in self.parts

    def list(self, config_path: str, results_filter: object) -> list[str]:
        return []

    def load_config(self, config_path: str) -> ConfigResult:
        document, path = self._documents.get(config_path, Document()), self.parts[config_path].path
        entries = [name for entry in document.defaults for name in self._entry(entry, path)]
        if "_self_" not in entries:
            entries.append("_self_")
        package = document.package or (self._group if config_path == self.top else None)
        content = OmegaConf.create({"defaults": entries})
        return ConfigResult(self.provider, str(path), content, {"package": package or None})

    def _named(self, path: Path, choice: Option | None = None) -> str:
        name = f"part{len(self.parts)}"
        if choice:
            self.parts[name] = Part(path, choice=choice)
        elif (name := self._names.setdefault(path.resolve(), name)) not in self.parts:
            self._documents[name] = read_document(path)
            self.parts[name] = Part(path, options=self._documents[name].options)
        return name

    def _entry(self, entry: Option, beside: Path) -> Sequence[str]:
        """What Hydra is told of one entry. The bundled files lie below every file already."""
        *keywords, key = entry.key.split() or [""]
        name, _, package = (key or unquoted(as_text(entry.value))).partition("@")
        if name == "_self_":
            return [name]
        if key:
            choice = entry._replace(key=name.lstrip("/"))
            is_absent = not find_file(self._folders, f"{choice.key}/{as_text(entry.value)}")
            is_bundled = (bundled("conf") / choice.key).is_dir() or choice.key.startswith("hydra/")
            if is_bundled or not package:
                is_skipped = "optional" in keywords and is_absent and not is_bundled
                return [] if is_skipped else [self._named(beside, choice)]
            name = f"/{choice.key}/{as_text(entry.value)}"
        group = "" if name.startswith("/") else self._group
        near = [] if name.startswith("/") else [beside.parent]
        path = find_file(near if group else [*near, *self._folders], name.lstrip("/"))
        is_bundled = find_file([bundled("conf") / group], name.lstrip("/")) is not None
        if path and not (is_bundled and path.resolve() == beside.resolve()):
            return [self._included(path, name, package)]
        if is_bundled:
            return [self._named(beside, Option(group, name, entry.source))] if group else []
        if "optional" in keywords:
            return []
        raise entry.error(f"defaults names {name}, and there is no {name}.yaml beside it")

    def _included(self, path: Path, name: str, package: str) -> str:
        """Without a package of its own, a file has that of the file that names it."""
        part, folder = self._named(path), PurePosixPath(name.lstrip("/")).parent.name
        if not (package or self._documents[part].package):
            if folder in self._sections:
                package = f"_global_.{folder}"
            elif name.startswith("/"):
                package = "_global_"
            elif self._group:
                package = f"_global_.{self._group}"
        return f"{part}@{package}" if package else part
