"""Finding and reading layers in GIS files."""

import warnings
from pathlib import Path

import pyogrio
from geopandas import GeoDataFrame
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import GEOSException

from urbanevac.errors import InputError
from urbanevac.gis.layers import LAYERS

SUFFIXES = (".geojson", ".json", ".gpkg", ".shp")
_UNREADABLE = (DataSourceError, DataLayerError, GEOSException, UnicodeError, ValueError, OSError)


def find_layers(source: Path) -> dict[str, Path]:
    """The file that holds each layer of a folder or a GeoPackage."""
    if not source.is_dir():
        if source.suffix.lower() != ".gpkg":
            raise InputError(
                source,
                "this is not a scenario, a folder of layers, a GeoPackage or an OSM file",
                "Pass a single layer with its own option, such as --buildings.",
            )
        return {name.lower(): source for name in _layer_names(source) if name.lower() in LAYERS}
    found: dict[str, Path] = {}
    for path in sorted(source.iterdir()):
        name = path.stem.lower()
        if name in LAYERS and path.suffix.lower() in SUFFIXES:
            if name in found:
                raise InputError(
                    source,
                    f"both {found[name].name} and {path.name} could be the {name}",
                    "Move one of them out of the folder.",
                )
            found[name] = path
    return found


def read_layer(path: Path, name: str) -> GeoDataFrame:
    """Read the layer called `name` from a file, or the file's only layer."""
    if not path.is_file():
        raise InputError(path, "there is no such file", f"Check the path of the {name}.")
    present = _layer_names(path)
    chosen = [layer for layer in present if layer.lower() == name] or present
    if len(chosen) != 1:
        raise InputError(
            path,
            f"it has the layers {', '.join(present) or '(none)'}, and none is called {name}",
            f"Rename the right one to {name}, or save it to a file of its own.",
        )
    try:
        with warnings.catch_warnings():
            # GDAL remarks on things that `tidy` reports in the user's terms.
            warnings.simplefilter("ignore")
            table = pyogrio.read_dataframe(
                path, layer=chosen[0], on_invalid="fix", fid_as_index=True
            )
            key_column = pyogrio.read_info(path, layer=chosen[0])["fid_column"]
    except _UNREADABLE as error:
        raise _unreadable(path, error) from None
    if not isinstance(table, GeoDataFrame):
        raise InputError(path, "it has no geometry", "Export it from a GIS as GeoJSON.")
    if key_column.lower() == "id" and "id" not in table:
        table["id"] = table.index
    return table


def _layer_names(path: Path) -> list[str]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return [name for name, _ in pyogrio.list_layers(path)]
    except _UNREADABLE as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> InputError:
    detail = str(error).split(";")[0].replace(f"'{path}' ", "").rstrip(".")
    return InputError(
        path,
        f"it cannot be read ({detail})",
        "Check that it is a complete GeoJSON, GeoPackage or Shapefile.",
    )
