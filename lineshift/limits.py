"""The largest inputs that are read. Anything larger is refused before it can fill the memory."""

from lineshift.errors import InputError

STOPS = 30_000  # stop numbers are stored as int16
LINES = 5_000
STOPS_PER_LINE = 1_000
BUSES = 30_000
ROWS = 20_000_000
ROW_BYTES = 4 * 2**20
FILE_BYTES = 2 * 2**30  # of a table, or of all that an archive unzips to
READINGS = 1_000_000_000  # steps x sensors


def within(source: object, count: int, limit: int, what: str) -> None:
    """Refuse a count above the limit. `what` names the things counted, in the plural."""
    if count > limit:  # not `require`, which would word the message for every row of a table
        raise InputError(f"{source}: {count:,} {what} is beyond the limit of {limit:,}")
