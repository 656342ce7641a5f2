"""The district: every layer read, checked, completed and in true metres."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS

from urbanevac import progress
from urbanevac.errors import InputError
from urbanevac.gis import infer, osm_file, vector
from urbanevac.gis.crs import with_known_crs, working_crs
from urbanevac.gis.layers import LAYERS, empty_layer, tidy, with_unique_ids
from urbanevac.gis.notes import Notes
from urbanevac.gis.osm_download import download_osm
from urbanevac.gis.osm_layers import osm_layers
from urbanevac.gis.osm_tags import CREDIT
from urbanevac.scenario import Scenario

# Beyond this the engine's single-precision coordinates are coarser than 4 mm.
MAX_EXTENT_M = 100_000.0
SHELTER_RANGE_M = 5_000.0


@dataclass(frozen=True, eq=False, repr=False)
class District:
    """Seven layers in the working CRS, with the settings and notes that go with them."""

    scenario: Scenario
    buildings: GeoDataFrame
    roads: GeoDataFrame
    shelters: GeoDataFrame
    plazas: GeoDataFrame
    channels: GeoDataFrame
    obstacles: GeoDataFrame
    origins: GeoDataFrame
    given: Mapping[str, GeoDataFrame]  # the layers before anything was inferred
    notes: Notes

    @property
    def crs(self) -> CRS | None:
        """The working CRS; None for a plain drawing."""
        crs: CRS | None = self.roads.crs
        return crs

    @property
    def layers(self) -> dict[str, GeoDataFrame]:
        """The layers that hold anything."""
        return {name: getattr(self, name) for name in LAYERS if len(getattr(self, name))}

    @property
    def people(self) -> int:
        return int(self.buildings["people"].sum() + self.origins["people"].sum())

    @cached_property
    def fingerprint(self) -> str:
        """The same for the same layers and settings, in any process."""
        digest = hashlib.sha256(
            self.scenario.model_dump_json(exclude={"simulation": {"threads"}}).encode()
        )
        for layer in self.layers.values():
            digest.update(pd.util.hash_pandas_object(layer.to_wkb(hex=True)).to_numpy().tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(layer):,} {name}" for name, layer in self.layers.items())
        return f"<District {self.scenario.name}: {self.people:,} people; {counts}>"


def load_district(scenario: Scenario, tables: Mapping[str, GeoDataFrame]) -> District:
    """Read the scenario's source and files. `tables` are layers that are already in memory."""
    progress.report("Reading the layers")
    notes = Notes()
    files = {name: path for name, path in scenario.layers if path}
    given: dict[str, GeoDataFrame] = {}
    source = scenario.source
    if scenario.place or (source and source.name.lower().endswith(osm_file.SUFFIXES)):
        given = _read_osm(scenario, notes)
        scenario = scenario.changed({"credit": scenario.credit or CREDIT})
    elif source:
        if not source.exists():
            raise InputError(source, "there is no such file or folder", "Check the source.")
        files = vector.find_layers(source) | files
    for name in LAYERS:
        if name in tables or name in files:
            where = f"the {name} table" if name in tables else files[name]
            raw = tables[name] if name in tables else vector.read_layer(files[name], name)
            given[name] = with_known_crs(tidy(name, raw, where, notes), scenario.crs, where)
    given = {name: given[name] for name in LAYERS if name in given and len(given[name])}
    if not given:
        raise InputError(
            source or "layers",
            "no layer with any features was found",
            f"Name the files or layers {', '.join(LAYERS)}; for example roads.geojson.",
        )
    return _completed(_in_one_crs(given, scenario.crs, files, notes), scenario, notes)


def _read_osm(scenario: Scenario, notes: Notes) -> dict[str, GeoDataFrame]:
    if scenario.source is None or scenario.place:
        features, extent = download_osm(scenario.place or "")
    else:
        features, extent = osm_file.read_osm(scenario.source)
    return osm_layers(features, extent, scenario, scenario.place or scenario.source, notes)


def _in_one_crs(
    layers: dict[str, GeoDataFrame], declared: str | None, files: Mapping[str, Path], notes: Notes
) -> dict[str, GeoDataFrame]:
    """Project the layers into the first one's working CRS, and check that they lie together."""
    first = next(iter(layers))
    if (crs := working_crs(layers[first], declared)) is not None:
        layers = {name: layer.to_crs(crs) for name, layer in layers.items()}
    if first == "shelters":
        return layers
    bounds = layers[first].total_bounds
    for name, layer in layers.items():
        if name == "shelters":
            continue
        both = np.vstack([bounds.reshape(2, 2), layer.total_bounds.reshape(2, 2)])
        bounds = np.concatenate([both.min(axis=0), both.max(axis=0)])
        if not (np.ptp(both, axis=0) <= MAX_EXTENT_M).all():
            raise InputError(
                files.get(name, name),
                f"with it the district spans more than {MAX_EXTENT_M / 1000:g} km",
                "Look for stray features, swapped coordinates or a wrong CRS. For a plain drawing "
                'in metres, set crs = "local".',
            )
    if (shelters := layers.get("shelters")) is not None:
        with np.errstate(invalid="ignore"):
            near = shelters.distance(shapely.box(*bounds)) <= SHELTER_RANGE_M
        if not near.any():
            raise InputError(
                files.get("shelters", "shelters"),
                f"no shelter lies within {SHELTER_RANGE_M / 1000:g} km of the district",
                "Check its CRS, and that longitude comes before latitude.",
            )
        notes.skip("shelters", shelters["id"][~near], "far from the district")
        layers["shelters"] = shelters[near].reset_index(drop=True)
    for layer in layers.values():
        # Projection can make the edges of a sliver cross.
        if (broken := ~layer.is_valid).any():
            layer.loc[broken, "geometry"] = layer[broken].make_valid(method="structure")
    return layers


def _completed(given: dict[str, GeoDataFrame], scenario: Scenario, notes: Notes) -> District:
    crs = next(iter(given.values())).crs
    layers = {name: given[name] if name in given else empty_layer(name, crs) for name in LAYERS}
    # These pairs share a column of ids in the results.
    for name, rival in (("origins", "buildings"), ("channels", "shelters")):
        layers[name] = with_unique_ids(layers[name], name, notes, frozenset(layers[rival]["id"]))
    buildings = infer.with_heights(layers["buildings"], scenario, notes)
    buildings, origins = infer.with_people(buildings, layers["origins"], scenario, notes)
    obstacles = layers["obstacles"]
    return District(
        scenario=scenario,
        buildings=buildings,
        roads=infer.with_road_widths(layers["roads"], buildings, notes),
        shelters=infer.with_capacities(layers["shelters"], buildings, obstacles, scenario, notes),
        plazas=layers["plazas"],
        channels=infer.with_channel_widths(layers["channels"], notes),
        obstacles=obstacles,
        origins=origins,
        given=given,
        notes=notes,
    )
