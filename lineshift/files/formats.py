"""The format number that every stored file carries."""

from lineshift.errors import InputError, require

FORMAT = 1


def check_format(source: object, number: object) -> None:
    """Refuse a file that has no format number, or that a later lineshift wrote."""
    if not isinstance(number, int):
        raise InputError(f"{source}: it has no format number, so lineshift did not write it")
    require(
        number <= FORMAT,
        f"{source}: it is in format {number}, and this lineshift reads up to format {FORMAT}; "
        "upgrade lineshift",
    )
