"""The user's own readings, with a graph from edges, coordinates or a network folder."""

import re
from collections.abc import Callable
from functools import partial

from scipy import sparse

from forecasting.readings import graphs
from forecasting.readings.dataset import Dataset
from forecasting.readings.files import read_readings
from forecasting.readings.options import Clock, Columns
from forecasting.readings.positions import from_coordinates
from forecasting.sources.graph_files import read_graph
from forecasting.sources.settings import DatasetSettings
from lineshift.errors import InputError, require


def load_table(settings: DatasetSettings) -> Dataset:
    """Read `settings.path`, with a graph from exactly one of `graph`, `coordinates`, `network`."""
    if settings.path is None:
        raise InputError("dataset=table needs dataset.path=FILE, a table of speeds or travel times")
    choices: dict[Callable[..., sparse.csr_array], str | None] = {
        partial(read_graph, holds=settings.graph_values): settings.graph,
        from_coordinates: settings.coordinates,
        graphs.from_network: settings.network,
    }
    given = [(reader, source) for reader, source in choices.items() if source]
    require(
        len(given) == 1,
        "dataset=table needs exactly one of dataset.graph, dataset.coordinates and dataset.network",
    )
    clock = Clock(settings.timezone, settings.dayfirst, settings.start, settings.step_minutes)
    columns = Columns(
        settings.time_column, settings.sensor_column, settings.value_column, settings.unit
    )
    try:
        readings = read_readings(settings.path, clock, settings.quantity, columns)
    except InputError as error:
        # The reader serves several commands, and only here are its options' full names known.
        error.args = (re.sub(r"the (\w+) option( \(or the model\))?", r"dataset.\1", str(error)),)
        raise
    [(reader, source)] = given
    note = (
        "Errors are in links per hour, which is 60 / travel time."
        if readings.quantity == "travel_time"
        else ""
    )
    graph = reader(source, readings.sensors)
    return Dataset(readings, graph, "table", note, readings.quantity, columns, settings.timezone)
