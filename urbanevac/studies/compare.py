"""Plans or exit strategies side by side, at several crowd sizes."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from urbanevac import caveats
from urbanevac.behaviour.strategies import Rule, name_of
from urbanevac.engines import Runner, check_engine_can
from urbanevac.errors import InputError
from urbanevac.gis.district import District
from urbanevac.outcome import SHELTERED
from urbanevac.result import Result, heading
from urbanevac.routing.plan import METHODS
from urbanevac.scenario.people import Strategy
from urbanevac.studies.cases import Case, Runs, Variants, rounded, seeds_from
from urbanevac.studies.intervals import ci95, differs
from urbanevac.studies.repeats import Repeats

VENUE_STRATEGIES = ("s1", "s2", "s3", "s4", "s5", "proportional", "quickest")
VENUE_SIZES = (0.1, 0.2, 0.5, 1, 1.5, 2)  # of the layers' own head count
MOST_CLOSED_IN_TURN = 12


def compare(
    district: District,
    *,
    strategies: Sequence[str | Rule] | None = None,
    people: Sequence[int] | None = None,
    runs: int = 5,
    within_s: float = 360,
    close: Sequence[str] | None = None,
    executor: Executor | Repeats | None = None,
) -> "Comparison":
    """Run every strategy at every crowd size on the same seeds.

    Args:
        strategies: names of strategies or plans, or functions as for `simulate`. By default the
            exit strategies where there are channels, and otherwise the plans.
        people: crowd sizes. By default a venue's own times 0.1 to 2, and a district's own.
        within_s: the clearance time for which to find how many may be admitted.
        close: ids of channels, shelters or roads to close one at a time, under the best strategy.
            By default each channel.
    """
    is_venue = len(district.channels) > 0
    strategies = strategies or (VENUE_STRATEGIES if is_venue else list(METHODS))
    by_name = {name_of(strategy): strategy for strategy in strategies}
    own = max(district.people, 1)
    scaled = VENUE_SIZES if is_venue else (1,)
    sizes = sorted(set(people or (max(round(own * factor), 1) for factor in scaled)))
    usual = min(sizes, key=lambda size: abs(size - own))
    seeds = seeds_from(district.scenario.seed, runs)
    if not within_s > 0:
        raise InputError(
            "--within", f"{within_s / 60:g} minutes cannot be used", "Give a positive time."
        )
    if len(by_name) < len(strategies):
        raise InputError(
            "--strategies", "a name is there twice", "Give each strategy its own name."
        )
    cases = {
        (name, size): _case(name, one, size, district)
        for size in sizes
        for name, one in by_name.items()
    }

    variants = Variants(district, {name: one for name, one in by_name.items() if callable(one)})
    for closed in close or ():
        variants.runner(Case(usual, closed=(closed,)))  # fails now, not after all the other runs
    runner = variants.runner(cases[next(iter(by_name)), usual])
    if close is None:
        is_few = (
            len(runner.plan.network.destinations) > 1
            and len(district.channels) <= MOST_CLOSED_IN_TURN
        )
        close = runner.plan.district.channels["id"].tolist() if is_few else []
    repeats = Repeats.of(executor, district.scenario)
    grid = dict(
        zip(cases, variants.run(repeats, list(cases.values()), seeds, "Comparing"), strict=True)
    )
    best = min(by_name, key=lambda name: _standing(grid[name, usual]))
    what_ifs = [cases[best, usual]._replace(closed=(closed,)) for closed in close]
    closures = variants.run(repeats, what_ifs, seeds, "Closing each in turn")
    return Comparison(runner, list(by_name), sizes, usual, best, within_s, grid, closures)


def _case(name: str, strategy: str | Rule, size: int, district: District) -> Case:
    if callable(strategy):
        case = Case(size, rule=name)
    elif name in METHODS:
        case = Case(size, (("plan.method", name), ("choice.strategy", "plan")))
    elif name in get_args(Strategy):
        case = Case(size, (("choice.strategy", name),))
    else:
        known = ", ".join([*get_args(Strategy), *METHODS])
        raise InputError("--strategies", f"there is no strategy {name!r}", f"Choose from {known}.")
    scenario = district.scenario.changed({**dict(case.settings), "people.total": size})
    check_engine_can("plan" if name in METHODS else strategy, scenario)
    return case


def _standing(runs: Runs) -> tuple[float, float]:
    """More people safe comes first, then an earlier last arrival."""
    return -runs.mean("statuses")[0], float(np.nan_to_num(np.mean(runs.times("max")), nan=np.inf))


def admissible(sizes: Sequence[int], clearances_s: Sequence[float], within_s: float) -> int | None:
    """The crowd that clears in time, interpolated below the first size that does not."""
    for row, clearance_s in enumerate(clearances_s):
        if not clearance_s <= within_s:
            if row == 0:
                return None
            share = (within_s - clearances_s[row - 1]) / (clearance_s - clearances_s[row - 1])
            return int(sizes[row - 1] + np.nan_to_num(share) * (sizes[row] - sizes[row - 1]))
    return sizes[-1]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """`table` has a row for each strategy and crowd size."""

    runner: Runner
    names: list[str]
    sizes: list[int]
    usual: int  # the size at which strategies are ranked and closures tried
    best: str
    within_s: float
    grid: dict[tuple[str, int], Runs]
    closures: list[Runs]

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = self.summary["results"]
        flat = [
            {
                "name": row["name"],
                **row["statuses"],
                **{f"{key}_s": value for key, value in row["time_s"].items()},
            }
            for row in rows
        ]
        return pd.DataFrame(flat).rename(columns={"total": "people"})

    @cached_property
    def summary(self) -> dict[str, Any]:
        plan, scenario = self.runner.plan, self.runner.scenario
        ids = plan.network.destinations.table["id"].tolist()
        best = self.grid[self.best, self.usual]
        results = []
        for (name, size), runs in self.grid.items():
            arrived = runs.mean("arrivals").sum(axis=1)
            shares = (arrived / max(arrived.sum(), 1e-9)).round(6).tolist()
            results.append(
                {
                    "name": name,
                    "people": size,
                    **runs.figures(),
                    "exit_share": dict(zip(ids, shares, strict=True)),
                }
            )
        unfinished = sum(row["statuses"]["unfinished"] > 0 for row in results)
        return {
            **heading(plan.district, scenario),
            "runs": len(best.measures),
            "results": results,
            "best": {
                "name": self.best,
                "people": self.usual,
                "as_good": [
                    name
                    for name in self.names
                    if name != self.best
                    and not self.grid[name, self.usual].loses_more_than(best)
                    and not differs(self.grid[name, self.usual].times("max"), best.times("max"))
                ],
            },
            "admit": {
                "within_s": self.within_s,
                "people": {name: self._admissible(name) for name in self.names},
            },
            "closures": [
                {
                    "closed": runs.case.closed[0],
                    **runs.figures(),
                    "delay_s": rounded(np.mean(runs.times("max")) - np.mean(best.times("max"))),
                    "beyond_noise": differs(runs.times("max"), best.times("max")),
                }
                for runs in self.closures
            ],
            "assumptions": caveats.assumptions(plan, scenario, with_choice=False),
            "warnings": [
                *caveats.plan_warnings(plan),
                *["Some had not arrived at the time limit, and count as arriving then."]
                * bool(unfinished),
                *["One run cannot tell a difference from noise."] * (len(best.measures) == 1),
            ],
        }

    def _admissible(self, name: str) -> int | None:
        """Judged by the top of the 95 % interval. A size that leaves anyone out fails."""
        clearances = []
        for size in self.sizes:
            runs = self.grid[name, size]
            fails = runs.mean("statuses")[SHELTERED] < size
            interval = ci95(runs.times("max"))
            clearances.append(
                np.inf if fails else interval[1] if interval else runs.times("max")[0]
            )
        return admissible(self.sizes, clearances, self.within_s)

    def _page(self) -> str:
        from urbanevac.publish.compare_page import compare_page

        return compare_page(self)

    def _write(self, folder: Path) -> None:
        from urbanevac.publish.formats import write_csv

        write_csv(self.table, folder / "results.csv")
