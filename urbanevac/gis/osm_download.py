"""Features of a named place, downloaded through osmnx."""

from geopandas import GeoDataFrame
from shapely import Geometry

from urbanevac.errors import InputError
from urbanevac.gis.osm_tags import SELECTION, TAGS


def download_osm(place: str) -> tuple[GeoDataFrame, Geometry]:
    """Features with a column per tag, and the place's boundary."""
    import osmnx  # Slow to import, and needed only here.

    # osmnx would leave a cache folder wherever the command happens to run.
    caching, osmnx.settings.use_cache = osmnx.settings.use_cache, False
    try:
        boundary = osmnx.geocode_to_gdf(place).union_all()
        features = osmnx.features_from_polygon(boundary, SELECTION).reset_index()
    except OSError as error:
        raise InputError(
            place,
            f"the download failed ({type(error).__name__})",
            "Check the connection and try again, or pass an .osm or .osm.pbf file.",
        ) from None
    except (ValueError, TypeError) as error:
        raise InputError(
            place,
            f"OpenStreetMap gave no district of that name ({error})",
            'Name an area that has a boundary, with its city: "Kadıköy, Istanbul".',
        ) from None
    finally:
        osmnx.settings.use_cache = caching
    features["id"] = features["element"] + "/" + features["id"].astype(str)
    return features.reindex(columns=["id", *TAGS, "geometry"]), boundary
