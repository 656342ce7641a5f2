"""Gathering a scenario's layers from its source, its files and the tables in memory."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from geopandas import GeoDataFrame

from urbanevac.errors import InputError
from urbanevac.gis import osm_file, vector
from urbanevac.gis.attributes import add_attributes
from urbanevac.gis.columns import LAYERS
from urbanevac.gis.draft import Draft
from urbanevac.gis.extent import window_in_degrees
from urbanevac.gis.notes import Notes
from urbanevac.gis.osm_download import download_osm
from urbanevac.gis.osm_layers import osm_layers
from urbanevac.gis.request import BUILDINGS_TABLE, Request
from urbanevac.scenario import Scenario


def is_osm(scenario: Scenario) -> bool:
    source = scenario.source
    return bool(scenario.place or (source and source.name.lower().endswith(osm_file.SUFFIXES)))


def gather(
    scenario: Scenario,
    tables: Mapping[str, GeoDataFrame],
    outline: GeoDataFrame | None,
    notes: Notes,
) -> dict[str, Draft]:
    """A draft of every layer that holds anything."""
    options = dict(scenario.reading)
    for name in options:
        Request(name, "settings", options[name])  # Refuses a misspelt option of any layer.
    files = {name: path for name in LAYERS if (path := getattr(scenario.layers, name))}
    read: dict[str, tuple[pd.DataFrame, Request]] = {}

    def read_file(name: str, path: Path, own: Mapping[str, str]) -> None:
        request = Request(name, path, own, notes)
        read[name] = vector.read_table(path, request), request

    for name in LAYERS:
        if name in tables:
            read[name] = tables[name], Request(name, f"the {name} table", options[name], notes)
        elif name in files:
            read_file(name, files[name], options[name])
    is_table = "buildings" in read and not isinstance(read["buildings"][0], GeoDataFrame)
    if is_table and (scenario.source or scenario.place):
        # A table in place of the buildings adds to the source's own.
        read[BUILDINGS_TABLE], options["buildings"] = read.pop("buildings"), {}
        notes.sources[BUILDINGS_TABLE] = notes.sources.pop("buildings")
    if scenario.buildings.table:
        if BUILDINGS_TABLE in read:
            raise read[BUILDINGS_TABLE][1].error(
                "it has no footprints, and buildings.table is set as well", "Give only one table."
            )
        read_file(BUILDINGS_TABLE, scenario.buildings.table, options[BUILDINGS_TABLE])

    drafts = {}
    if is_osm(scenario):
        drafts = _osm_drafts(
            scenario, outline, [name for name in LAYERS if name not in read], notes
        )
    elif source := scenario.source:
        if not source.exists():
            raise InputError(source, "there is no such file or folder", "Check the source.")
        found = vector.find_layers(source, replaced=read.keys())
        if "buildings" in read:
            found.pop(BUILDINGS_TABLE, None)
        for name, path in found.items():
            if name not in read:
                read_file(name, path, options[name])
    attributes = read.pop(BUILDINGS_TABLE, None)
    for name, (raw, request) in read.items():
        if len(raw):
            drafts[name] = Draft(vector.located(raw, request), request)
            request.record(columns=drafts[name].headers, unused=drafts[name].unused)
        elif request.is_file:
            request.warn(f"{request.where} has no rows.")
    if attributes:
        raw, request = attributes
        if "buildings" not in drafts:
            raise request.error("there are no buildings to add it to", "Give their footprints too.")
        if _has_footprints(raw) and not scenario.buildings.table:
            raise request.error(
                f"both it and {drafts['buildings'].request.where} could be the buildings",
                "Name the right one with --buildings, or move the other out of the folder.",
            )
        add_attributes(drafts["buildings"], raw, request)
    if not drafts:
        raise InputError(
            scenario.source or next(iter(files.values()), "layers"),
            "no layer with any features was found",
            f"Name the files or layers {', '.join(LAYERS)}; for example roads.geojson.",
        )
    return {name: drafts[name] for name in LAYERS if name in drafts}


def _has_footprints(table: pd.DataFrame) -> bool:
    return isinstance(table, GeoDataFrame) and table.geom_type.str.endswith("Polygon").any()


def _osm_drafts(
    scenario: Scenario, outline: GeoDataFrame | None, wanted: list[str], notes: Notes
) -> dict[str, Draft]:
    window = window_in_degrees(outline, scenario.area.margin_m)
    if scenario.source is None or scenario.place:
        features, extent = download_osm(scenario.place or "", window)
    else:
        features, extent = osm_file.read_osm(scenario.source, window)
    where = scenario.place or scenario.source
    drafts = {}
    for name, layer in osm_layers(features, extent, scenario, where, notes, wanted).items():
        if len(layer):
            drafts[name] = Draft(layer, Request(name, where, {}, notes))
            drafts[name].request.record(file=str(where))
    return drafts
