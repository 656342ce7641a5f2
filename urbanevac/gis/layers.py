"""Bringing a raw table into the form of a layer, in one step and in the CRS that it is in."""

from geopandas import GeoDataFrame

from urbanevac.gis.draft import Draft
from urbanevac.gis.notes import Notes
from urbanevac.gis.request import Request


def tidy(name: str, raw: GeoDataFrame, where: object, notes: Notes) -> GeoDataFrame:
    """A layer with exactly its own columns, parsed values, unique ids and valid flat geometry."""
    draft = Draft(raw, Request(name, where, {}, notes))
    draft.make_sound()
    return draft.finished()


def empty_layer(name: str, crs: object) -> GeoDataFrame:
    return tidy(name, GeoDataFrame(geometry=[], crs=crs), name, Notes())
