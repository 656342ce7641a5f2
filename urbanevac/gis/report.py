"""What was read, for `urbanevac check`."""

from typing import Any

import numpy as np
from geopandas import GeoDataFrame

from urbanevac.gis.crs import crs_name
from urbanevac.gis.district import District


def describe(district: District) -> dict[str, Any]:
    layers = {
        name: {
            "count": len(layer),
            "skipped": district.notes.skipped[name],
            "bounds": _bounds(layer),
            "inferred": {
                column.removesuffix("_inferred"): int(layer[column].sum())
                for column in layer
                if column.endswith("_inferred") and layer[column].any()
            },
        }
        for name, layer in district.layers.items()
    }
    if "shelters" in layers:
        limited = district.shelters["capacity"][np.isfinite(district.shelters["capacity"])]
        layers["shelters"]["capacity"] = int(limited.sum()) if len(limited) else None
    return {
        "format": 1,
        "name": district.scenario.name,
        "crs": crs_name(district.crs),
        "people": {"total": district.people},
        "layers": layers,
        "assumptions": district.notes.assumptions,
        "warnings": district.notes.warnings,
    }


def _bounds(layer: GeoDataFrame) -> list[float] | None:
    """West, south, east, north in degrees. Across the 180th meridian, west is the greater."""
    if layer.crs is None:
        return None
    lon, lat = layer.to_crs(4326).get_coordinates().to_numpy().T
    west, east = lon.min(), lon.max()
    if east - west > 180:
        west, east = lon[lon > 0].min(), lon[lon < 0].max()
    return [round(float(value), 7) for value in (west, lat.min(), east, lat.max())]
