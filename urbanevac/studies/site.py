"""Which new shelters help most."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from urbanevac import caveats, pipeline, progress
from urbanevac.arrays import Flags, Floats
from urbanevac.errors import InputError
from urbanevac.evacuation import as_records
from urbanevac.gis.crs import crs_name
from urbanevac.gis.district import District
from urbanevac.gis.draft import with_unique_ids
from urbanevac.gis.infer import with_capacities
from urbanevac.gis.notes import Notes
from urbanevac.result import Result, heading
from urbanevac.routing.assignment import times_from, transport
from urbanevac.routing.plan import Plan
from urbanevac.routing.siting import Siting, choose_sites
from urbanevac.studies.cases import rounded


def site(
    district: District,
    candidates: pipeline.File | GeoDataFrame,
    *,
    count: int | None = None,
    within_s: float | None = None,
    time_limit_s: float = 120,
) -> "Sites":
    """Choose among candidate shelters. The district's own stay open.

    Args:
        candidates: a layer like the shelters.
        count: how many to open. Without it, the fewest that shelter everyone who can be.
        within_s: the longest walk that counts as sheltered, without waiting or queues.
        time_limit_s: for the solver, which then gives its best answer and the gap.
    """
    if count is None and within_s is None:
        raise InputError("site", "there is no goal", "Give --open K, --within MINUTES, or both.")
    if within_s is not None and not within_s > 0:
        raise InputError(
            "--within", "it is not a positive time", "Give the longest walk in minutes."
        )
    new, notes = _read(candidates, district)
    if count is not None and not 0 <= count <= len(new):
        raise InputError(
            "--open",
            f"there are {len(new)} candidates, so {count} cannot be opened",
            "Ask for fewer.",
        )
    shelters = pd.concat([district.shelters, new], ignore_index=True)
    plan = pipeline.plan(replace(district, shelters=shelters), method="capacity")
    table, starts = plan.network.destinations.table, plan.network.starts.table
    times = times_from(starts, plan.costs)
    if plan.water:
        times = plan.water.safe_times(times)
        notes.assumptions.append(
            "A place counts only if it stays dry and a slow, late walker gets there ahead of the "
            "water."
        )
    times = np.where(times <= (within_s or np.inf), times, np.inf)
    is_candidate = table["id"].isin(new["id"]).to_numpy()
    progress.report("Choosing among the candidates")
    people, capacity = starts["people"].to_numpy(), table["capacity"].to_numpy()
    siting = choose_sites(times, people, capacity, is_candidate, count, time_limit_s)
    return Sites(plan, times, is_candidate, siting, within_s, notes)


def _read(
    candidates: pipeline.File | GeoDataFrame, district: District
) -> tuple[GeoDataFrame, Notes]:
    scenario = district.scenario
    read = pipeline.load(
        shelters=candidates,
        crs=scenario.crs or crs_name(district.crs),
        settings={
            "shelters.blank_capacity": scenario.shelters.blank_capacity,
            # These describe the district's own file of shelters, if it has one.
            "reading.shelters": {} if scenario.layers.shelters else scenario.reading.shelters,
        },
    )
    layer = (
        read.given["shelters"]
        if district.crs is None
        else read.given["shelters"].to_crs(district.crs)
    )
    notes, taken = Notes(), frozenset([*district.shelters["id"], *district.channels["id"]])
    notes.warnings.extend(read.notes.warnings)
    layer = with_unique_ids(layer, "candidates", notes, taken)
    return with_capacities(layer, district.buildings, district.obstacles, scenario, notes), notes


@dataclass(frozen=True, eq=False, repr=False)
class Sites(Result):
    """`shelters` lists them all, with which are `new`, which `open`, and who is `assigned`."""

    plan: Plan
    times: Floats
    is_candidate: Flags
    siting: Siting
    within_s: float | None
    notes: Notes

    @cached_property
    def flows(self) -> dict[str, pd.DataFrame]:
        """The exact assignment `before` and `after`: `start, destination, people, time_s`."""
        people = self.plan.network.starts.table["people"].to_numpy()
        capacity = self.plan.network.destinations.table["capacity"].to_numpy()
        flows = {}
        for name, is_open in (("before", ~self.is_candidate), ("after", self._is_open)):
            start, goal, count = transport(np.where(is_open, self.times, np.inf), people, capacity)
            flows[name] = pd.DataFrame(
                {
                    "start": start,
                    "destination": goal,
                    "people": count,
                    "time_s": self.times[start, goal],
                }
            )
        return flows

    @cached_property
    def shelters(self) -> GeoDataFrame:
        table, after = self.plan.network.destinations.table, self.flows["after"]
        return table.assign(
            capacity=table["capacity"].replace(np.inf, np.nan),
            new=self.is_candidate,
            open=self._is_open,
            assigned=np.bincount(after["destination"], after["people"], len(table)).astype(int),
        )

    @cached_property
    def summary(self) -> dict[str, Any]:
        plan, opened = self.plan, self.shelters.query("new and open")
        scenario = plan.scenario.changed({"simulation.engine": "none"})
        grouping = (
            f"The solver saw the starts in {self.siting.groups} groups, and the gap is for those. "
            "The other figures are exact."
        )
        return {
            **heading(plan.district, scenario),
            "opened": opened["id"].tolist(),
            "gap": round(self.siting.gap, 6),
            "within_s": self.within_s,
            "people": {"total": plan.district.people},
            **{name: _figures(flows) for name, flows in self.flows.items()},
            "shelters": as_records(opened[["id", "name", "capacity", "assigned"]]),
            "assumptions": [
                *[grouping] * bool(self.siting.groups),
                *self.notes.assumptions,
                *caveats.assumptions(plan, scenario, with_choice=False),
            ],
            "warnings": [*dict.fromkeys(self.notes.warnings), *caveats.plan_warnings(plan)],
        }

    @property
    def _is_open(self) -> Flags:
        is_open: Flags = ~self.is_candidate | np.isin(
            np.arange(len(self.is_candidate)), self.siting.opened
        )
        return is_open

    def _page(self) -> str:
        from urbanevac.publish.site_page import site_page

        return site_page(self)

    def _write(self, folder: Path) -> None:
        from urbanevac.publish.formats import write_geojson, write_geopackage

        write_geopackage({"shelters": self.shelters}, folder / "results.gpkg")
        chosen = self.shelters.query("open and not exit")[["id", "name", "capacity", "geometry"]]
        write_geojson(chosen, folder / "shelters.geojson")


def _figures(flows: pd.DataFrame) -> dict[str, Any]:
    sheltered = int(flows["people"].sum())
    mean_s = flows["people"] @ flows["time_s"] / sheltered if sheltered else np.nan
    return {
        "sheltered": sheltered,
        "time_s": {"mean": rounded(mean_s), "max": rounded(flows["time_s"].max())},
    }
