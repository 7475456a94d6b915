"""The file of readings that the `traffic.*` options describe."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from coupling.traffic.source import TrafficSettings
from forecasting import Columns, Forecaster, Readings
from lineshift.errors import InputError

_OPTION = re.compile(r"the (start|timezone|dayfirst|check_scale|unit|[a-z]+_column) option")


def read_for(forecaster: Forecaster, settings: TrafficSettings) -> Readings:
    """Read `settings.readings`, aligned with the model."""
    columns = Columns(
        settings.time_column, settings.sensor_column, settings.value_column, settings.unit
    )
    with named_options():
        return forecaster.read(
            str(settings.readings), settings.start, settings.timezone, settings.dayfirst, columns
        )


@contextmanager
def named_options() -> Iterator[None]:
    """Give the options in the forecaster's errors the names that they have here."""
    try:
        yield
    except InputError as error:
        error.args = (_OPTION.sub(r"traffic.\1", str(error)),)
        raise
