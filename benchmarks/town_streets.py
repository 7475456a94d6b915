"""The made-up town's streets, as an OpenStreetMap file: a way for each block between two stops."""

from collections.abc import Callable, Collection
from pathlib import Path
from xml.etree import ElementTree

Corner = tuple[int, int]

# fmt: off
# By the blocks north, and then east, of Market Square.
EAST_WEST = {
    3: "College Road", 2: "North Ring", 1: "Queen Street", 0: "High Street", -1: "River Street",
    -2: "South Ring", -3: "Shore Road",
}
NORTH_SOUTH = {
    -4: "Boundary Lane", -3: "Mill Lane", -2: "West Ring", -1: "Church Street", 0: "King Street",
    1: "Castle Street", 2: "East Ring", 3: "Harbour Road",
}
# fmt: on
# Blocks that no route drives, and that a detour must respect.
SPECIAL = {
    ((1, 0), (1, 1)): {"highway": "pedestrian"},
    ((-1, -2), (-1, -1)): {"maxheight": "2.8"},
    ((0, 3), (1, 3)): {"oneway": "yes"},
}


def _tags(start: Corner, end: Corner) -> dict[str, str]:
    name = EAST_WEST[start[1]] if start[1] == end[1] else NORTH_SOUTH[start[0]]
    highway = "tertiary"
    if {max(map(abs, start)), max(map(abs, end))} == {2}:
        highway = "primary"
    elif name in ("High Street", "King Street"):
        highway = "secondary"
    return {"highway": highway, "name": name} | SPECIAL.get((start, end), {})


def write_streets(
    path: Path, corners: Collection[Corner], position: Callable[[Corner], tuple[float, float]]
) -> None:
    """`position` gives a corner's latitude and longitude."""
    root = ElementTree.Element("osm", version="0.6", generator="lineshift (made up)")
    ids = {corner: str(number) for number, corner in enumerate(sorted(corners), 1)}
    for corner, node in ids.items():
        lat, lon = position(corner)
        ElementTree.SubElement(root, "node", id=node, lat=str(lat), lon=str(lon))
    blocks = [((x, y), end) for x, y in ids for end in ((x + 1, y), (x, y + 1)) if end in ids]
    for number, block in enumerate(blocks, 101):
        way = ElementTree.SubElement(root, "way", id=str(number))
        for corner in block:
            ElementTree.SubElement(way, "nd", ref=ids[corner])
        for key, value in _tags(*block).items():
            ElementTree.SubElement(way, "tag", k=key, v=value)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
