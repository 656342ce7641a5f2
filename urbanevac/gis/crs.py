"""Choosing the working CRS, in which a unit is a true metre."""

import numpy as np
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import CRSError

from urbanevac.errors import InputError

LOCAL = "local"
WGS84 = CRS.from_epsg(4326)
SCALE_TOLERANCE = 0.005


def with_known_crs(layer: GeoDataFrame, declared: str | None, where: object) -> GeoDataFrame:
    """A layer labelled with the CRS that it is really in, or with none in a plain drawing."""
    if declared == LOCAL:
        return layer.set_crs(None, allow_override=True)
    fallback = _parse(declared) if declared else None
    xy = shapely.get_coordinates(layer.geometry.to_numpy())
    # GeoJSON is labelled as degrees whatever it holds, so the numbers have to agree.
    fits_degrees = bool((np.abs(xy) <= (360, 90)).all())
    if layer.crs is not None and (layer.crs.is_projected or layer.crs.is_geographic):
        if layer.crs.is_projected or fits_degrees:
            return layer
    elif fallback is None and not len(xy):
        return layer.set_crs(WGS84, allow_override=True)
    if fallback is not None and (fallback.is_projected or fits_degrees):
        return layer.set_crs(fallback, allow_override=True)
    if fits_degrees:
        cause = "it states no coordinate system"
    else:
        x, y = xy[np.argmax(np.abs(xy[:, 1]))]
        cause = f"its coordinates, such as ({x:.7g}, {y:.7g}), are not longitude and latitude"
    raise InputError(
        where,
        cause,
        'Name the system with --set crs=EPSG:…, or use crs="local" for a plain drawing in metres. '
        "If latitude comes first, swap the two.",
    )


def working_crs(layer: GeoDataFrame, declared: str | None) -> CRS | None:
    """The declared CRS or the layer's own, if in true metres there; else the local UTM zone."""
    own: CRS | None = layer.crs
    if own is None:
        return None
    xy = shapely.get_coordinates(layer.geometry.to_numpy())
    # A real vertex, because the mean of a district on the 180th meridian lies far from it.
    x, y = xy[np.argsort(xy[:, 0], kind="stable")[len(xy) // 2]]
    lon, lat = Transformer.from_crs(own, WGS84, always_xy=True).transform(x, y)
    if not np.isfinite([lon, lat]).all():
        raise InputError("layers", f"({x:.7g}, {y:.7g}) lies outside {own.name}", "Check the CRS.")
    for crs in (_parse(declared), own) if declared else (own,):
        if crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1:
            factors = Proj(crs).get_factors(lon, lat)
            scales = np.array([factors.tissot_semimajor, factors.tissot_semiminor])
            if (np.abs(scales - 1) <= SCALE_TOLERANCE).all():
                return crs.to_2d()
    zone = int((lon + 180) // 6) % 60 + 1
    return CRS.from_epsg((32600 if lat >= 0 else 32700) + zone)


def crs_name(crs: CRS | None) -> str:
    if crs is None:
        return LOCAL
    return ":".join(authority) if (authority := crs.to_authority()) else crs.to_wkt()


def _parse(declared: str) -> CRS:
    try:
        return CRS.from_user_input(declared)
    except CRSError:
        raise InputError(
            "settings",
            f"crs = {declared!r} is not a known coordinate system",
            'Give a code such as "EPSG:3067", or "local".',
        ) from None
