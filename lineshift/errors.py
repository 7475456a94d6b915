"""The error that users can fix, and the checks that raise it."""

from collections.abc import Collection, Iterable


class InputError(ValueError):
    """A file or an option is wrong. Commands print the message and exit with status 2.

    The message names the file and row, or the option, and where it can says how to fix it.

    Example:
        >>> from lineshift import read_table
        >>> try:
        ...     read_table("absent.csv", ["id"])
        ... except InputError as error:
        ...     print(error)
        absent.csv: no such file
    """


class EmptyTableError(InputError):
    """A table has no rows. A live run takes that for a failure of whatever writes its readings.

    Attributes:
        source: The path of the empty file, as it was given.
    """

    def __init__(self, source: object, message: str) -> None:
        super().__init__(message)
        self.source: str = str(source)

    def __reduce__(self) -> tuple[object, ...]:
        # Unpickling would otherwise call the constructor with the message alone.
        return type(self), (self.source, str(self)), self.__dict__


def require(condition: object, message: str) -> None:
    """Raise `InputError(message)` unless the condition holds."""
    if not condition:
        raise InputError(message)


def require_choice(option: str, value: str, choices: Collection[str]) -> None:
    """Raise an `InputError` that lists the choices, unless the value is one of them."""
    require(value in choices, f"{option}={value} is not known; choose from {', '.join(choices)}")


def some(items: Iterable[object], most: int = 5) -> str:
    """The first few items, for a message."""
    names = [str(item)[:60] for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
