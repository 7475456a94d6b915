"""METR-LA in each layout that it circulates in."""

import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from forecasting.readings.dataset import Dataset
from forecasting.readings.files import Clock, read_readings
from forecasting.readings.positions import from_coordinates
from forecasting.readings.series import Readings
from forecasting.sources import download
from forecasting.sources.adjacency_pickle import read_adjacency
from forecasting.sources.graph_files import read_graph
from forecasting.sources.settings import DatasetSettings
from lineshift.errors import InputError, require
from lineshift.files.storage import ZIP_ERRORS, open_zip
from lineshift.files.tables import read_table

SHAPE = (34_272, 207)
_START = "2012-03-01 00:00"
_SPEEDS = (
    "metr-la.h5",
    "metr-la.csv",
    "metr-la.zip",
    "node_values.npy",
    "los_speed.csv",
    "pems-bay.h5",
)
_GRAPHS = ("adj_mx.pkl", "adj_mx_metr-la.pkl", "adj_mx_bay.pkl", "distances_la_2012.csv")
_LOCATIONS = "graph_sensor_locations.csv"
_GRAPH_HELP = "adj_mx.pkl is in data/sensor_graph of https://github.com/liyaguang/DCRNN"


def load_metrla(settings: DatasetSettings) -> Dataset:
    """`path` is a file of speeds, or a folder that holds one. The graph is looked for beside it."""
    path = Path(settings.path or "datasets/metr-la")
    if settings.download and not path.is_file():
        _download(path, settings)
    speeds = path if path.is_file() else _find(path, _SPEEDS)
    if speeds is None:
        raise InputError(
            f"{path}: no METR-LA speeds here (looked for {', '.join(_SPEEDS)}). "
            "dataset.download=true fetches them; "
            f"{_GRAPH_HELP}. dataset=demo runs now, on simulated traffic"
        )
    graph_file = Path(settings.graph) if settings.graph else _find(speeds.parent, _GRAPHS)
    graph = None
    if speeds.suffix.lower() in (".zip", ".npy"):
        readings, graph = _from_arrays(speeds, graph_file, settings.start or _START)
    else:
        readings = read_readings(
            speeds, Clock(None, settings.dayfirst, settings.start or _START, 5)
        )
    if speeds.name.lower() in _SPEEDS:
        readings = replace(readings, unit=readings.unit or "mph")
    notes = []
    if graph_file and (graph is None or settings.graph or graph_file.suffix.lower() == ".pkl"):
        graph = read_graph(graph_file, readings.sensors, settings.graph_values)
    elif graph is None and (locations := _find(speeds.parent, [_LOCATIONS])):
        graph = from_coordinates(locations, readings.sensors)
        notes.append("The graph joins nearby sensors; it is not the published road graph.")
    elif graph is None:
        raise InputError(
            f"{speeds.parent}: the speeds are here but no graph. Add one, or set dataset.graph; "
            f"{_GRAPH_HELP}"
        )
    if readings.values.shape != SHAPE:
        notes.append(
            "This is not the full METR-LA set, so its figures do not compare with the "
            "published ones."
        )
    if speeds.name.lower() == "los_speed.csv":
        notes.append("Its gaps were interpolated by those who published it.")
    return Dataset(readings, graph, "metrla", " ".join(notes))


def _download(folder: Path, settings: DatasetSettings) -> None:
    """Fetch what the folder lacks. With an address of the user's own, Zenodo is not asked."""
    own = settings.url if settings.url != download.SPEEDS.url else None
    speeds = _find(folder, _SPEEDS)
    if speeds is None and own:
        download.fetch_copy(own, folder, SHAPE)
    elif speeds is None:
        download.fetch_published(download.SPEEDS, folder)
    is_the_records = not own and (speeds is None or speeds.name.lower() == "metr-la.csv")
    if is_the_records and not (settings.graph or _find(folder, _GRAPHS)):
        download.fetch_published(download.GRAPH, folder)


def _find(folder: Path, names: Sequence[str]) -> Path | None:
    """The first of the names that is in the folder or its sensor_graph, whatever its case."""
    places = [place for place in (folder / "sensor_graph", folder) if place.is_dir()]
    files = {path.name.lower(): path for place in places for path in place.iterdir()}
    return next((files[name] for name in names if name in files), None)


def _from_arrays(
    path: Path, graph_file: Path | None, start: str
) -> tuple[Readings, sparse.csr_array]:
    """torch-geometric-temporal's layout. Ids come from a file beside it, in the same order."""
    names = ("node_values.npy", "adj_mat.npy")
    try:
        if path.suffix.lower() == ".zip":
            with open_zip(path) as archive:
                members = {Path(member).name: member for member in archive.namelist()}
                values, matrix = (
                    np.load(io.BytesIO(archive.read(members[name]))) for name in names
                )
        else:
            values, matrix = np.load(path), np.load(path.with_name(names[1]))
        speeds = values[:, :, 0].astype(np.float32)
        graph = sparse.csr_array(matrix.astype(np.float32))
    except InputError:
        raise
    except (*ZIP_ERRORS, OSError, KeyError, ValueError, IndexError) as error:
        raise InputError(f"{path}: expected {' and '.join(names)} ({error})") from error
    ids = [str(index) for index in range(speeds.shape[1])]
    if graph_file and graph_file.suffix.lower() == ".pkl":
        ids = read_adjacency(graph_file).ids or ids
    elif locations := _find(path.parent, [_LOCATIONS]):
        ids = read_table(locations, ["sensor_id"]).ids("sensor_id")
    require(
        len(ids) == speeds.shape[1],
        f"{path}: it has {speeds.shape[1]} sensors, and the graph {len(ids)}",
    )
    frame = pd.DataFrame(
        speeds, index=pd.date_range(start, periods=len(speeds), freq="5min"), columns=ids
    )
    return Readings.from_frame(frame, str(path)), graph
