"""A user's files, put in the order in which their options apply.

They lie over the bundled defaults, and follow Hydra's rules for a defaults list: a later entry
wins, a file's own keys come last unless `_self_` says otherwise, and choosing from a group replaces
the earlier choice. Hydra itself cannot do this, since it would give the values YAML's types.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

from lineshift.cli.config import Option, as_text, defaults, groups_of, unquoted
from lineshift.cli.options.arguments import Arguments
from lineshift.cli.options.documents import read_document
from lineshift.cli.options.record import is_record, recorded_options
from lineshift.errors import InputError
from lineshift.resources import bundled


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
        self.files: list[Path] = []
        self.replaced: list[Option] = []
        main_files = [*self._named_file(arguments), *arguments.files]
        self._folders = [*arguments.folders, *(path.parent for path in main_files)]
        # A choice is kept under its group's name, where a later one takes its place.
        self._layers: dict[object, list[Option]] = {}
        self._open: list[Path] = []  # the files being read, each named by the one before
        self._pinned = {option.key: option for option in typed if self._is_choice(option)}
        for path in main_files:
            self._read(path, group=None)
        for choice in self._pinned.values():
            self._choose(choice)
        self.from_files = [option for layer in self._layers.values() for option in layer]
        self.typed = [option for option in typed if option.key not in self._pinned]

    def _named_file(self, arguments: Arguments) -> list[Path]:
        """That of --config-name, which Hydra takes to be the command's own name by default."""
        if not arguments.name and not arguments.folders:
            return []
        name, folders = arguments.name or self._command, arguments.folders or [Path()]
        if path := _find(folders, name):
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
        has_file = self._member_file(option) is not None
        return has_file and option.key not in defaults(self._command, [])

    def _member_file(self, choice: Option) -> Path | None:
        """The user's own file for a choice, such as search/mine.yaml or experiment/rush.yaml."""
        folders = [folder / choice.key for folder in self._folders]
        return _find([folder for folder in folders if folder.is_dir()], _name(choice))

    def _choose(self, choice: Option) -> None:
        group = choice.key
        if group in self._pinned and choice is not self._pinned[group]:
            if _name(choice) in self._groups.get(group, ()):
                self.replaced.append(choice)
            choice = self._pinned[group]
        path = self._member_file(choice)
        if path is None:
            self._layers[group] = [choice]
            return
        # A file with the name of a bundled choice lies over that choice.
        below = [choice] if _name(choice) in self._groups.get(group, ()) else []
        self._layers[group] = [*below, *self._read(path, group)]

    def _read(self, path: Path, group: str | None) -> list[Option]:
        """The options of a group's file, which make one layer. Any other file adds its own."""
        if path.resolve() in self._open:
            raise InputError(f"{path}: its defaults lead back to itself")
        self._open.append(path.resolve())
        self.files.append(path)
        document = read_document(path)
        options = document.options
        if is_record(options):
            options = recorded_options(self._command, path, options)
        prefix = f"{group}." if group and not document.is_global else ""
        entries = document.defaults
        if not any(entry.value == "_self_" for entry in entries):
            entries = [*entries, Option("", "_self_")]
        of_group: list[Option] = []
        for entry in entries:
            if entry.key:
                self._choose(entry)
                continue
            if entry.value == "_self_":
                found = list(self._own(options, prefix, group))
            else:
                found = list(self._included(entry, path, group))
            if group:
                of_group += found
            else:
                self._layers[object()] = found
        self._open.pop()
        return of_group

    def _own(self, options: list[Option], prefix: str, group: str | None) -> Iterator[Option]:
        for option in options:
            option = option._replace(key=prefix + option.key)
            chosen = option.key.removesuffix(".name")
            if chosen not in self._groups:
                yield option
            elif chosen == group:
                yield option._replace(key=chosen)
            else:
                self._choose(option._replace(key=chosen))

    def _included(self, entry: Option, beside: Path, group: str | None) -> Iterator[Option]:
        name = _name(entry)
        if name.startswith("/"):  # from the top of the folders, and not of the group
            name, group, folders = name[1:], None, self._folders
        else:
            folders = [beside.parent] if group else [beside.parent, *self._folders]
        path = _find(folders, name)
        is_member = name in self._groups.get(group or "", ())
        is_bundled = is_member or (not group and _find([bundled("conf")], name))
        if path and not (is_bundled and path.resolve() in self._open):
            yield from self._read(path, group)
        elif is_member:
            yield entry._replace(key=str(group))
        elif not is_bundled:  # the bundled defaults lie below every file already
            raise entry.error(f"defaults names {name}, and there is no {name}.yaml beside it")


def _name(choice: Option) -> str:
    return unquoted(as_text(choice.value))


def _find(folders: Sequence[Path], name: str) -> Path | None:
    names = [name] if name.endswith((".yaml", ".yml")) else [f"{name}.yaml", f"{name}.yml"]
    paths = (folder / each for folder in folders for each in names)
    return next((path for path in paths if path.is_file()), None)
