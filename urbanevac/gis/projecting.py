"""Bringing the layers into the working CRS."""

from collections.abc import Mapping

import numpy as np
import shapely
from geopandas import GeoDataFrame

from urbanevac.arrays import Floats
from urbanevac.gis.crs import transformer, working_crs
from urbanevac.gis.draft import Draft, made_valid

# Coarser than the error of saving a position in degrees, so that a district that is written out
# and read again, in any CRS, has the very same coordinates.
GRID_M = 0.002


def project(
    drafts: Mapping[str, Draft], outline: GeoDataFrame | None, declared: str | None
) -> None:
    """Project every draft into the first one's working CRS, and make its shapes sound there.

    Shapes are repaired only now, because in degrees one on the 180th meridian looks broken.
    """
    first = next(iter(drafts.values()))
    has_place = outline is not None and outline.crs is not None and first.crs is not None
    site = outline.to_crs(first.crs) if outline is not None and has_place else first.geometry
    crs = working_crs(site, declared)
    for draft in drafts.values():
        if crs is not None:
            xy, owner = shapely.get_coordinates(draft.shapes, return_index=True)
            if draft.crs != crs:
                xy = np.column_stack(transformer(draft.crs, crs).transform(*xy.T.tolist()))
            lost = np.bincount(owner, ~np.isfinite(xy).all(axis=1), len(draft)) > 0
            draft.shapes, draft.crs = shapely.set_coordinates(draft.shapes.copy(), xy), crs
            draft.drop(lost, "far from the district")
        draft.make_sound()


def snap(drafts: Mapping[str, Draft]) -> None:
    """Put every vertex on the grid, except in a plain drawing or a mere list of shelters."""
    for draft in drafts.values():
        if draft.crs is not None and drafts.keys() != {"shelters"}:
            _snap(draft)


def _snap(draft: Draft) -> None:
    shapes = shapely.transform(draft.shapes, _on_grid)
    broken = ~shapely.is_valid(shapes)
    mended = shapely.set_precision(made_valid(draft.shapes[broken]), GRID_M)
    # Through WKB, because shapes would otherwise carry the precision into every later overlay.
    shapes[broken] = shapely.transform(shapely.from_wkb(shapely.to_wkb(mended)), _on_grid)
    draft.shapes = shapes
    draft.drop(shapely.is_empty(shapes), "no length or area")


def _on_grid(xy: Floats) -> Floats:
    steps = round(1 / GRID_M)
    return np.round(xy * steps) / steps
