"""Features from an `.osm` or `.osm.pbf` file, which may be clipped, unsorted or hand-edited."""

from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import shapely
from geopandas import GeoDataFrame
from shapely import Geometry

from urbanevac.arrays import Floats
from urbanevac.errors import InputError
from urbanevac.gis.crs import WGS84
from urbanevac.gis.osm_tags import TAGS, is_area, is_wanted

SUFFIXES = (".osm", ".pbf", ".osm.bz2", ".osm.gz", ".osm.xml")


def read_osm(path: Path) -> tuple[GeoDataFrame, Geometry | None]:
    """Features with a column per tag, and the extract's bounds if it states them.

    A feature that the extract holds too little of has no geometry.
    """
    try:
        extract = _Extract(path)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            path,
            f"it cannot be read as OpenStreetMap data ({error})",
            "Export or download it again.",
        ) from None
    rows = list(extract.features())
    features = GeoDataFrame(rows, columns=["id", *TAGS, "geometry"], crs=WGS84)
    return features, extract.bounds


class _Extract:
    """Joins nodes to ways itself: osmium's own joining drops whatever a clip has touched."""

    def __init__(self, path: Path) -> None:
        self.tagged: list[tuple[str, int, dict[str, str]]] = []
        self.ways: dict[int, list[int]] = {}
        self.members: dict[int, list[int]] = {}
        node_ids, node_xy = array("q"), array("d")
        reader = osmium.FileProcessor(path)
        box = reader.header.box()
        corners = (box.bottom_left, box.top_right)
        self.bounds = (
            shapely.box(*(value for corner in corners for value in (corner.lon, corner.lat)))
            if box.valid()
            else None
        )
        item: Any
        for item in reader:
            if item.deleted:
                continue
            if item.is_node():
                if not item.location.valid():
                    continue
                kind = "node"
                node_ids.append(item.id)
                node_xy.extend((item.lon, item.lat))
            elif item.is_way():
                kind = "way"
                self.ways[item.id] = [node.ref for node in item.nodes]
            elif item.is_relation() and item.tags.get("type") == "multipolygon":
                kind = "relation"
                self.members[item.id] = [way.ref for way in item.members if way.type == "w"]
            else:
                continue
            if len(item.tags) and is_wanted(tags := dict(item.tags), kind):
                self.tagged.append((kind, item.id, tags))
        order = np.argsort(node_ids)
        self.node_ids = np.asarray(node_ids)[order]
        self.node_xy = np.asarray(node_xy).reshape(-1, 2)[order]

    def features(self) -> Iterator[dict[str, Any]]:
        if not len(self.node_ids):
            return
        for kind, number, tags in self.tagged:
            if kind == "node":
                shape = shapely.points(self._locate([number])[0])
            elif kind == "relation":
                shape = self._area([self.ways.get(way, []) for way in self.members[number]], tags)
            elif len(nodes := self.ways[number]) > 3 and nodes[0] == nodes[-1] and is_area(tags):
                shape = self._area([nodes], tags)
            else:
                shape = self._line(nodes)
            yield {**tags, "id": f"{kind}/{number}", "geometry": shape}

    def _locate(self, nodes: list[int]) -> Floats:
        """Coordinates, NaN for the nodes that the extract lacks."""
        at = np.minimum(np.searchsorted(self.node_ids, nodes), len(self.node_ids) - 1)
        return np.where((self.node_ids[at] == nodes)[:, None], self.node_xy[at], np.nan)

    def _line(self, nodes: list[int]) -> Geometry | None:
        """The stretches of a way that are present. A gap is never bridged."""
        xy = self._locate(nodes)
        runs = [
            run[~np.isnan(run[:, 0])] for run in np.split(xy, np.flatnonzero(np.isnan(xy[:, 0])))
        ]
        lines = [shapely.linestrings(run) for run in runs if len(run) > 1]
        if not lines:
            return None
        return lines[0] if len(lines) == 1 else shapely.multilinestrings(lines)

    def _area(self, ways: list[list[int]], tags: dict[str, str]) -> Geometry | None:
        """Rings that a clip has opened are closed straight across, except for water.

        That gives the part of a park or building that is there, but would flood a river's bend.
        """
        area = None
        for nodes in _rings(ways):
            xy = self._locate(nodes)
            present = xy[~np.isnan(xy[:, 0])]
            whole = nodes[0] == nodes[-1] and len(present) == len(xy)
            if len(present) < 4 or (not whole and ("natural" in tags or "waterway" in tags)):
                continue
            ring = shapely.polygons(present)
            if not ring.is_valid:
                ring = shapely.make_valid(ring, method="structure", keep_collapsed=False)
            area = ring if area is None else shapely.symmetric_difference(area, ring)
        return area


def _rings(ways: list[list[int]]) -> Iterator[list[int]]:
    """Chain ways end to end, as far as they go."""
    loose = [way for way in ways if len(way) > 1]
    while loose:
        chain = loose.pop()
        for _ in range(2):
            while chain[0] != chain[-1]:
                way = next((way for way in loose if chain[-1] in (way[0], way[-1])), None)
                if way is None:
                    break
                loose.remove(way)
                chain = chain + (way[1:] if way[0] == chain[-1] else way[-2::-1])
            chain = chain[::-1]
        yield chain
