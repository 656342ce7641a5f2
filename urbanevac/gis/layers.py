"""What each layer holds, and how a raw table is brought into that form."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from urbanevac.errors import InputError
from urbanevac.gis import values
from urbanevac.gis.geometry import parts_of
from urbanevac.gis.notes import Notes


class Column(NamedTuple):
    parse: Callable[[Any], Any]
    dtype: str
    # What a value must be. Where this is empty, a bad value is inferred instead, with a warning.
    rule: str = ""


class Layer(NamedTuple):
    dimensions: tuple[int, ...]
    columns: dict[str, Column]


_TEXT = Column(values.text, "str")
_TAG = Column(values.tag, "str")
_FLAG = Column(values.flag, "bool")
_LENGTH = Column(values.length, "float")
_AMOUNT = Column(values.amount, "float", "a number from 0 up")
_SHARE = Column(values.share, "float", "a number from 0 to 1")
_NAMED = {"id": _TEXT, "source_id": _TEXT, "name": _TEXT}
_GEOMETRY_NAMES = ("points", "lines", "polygons")

LAYERS = {
    "buildings": Layer(
        (2,),
        {
            **_NAMED,
            "address": _TEXT,
            "building": _TAG,
            "people": _AMOUNT,
            "levels": _LENGTH,
            "height": _LENGTH,
            "vulnerability": Column(values.vulnerability, "str", "an EMS-98 class from A to F"),
            "collapse_p": _SHARE,
            "shelter": _TEXT,
            "people_inferred": _FLAG,
            "levels_inferred": _FLAG,
            "height_inferred": _FLAG,
            "vulnerability_inferred": _FLAG,
        },
    ),
    "roads": Layer(
        (1,),
        {
            **_NAMED,
            "highway": _TAG,
            "width": _LENGTH,
            "lanes": _LENGTH,
            "bridge": _FLAG,
            "tunnel": _TAG,
            "indoor": _FLAG,
            "layer": Column(values.storey, "float"),
            "width_inferred": _FLAG,
        },
    ),
    "plazas": Layer((2,), _NAMED),
    "channels": Layer(
        (1,), {**_NAMED, "width": _LENGTH, "familiarity": _SHARE, "width_inferred": _FLAG}
    ),
    "origins": Layer((0, 2), {**_NAMED, "people": _AMOUNT, "shelter": _TEXT}),
    "obstacles": Layer((2,), {**_NAMED, "water": _FLAG}),
    "shelters": Layer(
        (0, 2),
        {
            **_NAMED,
            "capacity": _AMOUNT,
            "area": _AMOUNT,
            "familiarity": _SHARE,
            "candidate": _FLAG,
            "capacity_inferred": _FLAG,
        },
    ),
}


def tidy(name: str, raw: GeoDataFrame, where: object, notes: Notes) -> GeoDataFrame:
    """A layer with exactly its own columns, parsed values, unique ids and valid flat geometry."""
    raw = raw.reset_index(drop=True)
    headers = {str(header).strip().lower(): header for header in reversed(raw.columns)}
    table = pd.DataFrame(index=raw.index)
    for key, column in LAYERS[name].columns.items():
        cells = raw[headers[key]] if key in headers else pd.Series(None, raw.index, dtype=object)
        parsed, unreadable = _parse(cells, column)
        table[key] = parsed
        if unreadable and column.rule:
            row = unreadable[0]
            feature = f" ({table['id'][row]})" if pd.notna(table["id"][row]) else ""
            raise InputError(
                f"{where}, feature {row + 1}{feature}",
                f"{key} is {values.text(cells[row])!r}",
                f"Make it {column.rule}, or leave it blank.",
            )
        examples = (repr(values.text(cells[row])) for row in unreadable)
        notes.warn(name, examples, f"unreadable {key} values treated as missing")
    numbered = pd.Series([f"{name[:-1]}-{row + 1}" for row in raw.index], dtype="str")
    table["id"] = table["id"].fillna(numbered)
    layer = GeoDataFrame(with_unique_ids(table, name, notes), geometry=raw.geometry.values)
    return _with_sound_geometry(name, layer, where, notes)


def empty_layer(name: str, crs: object) -> GeoDataFrame:
    return tidy(name, GeoDataFrame(geometry=[], crs=crs), name, Notes())


def with_unique_ids(
    table: pd.DataFrame, name: str, notes: Notes, taken: frozenset[str] = frozenset()
) -> pd.DataFrame:
    """Give a suffix to ids that repeat or are `taken`, and keep the original as `source_id`."""
    repeated = table["id"].duplicated() | table["id"].isin(taken)
    if not repeated.any():
        return table
    used, copies, renamed = set(table["id"]) | taken, dict[str, int](), []
    for original in table["id"][repeated]:
        candidate = original
        while candidate in used:
            copies[original] = copies.get(original, 1) + 1
            candidate = f"{original}-{copies[original]}"
        used.add(candidate)
        renamed.append(candidate)
    notes.warn(name, table["id"][repeated], "repeated ids got a suffix")
    table = table.assign(source_id=table["source_id"].fillna(table["id"]))
    table.loc[repeated, "id"] = renamed
    return table


def _parse(cells: pd.Series, column: Column) -> tuple[pd.Series, list[int]]:
    parsed: list[Any] = [False if column.dtype == "bool" else None] * len(cells)
    unreadable = []
    for row, cell in cells.dropna().items():
        if not values.is_blank(cell):
            try:
                parsed[row] = column.parse(cell)
            except ValueError:
                unreadable.append(row)
    return pd.Series(parsed, dtype=column.dtype), unreadable


def _with_sound_geometry(
    name: str, layer: GeoDataFrame, where: object, notes: Notes
) -> GeoDataFrame:
    shapes = shapely.force_2d(layer.geometry.to_numpy())
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    shapes[owner[~np.isfinite(xy).all(axis=1)]] = None
    broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)

    wanted = LAYERS[name].dimensions
    for row in np.flatnonzero(shapely.get_type_id(shapes) == 7):
        parts = parts_of(shapes[row], min(max(wanted), shapely.get_dimensions(shapes[row])))[0]
        shapes[row] = shapely.union_all(parts)
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    usable = ~absent & np.isin(shapely.get_dimensions(shapes), wanted)
    expected = " or ".join(_GEOMETRY_NAMES[dimension] for dimension in wanted)
    if len(layer) and not usable.any():
        raise InputError(
            where,
            f"it holds no {expected}, which {name} must be",
            "Check that it is the right file.",
        )
    if "people" in layer and (lost := layer[~usable & (layer["people"] > 0)]).size:
        raise InputError(
            f"{where}, feature {lost.index[0] + 1} ({lost['id'].iloc[0]})",
            f"it has {lost['people'].iloc[0]:g} people but no usable geometry",
            f"Draw {name} as {expected}, or remove the feature.",
        )
    notes.warn(name, layer["id"][broken & usable], "invalid shapes repaired")
    notes.skip(name, layer["id"][absent], "no geometry")
    notes.skip(name, layer["id"][~absent & ~usable], f"not {expected}")
    return layer.set_geometry(shapes, crs=layer.crs)[usable].reset_index(drop=True)
