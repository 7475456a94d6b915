"""streets.json, which a network reads its roads from, and links.geojson, which is for others."""

import json
from collections.abc import Mapping
from dataclasses import astuple, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lineshift.errors import require
from lineshift.files.storage import FORMAT, read_json, stored_fields, write_json
from lineshift.transit.network.plan import Hop
from lineshift.transit.network.streets import RoadPath, Streets, Stretch, Way

STREETS_FILE = "streets.json"
LINKS_MAP = "links.geojson"


def write_streets(path: Path, streets: Streets) -> None:
    """Ways and paths are lists, in the order of their classes' fields."""
    content = {
        "credit": streets.credit,
        "ways": [astuple(way) for way in streets.ways],
        "paths": [_stored_path(each) for each in streets.paths],
        "kerbs": [[*passing, kerb] for passing, kerb in sorted(streets.kerbs.items())],
    }
    write_json(path, content, indent=None)


def _stored_path(path: RoadPath) -> list[Any]:
    stored = {field.name: getattr(path, field.name) for field in fields(path)}
    stored["stretches"] = [(round(share, 4), paths) for share, paths in path.stretches]
    return list(stored.values())


def read_streets(path: Path) -> Streets:
    """The inverse of `write_streets`."""
    require(path.exists(), f"{path}: no such file, though the network was imported with roads")
    content = read_json(path)
    with stored_fields(path):
        return Streets(
            ways=tuple(Way(*way) for way in content["ways"]),
            paths=tuple(map(_path_from, content["paths"])),
            kerbs={(before, at, after): kerb for before, at, after, kerb in content["kerbs"]},
            credit=content["credit"],
        )


def _path_from(stored: list[Any]) -> RoadPath:
    path = RoadPath(*map(_with_tuples, stored))
    return replace(path, stretches=tuple(map(Stretch._make, path.stretches)))


def _with_tuples(value: Any) -> Any:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def write_links_map(
    path: Path, links: pd.DataFrame, lines: Mapping[Hop, np.ndarray], streets: Streets
) -> None:
    """A feature for each row of links.csv. One whose stop has no position has no geometry."""
    features = []
    for start, end, verified in zip(links["from"], links["to"], links["verified"], strict=True):
        points, along = lines[start, end], streets.path_of[start, end]
        line = {"type": "LineString", "coordinates": points.round(7).tolist()}
        properties = {"from": start, "to": end, "verified": verified}
        properties |= {"on_roads": along.on_roads, "streets": along.streets}
        features.append(
            {"type": "Feature", "geometry": line if len(points) else None, "properties": properties}
        )
    content = {"type": "FeatureCollection", "format": FORMAT, "attribution": streets.credit}
    text = json.dumps(content | {"features": features}, ensure_ascii=False, separators=(",", ":"))
    path.write_text(text, encoding="utf-8")
