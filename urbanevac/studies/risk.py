"""Many sampled earthquakes: the odds, the weak streets, and which buildings to strengthen first."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from urbanevac import caveats, pipeline
from urbanevac.arrays import Floats
from urbanevac.behaviour.strategies import strategy_of
from urbanevac.engines import Runner, check_engine_can
from urbanevac.errors import InputError
from urbanevac.evacuation import as_records
from urbanevac.gis.district import District
from urbanevac.outcome import STATUSES
from urbanevac.result import Result, heading
from urbanevac.studies.cases import rounded, seeds_from
from urbanevac.studies.repeats import Measures, Repeats

BATCH = 10
LISTED = 20


def risk(
    district: District, *, runs: int = 200, executor: Executor | Repeats | None = None
) -> "Risk":
    """Sample which buildings fall, and walk the plan through each outcome."""
    if district.scenario.simulation.engine not in (None, "network"):
        raise InputError(
            f"--engine {district.scenario.simulation.engine}",
            "risk runs on the network engine",
            "Leave it out. `urbanevac run --set hazard.earthquake=N` replays one on the crowd "
            "engine.",
        )
    numbers = seeds_from(district.scenario.seed, runs)
    scenario = district.scenario.changed(
        {"simulation.engine": "network", "simulation.trajectories": False}
    )
    check_engine_can(strategy_of(district, scenario), scenario)
    plan = pipeline.plan(district)
    if not plan.collapse_p.any():
        raise InputError(
            district.scenario.source or "layers",
            "no building can fall",
            "Give --intensity or --shaking, or buildings with a collapse_p.",
        )
    runner = Runner(plan, scenario)
    for part in ("layout", "damage"):
        runner.prepared(part)
    batches = [tuple(numbers[first : first + BATCH]) for first in range(0, runs, BATCH)]
    measured = Repeats.of(executor, district.scenario).run(
        _shake, runner, batches, label="Sampling earthquakes", identity=district.fingerprint
    )
    each = {
        name: np.concatenate([batch[name] for batch in measured])
        for name in ("clearance_s", "statuses")
    }
    means = {
        name: np.sum([batch[name] for batch in measured], axis=0) / runs
        for name in ("cut_off", "closed", "freed")
    }
    return Risk(runner, numbers, each["clearance_s"], each["statuses"], means)


def _shake(runner: Runner, numbers: tuple[int, ...]) -> Measures:
    plan, damage = runner.plan, runner.prepared("damage")
    network, buildings = plan.network, len(plan.collapse_p)
    street = network.edges["street"].to_numpy()
    sums = {
        "cut_off": np.zeros(len(network.starts)),
        "closed": np.zeros(len(plan.reliability)),
        "freed": np.zeros(buildings),
    }
    clearance_s, statuses = [], []
    for number in numbers:
        outcome = runner.run(number, earthquake=number)
        people = outcome.people
        clearance_s.append(outcome.times_s(runner.scenario.simulation.time_limit_s).max())
        statuses.append(np.bincount(people["status"], minlength=len(STATUSES)))
        cut_off, freed = damage.cut_off(outcome.fallen)
        sums["cut_off"] += cut_off
        sums["freed"] += freed
        sums["closed"][np.unique(street[damage.free_width(outcome.fallen) == 0])] += 1
    return {**sums, "clearance_s": np.array(clearance_s, float), "statuses": np.array(statuses)}


@dataclass(frozen=True, eq=False, repr=False)
class Risk(Result):
    """`buildings` and `streets` hold the odds; `clearance_s` has a time for each earthquake."""

    runner: Runner
    numbers: list[int]
    clearance_s: Floats
    statuses: Floats  # [earthquake, status]
    means: dict[str, Floats]

    @cached_property
    def buildings(self) -> GeoDataFrame:
        """With `cut_off_p`, and the people whom a retrofit `frees` on average: `trapped` in it
        and `cut_off_by` its debris. An empty building has no `cut_off_p`."""
        plan = self.runner.plan
        cut_off_p, indoors = np.full(len(plan.collapse_p), np.nan), plan.start_building >= 0
        cut_off_p[plan.start_building[indoors]] = self.means["cut_off"][indoors]
        # Its mean is known exactly, and sampling it would only shuffle the ranking.
        at_risk = plan.district.buildings["people"] * self.runner.scenario.hazard.trapped_share
        trapped, freed = at_risk * plan.collapse_p, self.means["freed"]
        return plan.district.buildings.assign(
            collapse_p=plan.collapse_p,
            cut_off_p=cut_off_p,
            trapped=trapped,
            cut_off_by=freed,
            frees=trapped + freed,
        )

    @cached_property
    def streets(self) -> GeoDataFrame:
        """With `closed_p`, the `people` planned on it, and how many it `turns_back`."""
        plan = self.runner.plan
        table = plan.network.streets.stretches()
        ways = plan.network.streets.ways.iloc[table["way"]]
        people = (
            plan.network.edges.assign(people=plan.edge_people).groupby("street")["people"].max()
        )
        table = table.assign(
            road=ways["id"].array,
            name=ways["name"].array,
            reliability=plan.reliability[table["street"]],
            closed_p=self.means["closed"][table["street"]],
            people=people.reindex(table["street"], fill_value=0).to_numpy(),
        )
        table = table.assign(turns_back=table["closed_p"] * table["people"]).drop(columns="way")
        return GeoDataFrame(table, crs=plan.district.crs)

    @property
    def retrofits(self) -> GeoDataFrame:
        return self.buildings.query("frees > 0").nlargest(LISTED, "frees")

    @property
    def critical_streets(self) -> GeoDataFrame:
        """The worst stretch of each road, so that one heap of debris does not fill the list."""
        streets = self.streets.assign(length_m=self.streets.length).query("turns_back > 0")
        streets = streets.sort_values(["turns_back", "length_m"], ascending=False)
        streets = streets.drop_duplicates("street")
        return streets[~streets["name"].fillna(streets["road"]).duplicated()].head(LISTED)

    @cached_property
    def summary(self) -> dict[str, Any]:
        plan = self.runner.plan
        scenario = self.runner.scenario.changed({"hazard.earthquake": 0})
        times = self.clearance_s[np.isfinite(self.clearance_s)]
        shares = {"p50": 50, "p90": 90, "p99": 99}
        worst_first = np.argsort(self.statuses[:, 0], kind="stable")
        few = f"{len(self.numbers)} earthquakes are too few for a 99th percentile. Use --runs 1000."
        return {
            **heading(plan.district, scenario),
            "runs": len(self.numbers),
            "clearance_s": {
                key: rounded(np.percentile(times, share)) if len(times) else None
                for key, share in shares.items()
            },
            "people": {
                "total": plan.district.people,
                **dict(zip(STATUSES, self.statuses.mean(axis=0).tolist(), strict=True)),
            },
            "left_out": {
                key: rounded(np.percentile(self.statuses[:, 1:].sum(axis=1), share), 0)
                for key, share in shares.items()
            },
            "worst_earthquake": self.numbers[worst_first[0]],
            "retrofits": as_records(
                self.retrofits[
                    ["id", "name", "address", "collapse_p", "trapped", "cut_off_by", "frees"]
                ].round(3)
            ),
            "critical_streets": as_records(
                self.critical_streets[["road", "name", "closed_p", "people", "turns_back"]].round(3)
            ),
            "assumptions": caveats.assumptions(plan, scenario),
            "warnings": [*caveats.plan_warnings(plan), *[few] * (len(self.numbers) < 200)],
        }

    def _page(self) -> str:
        from urbanevac.publish.risk_page import risk_page

        return risk_page(self)

    def _write(self, folder: Path) -> None:
        from urbanevac.publish.formats import write_csv, write_geopackage

        write_geopackage(
            {"buildings": self.buildings, "streets": self.streets}, folder / "results.gpkg"
        )
        each = pd.DataFrame(self.statuses, columns=list(STATUSES))
        write_csv(
            pd.DataFrame(
                {"earthquake": self.numbers, "clearance_s": self.clearance_s.round(1)}
            ).join(each),
            folder / "earthquakes.csv",
        )
