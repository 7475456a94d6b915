"""The Q-Traffic release (Beijing), as it is distributed."""

import hashlib
import logging
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from forecasting.readings import graphs
from forecasting.readings.dataset import Dataset
from forecasting.readings.graphs import connected_piece
from forecasting.readings.series import Readings
from forecasting.sources.qtraffic_cache import cached_speeds
from forecasting.sources.settings import DatasetSettings
from lineshift import limits
from lineshift.errors import InputError, require, some
from lineshift.files.tables import plain_id, read_table
from lineshift.files.tables.sheets import NoHeaderError, open_sheet

log = logging.getLogger(__name__)

_SPEEDS, _ROADS = "traffic_speed_sub-dataset", "road_network_sub-dataset"


def load_qtraffic(settings: DatasetSettings) -> Dataset:
    """The 15-minute speeds of the links that `settings.links` picks, joined where they meet."""
    folder = Path(settings.path or "datasets/q-traffic")
    speed_file, road_file = _files(folder)
    ids, speeds = cached_speeds(speed_file, _cache_folder(folder, settings.cache))
    readings = Readings(
        speeds, tuple(ids), pd.Timestamp("2017-04-01"), 15, str(speed_file), unit="km/h"
    )
    graph = _road_graph(road_file, ids)
    if settings.links == "all":
        return Dataset(readings, graph, "qtraffic", f"All {len(ids)} links that have speeds.")
    if settings.links.isdigit():
        chosen = _connected_subset(graph, ids, int(settings.links))
        note = (
            f"A connected subset: the {len(chosen)} of {len(ids)} links fewest hops "
            f"from link {ids[chosen[0]]}."
        )
    else:
        chosen = _listed(Path(settings.links), ids)
        note = f"The {len(chosen)} of {len(ids)} links that {Path(settings.links).name} lists."
    return Dataset(
        readings.select([ids[index] for index in chosen]),
        graph[chosen][:, chosen],
        "qtraffic",
        note,
    )


def _files(folder: Path) -> tuple[Path, Path]:
    """The files of speeds and of roads, of one version."""
    for ending in (".v2", ""):
        speeds, roads = folder / (_SPEEDS + ending), folder / (_ROADS + ending)
        if speeds.is_file() and roads.is_file():
            return speeds, roads
    raise InputError(
        f"{folder}: Q-Traffic is not here. It is two months of road speeds in Beijing, "
        "which its terms do not let us "
        "pass on. Get it through https://github.com/JingqingZ/BaiduTraffic, "
        f"and put {_SPEEDS} (7.9 GB) and {_ROADS} "
        "(both with .v2, or both without) in that folder, or set dataset.path. "
        "dataset=demo runs now, on simulated traffic"
    )


def _cache_folder(folder: Path, chosen: str | None) -> Path:
    """The chosen one, or else one beside the data, or the user's if that is read-only."""
    if chosen:
        return Path(chosen)
    if os.access(folder, os.W_OK):
        return folder / "lineshift-cache"
    import pooch

    return (
        pooch.os_cache("lineshift") / hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:16]
    )


def _road_graph(path: Path, ids: list[str]) -> sparse.csr_array:
    """Each link joined to those that begin where it ends, in the directions that it runs."""
    limits.within(path, path.stat().st_size, limits.FILE_BYTES, "bytes")
    # Some copies lack the line break after the header.
    raw = re.sub(rb"(?i)lanenum(?=\d)", b"lanenum\n", path.read_bytes(), count=1)
    table = read_table(path, ["link_id", "direction", "snodeid", "enodeid"], raw=raw)
    direction = table.numbers("direction")
    table.check(np.isin(direction, (0, 1, 2, 3)), "direction", "it must be 0, 1, 2 or 3")
    owners = pd.Index(ids).get_indexer([link.lstrip("0") or "0" for link in table.ids("link_id")])
    require((owners >= 0).any(), f"{path}: it has none of the links that have speeds ({some(ids)})")
    starts, ends = np.array(table.ids("snodeid")), np.array(table.ids("enodeid"))
    along, against = (owners >= 0) & (direction != 3), (owners >= 0) & (direction != 2)
    tails, heads = [*starts[along], *ends[against]], [*ends[along], *starts[against]]
    graph = graphs.from_junctions(
        np.concatenate([owners[along], owners[against]]), tails, heads, len(ids)
    )
    alone = int((np.diff((graph + graph.T).tocsr().indptr) == 1).sum())
    log.info(
        "%d links have speeds, %d of them without neighbours; %d have none",
        len(ids),
        alone,
        (owners < 0).sum(),
    )
    return graph


def _connected_subset(graph: sparse.csr_array, ids: list[str], size: int) -> np.ndarray:
    """The best-connected link of the graph's largest part, followed by the links nearest to it."""
    from scipy.sparse import csgraph

    require(size >= 1, "dataset.links must be at least 1")
    neighbours = (graph + graph.T).tocsr()
    _, parts = csgraph.connected_components(neighbours)
    degrees = np.diff(neighbours.indptr)
    centre = min(
        np.flatnonzero(parts == np.bincount(parts).argmax()),
        key=lambda link: (-degrees[link], ids[link]),
    )
    piece = connected_piece(neighbours, size, np.array([centre]))
    return np.concatenate([[centre], piece[piece != centre]])


def _listed(path: Path, ids: list[str]) -> np.ndarray:
    """A table with a `link_id` column, or just an id on each row."""
    try:
        wanted = read_table(path, ["link_id"], aliases={"link_id": ("link", "id", "sensor")}).ids(
            "link_id"
        )
    except NoHeaderError:
        sheet = open_sheet(
            path, lambda cells, _: plain_id(cells[0]).isdigit(), "a link id on each row"
        )
        wanted = [
            plain_id(cells[0]) for cells in (sheet.header, *(cells for _, cells in sheet.rows))
        ]
    wanted = list(dict.fromkeys(wanted))
    require(wanted, f"{path}: it lists no links")
    places = pd.Index(ids).get_indexer(wanted)
    require((places >= 0).all(), f"{path}: link {some(np.array(wanted)[places < 0])} has no speeds")
    return places
