"""Working out where each layer really lies, when its file says nothing or the wrong thing."""

from collections.abc import Mapping

import numpy as np
import shapely
from pyproj import CRS, Proj
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError

from urbanevac.arrays import Flags, Floats
from urbanevac.errors import InputError
from urbanevac.gis.crs import (
    LOCAL,
    WGS84,
    centre_in_degrees,
    crs_name,
    fit_degrees,
    parse_crs,
    transformer,
    utm_zone,
    with_known_crs,
)
from urbanevac.gis.draft import Draft
from urbanevac.gis.notes import first_few

NEAR_M = 5_000.0
WEB_MERCATOR = CRS.from_epsg(3857)
# Where longitude and latitude are closer than this, a national list has real rows at the
# district's mirror image, so single rows cannot be told to be swapped.
MIRROR_APART_DEGREES = 10.0


def settle_positions(drafts: Mapping[str, Draft], declared: str | None) -> None:
    """Give each draft its true CRS and axis order, where the other layers leave no doubt."""
    if declared == LOCAL:
        for draft in drafts.values():
            draft.crs = None
        return
    doubts, unlabelled = {}, []
    for name, draft in drafts.items():
        stated = draft.request.options.get("crs")
        if stated:
            draft.crs = parse_crs(stated)
        if draft.crs is not None and draft.crs.is_geographic:
            _mend_degrees(draft)
        if draft.crs is None and len(drafts) > 1 and fit_degrees(_corners(draft)).all():
            unlabelled.append(draft)
        try:
            draft.crs = with_known_crs(draft.geometry, stated or declared, draft.request.where).crs
        except InputError as error:
            doubts[name] = error
    known = [draft for name, draft in drafts.items() if name not in doubts]
    if not known:
        raise next(iter(doubts.values()))
    anchor = min(known, key=lambda d: (d.request.name == "shelters", not _is_certain(d)))
    for draft in unlabelled:
        # The scenario's CRS is also that of the results, and need not be meant for this layer.
        if draft is not anchor and _Surroundings(anchor).hold(_corners(draft), WGS84).any():
            draft.crs = WGS84
    _settle_axes(anchor, [draft for draft in known if draft is not anchor])
    for name, doubt in doubts.items():
        _settle_crs(drafts[name], _Surroundings(anchor), known, doubt)
    for draft in drafts.values():
        draft.request.record(crs=crs_name(draft.crs))


class _Surroundings:
    """The land within a few kilometres of a layer."""

    def __init__(self, draft: Draft) -> None:
        self.lon, self.lat = centre_in_degrees(draft.geometry, draft.request.where)
        self.zone = utm_zone(self.lon, self.lat)
        xy = self._projected(shapely.get_coordinates(draft.shapes), draft.crs)
        xy = xy[np.isfinite(xy).all(axis=1)]
        self.low = xy.min(axis=0, initial=np.inf) - NEAR_M
        self.high = xy.max(axis=0, initial=-np.inf) + NEAR_M

    def hold(self, xy: Floats, crs: CRS) -> Flags:
        xy = self._projected(xy, crs)
        inside: Flags = ((xy >= self.low) & (xy <= self.high)).all(axis=1)
        return inside

    def _projected(self, xy: Floats, crs: CRS) -> Floats:
        return np.column_stack(transformer(crs, self.zone).transform(*xy.T.tolist()))


def _is_certain(draft: Draft) -> bool:
    """Whether the order of its axes is beyond doubt."""
    source = draft.request.notes.sources.get(draft.request.name, {})
    is_table = "geometry" in source
    return "crs" in draft.request.options or (draft.crs.is_projected and not is_table)


def _corners(draft: Draft) -> Floats:
    """One vertex of each feature."""
    xy, owner = shapely.get_coordinates(draft.shapes, return_index=True)
    corners: Floats = xy[np.unique(owner, return_index=True)[1]]
    return corners


def _swap(draft: Draft, rows: Flags | None = None) -> None:
    rows = np.ones(len(draft), bool) if rows is None else rows
    draft.shapes[rows] = shapely.transform(draft.shapes[rows], lambda xy: xy[:, ::-1])
    axes = "x and y" if draft.crs.is_projected else "latitude and longitude"
    draft.repaired(rows, f"had their {axes} swapped, which is put right")


def _mend_degrees(draft: Draft) -> None:
    """In a layer of degrees, swap latitudes beyond the poles and drop what is no place at all."""
    xy, owner = shapely.get_coordinates(draft.shapes, return_index=True)

    def throughout(vertices: Flags) -> Flags:
        features: Flags = np.bincount(owner, ~vertices, len(draft)) == 0
        return features

    at_zero = throughout((xy == 0).all(axis=1))
    fits = throughout(fit_degrees(xy))
    swapped = throughout((np.abs(xy[:, 1]) > 90) & fit_degrees(xy[:, ::-1]))
    # A drawing in metres has small numbers too, but its shapes would span whole countries.
    sizes = np.ptp(shapely.bounds(draft.shapes).reshape(-1, 2, 2), axis=1).max(axis=1)
    in_degrees = (fits | swapped) & ~at_zero & ((sizes < 1) | (sizes > 359))
    if 2 * in_degrees.sum() > (~at_zero).sum():
        _swap(draft, swapped)
        draft.drop(~(fits | swapped), "coordinates that are not longitude and latitude")
        at_zero = at_zero[fits | swapped]
    # Geocoders put what they cannot find at 0, 0.
    if at_zero.all() or np.abs(_corners(draft)[~at_zero]).max(axis=1).min() > 1:
        draft.drop(at_zero, "placed at 0, 0")


def _is_only_on_land_if_swapped(draft: Draft) -> bool:
    if _is_certain(draft) or not draft.crs.is_geographic:
        return False
    from tzfpy import get_tz  # The open sea is where time zones have no city's name.

    xy = _corners(draft)[:: max(len(draft) // 20, 1)]
    if not fit_degrees(xy[:, ::-1]).all():
        return False
    at_sea = [get_tz(x, y).startswith("Etc/") for x, y in xy]
    ashore_if_swapped = [not get_tz(y, x).startswith(("Etc/", "Antarctica/")) for x, y in xy]
    return bool(np.mean(at_sea) > 0.5 and np.mean(ashore_if_swapped) > 0.9)


def _settle_axes(anchor: Draft, others: list[Draft]) -> None:
    """Swap the axes of whatever lies with the rest only if they are swapped."""
    at_sea = _is_only_on_land_if_swapped(anchor)
    here = _Surroundings(anchor)
    agreeing, mirrored = [anchor], []
    for draft in others:
        xy = _corners(draft)
        near, near_if_swapped = here.hold(xy, draft.crs), here.hold(xy[:, ::-1], draft.crs)
        if near.any():
            agreeing.append(draft)
            if draft.crs.is_geographic and abs(here.lon - here.lat) > MIRROR_APART_DEGREES:
                _swap(draft, near_if_swapped & ~near & (not at_sea))
        elif near_if_swapped.any():
            mirrored.append(draft)
    name = anchor.request.name
    if at_sea and (mirrored or name == "shelters"):
        mirrored = agreeing
    elif at_sea:
        anchor.request.warn(
            "they lie in the open sea, but on land if latitude and longitude are swapped. If they "
            "are, every distance is wrong."
        )
    elif mirrored and not _is_certain(anchor):
        doubted = [draft for draft in mirrored if draft.request.name != "shelters"]
        rivals = [draft for draft in doubted if not _is_only_on_land_if_swapped(draft)]
        allies = [draft for draft in agreeing if draft.request.name != "shelters"]
        if len(rivals) == len(allies):
            raise rivals[0].request.error(
                f"either it or the {name} have their two coordinates swapped",
                f"Name the layer that is right by stating its CRS, as in "
                f"{anchor.request.option('crs', crs_name(anchor.crs))}.",
            )
        mirrored = agreeing if len(rivals) > len(allies) else mirrored
    for draft in mirrored:
        _swap(draft)


def _settle_crs(draft: Draft, here: _Surroundings, known: list[Draft], doubt: InputError) -> None:
    """Take the first of the obvious systems that puts a layer in the district."""
    xy, request = _corners(draft), draft.request
    if "crs" in request.options:
        raise doubt
    for crs in (*(other.crs for other in known), WGS84, here.zone, WEB_MERCATOR):
        for swapped in (False, True):
            if here.hold(xy[:, :: -1 if swapped else 1], crs).any():
                draft.crs = crs
                if swapped:
                    _swap(draft)
                request.warn(
                    f"the file does not state its coordinate system. It fits the district as "
                    f"{crs_name(crs)}; if it is in another, use {request.option('crs', 'EPSG:…')}."
                )
                return
    fitting = _national_systems(xy, here)
    cause, code = doubt.args[1], "EPSG:…"
    if fitting:
        cause += f", but would fit the district in {first_few(fitting)}"
        code = fitting[0].split()[0]
    raise request.error(cause, f"Name its system with {request.option('crs', code)}.")


def _national_systems(xy: Floats, here: _Surroundings) -> list[str]:
    """The projected systems in use here that fit. They may differ by hundreds of metres."""
    spot = AreaOfInterest(here.lon, here.lat, here.lon, here.lat)
    reach = float(np.max(here.high - here.low))
    fitting = []
    for found in query_crs_info("EPSG", PJType.PROJECTED_CRS, spot):
        if found.area_of_use is None or found.area_of_use.east - found.area_of_use.west > 90:
            continue
        try:
            centre = Proj(f"EPSG:{found.code}")(here.lon, here.lat)
        except ProjError:
            continue
        if any((np.abs(pairs - centre) < reach).all(axis=1).any() for pairs in (xy, xy[:, ::-1])):
            fitting.append(f"EPSG:{found.code} ({found.name})")
    return fitting
