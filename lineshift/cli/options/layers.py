"""The options of a user's files, over the bundled defaults.

Hydra orders each file's defaults list. One rule is looser than Hydra's: any later choice from a
group takes the place of the earlier one, with or without `override`.
"""

from collections.abc import Sequence
from pathlib import Path

from lineshift.cli.config import Option, as_text, defaults, groups_of, unquoted
from lineshift.cli.options.arguments import Arguments
from lineshift.cli.options.ordering import Part, find_file, parts_of
from lineshift.cli.options.record import is_record, recorded_options
from lineshift.errors import InputError, require


class Layers:
    """The options of one run, from its files and then from its command line.

    Attributes:
        files: All that were read.
        from_files: The files' options in order, with the choices of groups that hold.
        typed: The command line's options, apart from its choices.
        replaced: The files' choices that the command line has overruled.
    """

    def __init__(self, command: str, arguments: Arguments, typed: Sequence[Option]) -> None:
        self._command, self._groups = command, groups_of(command)
        self._deleted = arguments.deleted
        self.files: list[Path] = []
        self.replaced: list[Option] = []
        main_files = [*self._named_file(arguments), *arguments.files]
        self._folders = [*arguments.folders, *(path.parent for path in main_files)]
        # A choice is kept under its group's name, where a later one takes its place.
        self._layers: dict[object, list[Option]] = {}
        self._open: list[Path] = []  # the files being read, each chosen by the one before
        self._pinned = {option.key: option for option in typed if self._is_choice(option)}
        for path in main_files:
            self._read(path, group="")
        for choice in self._pinned.values():
            self._choose(choice)
        self.from_files = [option for layer in self._layers.values() for option in layer]
        self.typed = [option for option in typed if option.key not in self._pinned]

    def has_group(self, name: str) -> bool:
        """Whether one of the user's folders has a group of that name."""
        return any((folder / name).is_dir() for folder in self._folders)

    def _named_file(self, arguments: Arguments) -> list[Path]:
        """That of --config-name, which Hydra takes to be the command's own name by default."""
        if not arguments.name and not arguments.folders:
            return []
        name, folders = arguments.name or self._command, arguments.folders or [Path()]
        if path := find_file(folders, name):
            return [path]
        if name == self._command and not arguments.needs_file:
            return []
        raise InputError(
            f"{folders[0] / name.removesuffix('.yaml')}.yaml: no such file; "
            "--config-name names the file, and --config-dir its folder"
        )

    def _is_choice(self, option: Option) -> bool:
        if option.key in self._groups:
            return True
        is_a_value = not isinstance(defaults(self._command, []).get(option.key, {}), dict)
        return not is_a_value and self._member_file(option) is not None

    def _member_file(self, choice: Option) -> Path | None:
        """The user's own file for a choice, such as search/mine.yaml or experiment/rush.yaml."""
        folders = [folder / choice.key for folder in self._folders]
        return find_file([folder for folder in folders if folder.is_dir()], _name(choice))

    def _choose(self, choice: Option) -> None:
        group = choice.key
        is_overruled = group in self._pinned and choice is not self._pinned[group]
        if (is_overruled or group in self._deleted) and _name(choice) in self._groups.get(
            group, ()
        ):
            self.replaced.append(choice)
        if group in self._deleted:
            return
        choice = self._pinned.get(group, choice)
        path = self._member_file(choice)
        if path is None:
            self._layers[group] = [choice]
            return
        # A file with the name of a bundled choice lies over that choice.
        below = [choice] if _name(choice) in self._groups.get(group, ()) else []
        self._layers[group] = [*below, *self._read(path, group)]

    def _read(self, path: Path, group: str) -> list[Option]:
        """The options of a group's file, which make one layer. Any other file adds its own."""
        require(path.resolve() not in self._open, f"{path}: its defaults lead back to itself")
        self._open.append(path.resolve())
        sections = [
            key for key, value in defaults(self._command, []).items() if isinstance(value, dict)
        ]
        of_group: list[Option] = []
        self.files += [] if path in self.files else [path]
        for part in parts_of(path, group, self._folders, sections):
            self.files += [] if part.path in self.files else [part.path]
            found = self._options_of(part, group)
            if group:
                of_group += found
            else:
                self._layers[object()] = found
        self._open.pop()
        return of_group

    def _options_of(self, part: Part, group: str) -> list[Option]:
        """Its options under their whole keys. Its choices from other groups are made instead."""
        if part.choice and part.choice.key != group:
            self._choose(part.choice)
            return []
        options, found = part.options, [part.choice] if part.choice else []
        if is_record(options):
            options = recorded_options(self._command, part.path, options)
        for option in options:
            option = option._replace(key=f"{part.package}.{option.key}".removeprefix("."))
            chosen = option.key.removesuffix(".name")
            if chosen not in self._groups:
                found.append(option)
            elif chosen == group:
                found.append(option._replace(key=chosen))
            else:
                self._choose(option._replace(key=chosen))
        return found


def _name(choice: Option) -> str:
    return unquoted(as_text(choice.value))
