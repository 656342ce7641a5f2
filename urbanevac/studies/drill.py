"""How much training is worth its time, whom to teach a second shelter, and where marshals help."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from urbanevac import caveats
from urbanevac.arrays import Floats, norm
from urbanevac.behaviour.drills import DrillCurve, drill_curve
from urbanevac.engines import Runner, check_engine_can
from urbanevac.evacuation import as_records
from urbanevac.gis.district import District
from urbanevac.hot_spots import places_of
from urbanevac.outcome import SHELTERED
from urbanevac.result import Result, heading
from urbanevac.routing.plan import Plan
from urbanevac.routing.ways_in import widths_of_ways_in
from urbanevac.studies.cases import Case, Runs, Variants, rounded, seeds_from
from urbanevac.studies.intervals import ci95, differs
from urbanevac.studies.repeats import Repeats

# Shares who know their planned shelter and each nearby one. All but the second are Sun et al.'s.
SWEEP = ((0.05, 0.05), (0.5, 0.05), (0.95, 0.05), (0.95, 0.08), (0.95, 0.15))
TRAINED = 0.95
MARSHALS = 5
MARSHAL_SPACING_M = 80.0
# A difference below this share of the best mean time is no reason to train for longer.
NEGLIGIBLE = 0.01


class Training(NamedTuple):
    planned: float
    other: float  # in the proportional case, the mean over shelters
    is_proportional: bool
    hours: float
    case: Case


def drill(
    district: District, *, runs: int = 3, executor: Executor | Repeats | None = None
) -> "Drill":
    """Sweep how well people know the shelters, and recommend the least training that will do."""
    check_engine_can("familiar", district.scenario)
    curve = drill_curve(district.scenario.drills)
    seeds = seeds_from(district.scenario.seed, runs)
    # The sweep sets familiarity itself, so the settings' own values step aside.
    choice = district.scenario.choice.model_copy(
        update={"other_familiarity": None, "strategy": "familiar"}
    )
    district = replace(district, scenario=district.scenario.model_copy(update={"choice": choice}))
    variants, repeats = Variants(district), Repeats.of(executor, district.scenario)
    runner = variants.runner(Case(max(district.people, 1)))
    trainings = _trainings(runner.plan, curve)
    sweep = variants.run(repeats, [one.case for one in trainings], seeds, "Sweeping familiarity")
    best, chosen = recommend([one.hours for one in trainings], sweep)

    marshals = _marshal_posts(runner.plan, sweep[chosen].mean("lost_s"))
    case = trainings[chosen].case
    posts = [*choice.marshals, *map(tuple, marshals[["x", "y"]].to_numpy().tolist())]
    again = {"untrained": trainings[0].case, "recommended": case, "best": trainings[best].case}
    if len(marshals):
        again["with_marshals"] = case._replace(
            settings=(*case.settings, ("choice.marshals", tuple(posts)))
        )
    distinct = list(dict.fromkeys(again.values()))
    fresh = variants.run(
        repeats, distinct, seeds_from(seeds[-1] + 1, runs), "Checking on fresh seeds"
    )
    checks = {name: fresh[distinct.index(one)] for name, one in again.items()}
    return Drill(runner, curve, trainings, sweep, best, chosen, marshals, checks)


def recommend(hours: list[float], sweep: list[Runs]) -> tuple[int, int]:
    """The case with the least mean time, and the least training that is within noise of it."""
    means = [np.nan_to_num(np.mean(runs.times("mean")), nan=np.inf) for runs in sweep]
    fullest = max(sweep, key=lambda runs: runs.mean("statuses")[SHELTERED])
    rows = [row for row, runs in enumerate(sweep) if not runs.loses_more_than(fullest)]
    best = min(rows, key=lambda row: means[row])

    def will_do(row: int) -> bool:
        is_close = means[row] <= means[best] * (1 + NEGLIGIBLE)
        # With few seeds even a large loss can pass for noise, so most of the gain must be there.
        has_most_of_the_gain = means[row] - means[best] <= 0.25 * (max(means) - means[best])
        is_noise = len(sweep[row].measures) > 1 and not differs(
            sweep[row].times("mean"), sweep[best].times("mean")
        )
        return bool(is_close or (is_noise and has_most_of_the_gain))

    return best, min(filter(will_do, rows), key=lambda row: (hours[row], means[row]))


def _trainings(plan: Plan, curve: DrillCurve) -> list[Training]:
    table = plan.network.destinations.table
    others = min(plan.scenario.choice.nearby, len(table) - 1)
    people = plan.district.people
    trainings = []
    for planned, other in SWEEP:
        shares_known = {"choice.planned_familiarity": planned, "choice.other_familiarity": other}
        hours = curve.hours_for(planned) + others * curve.hours_for(other)
        case = Case(people, tuple(shares_known.items()))
        trainings.append(Training(planned, other, False, hours, case))
    size = table["capacity"].to_numpy()
    if not (np.isfinite(size).all() and size.any()):
        size = widths_of_ways_in(plan.network, plan.costs)
    shares = size / size.sum()
    hours = curve.hours_for(TRAINED) + sum(map(curve.hours_for, shares)) * (1 - 1 / len(shares))
    case = Case(
        people, (("choice.planned_familiarity", TRAINED),), familiarity=tuple(shares.tolist())
    )
    return [
        *trainings,
        Training(
            TRAINED,
            float(shares.mean()),
            True,
            hours if len(shares) > 1 else curve.hours_for(TRAINED),
            case,
        ),
    ]


def _marshal_posts(plan: Plan, lost_s: Floats) -> pd.DataFrame:
    """The places, some way apart, within earshot of which people spent most time lost."""
    nodes = np.flatnonzero(lost_s)
    xy, lost_s = plan.network.xy[nodes], lost_s[nodes]
    near = KDTree(xy).query_ball_point(xy, plan.scenario.choice.marshal_range_m)
    heard = np.array([lost_s[own].sum() for own in near])
    posts: list[tuple[float, ...]] = []
    while len(posts) < MARSHALS and heard.any():
        posts.append((*xy[heard.argmax()].round(1), round(heard.max() / 60)))
        heard[norm(xy - xy[heard.argmax()]) < MARSHAL_SPACING_M] = 0
    table = pd.DataFrame(posts, columns=["x", "y", "lost_minutes"])
    return table.assign(place=places_of(table[["x", "y"]].to_numpy(float), plan.district))


@dataclass(frozen=True, eq=False, repr=False)
class Drill(Result):
    """`second_shelters` says which building to teach which other shelter."""

    runner: Runner
    curve: DrillCurve
    trainings: list[Training]
    sweep: list[Runs]
    best: int
    chosen: int
    marshals: pd.DataFrame
    checks: dict[str, Runs]  # on fresh seeds

    @cached_property
    def second_shelters(self) -> pd.DataFrame:
        """`origin, shelter, second_shelter, extra_s, people, turned_away`; most turned away first.

        The second shelter is the nearest to the first among those that still had room.
        """
        plan, runs = self.runner.plan, self.sweep[self.chosen]
        destinations, starts = plan.network.destinations.table, plan.network.starts.table
        has_room = runs.mean("arrivals").sum(axis=1) < 0.98 * destinations["capacity"].to_numpy()
        routed = plan.parties[plan.parties["first"] >= 0]
        main = routed.sort_values("people", kind="stable").drop_duplicates("start", keep="last")
        first = main["destination"].to_numpy()
        onward_s = plan.costs.time_s[:, plan.path_nodes[plan.path_offsets[main.index + 1] - 1]].T
        onward_s[np.arange(len(main)), first] = np.inf
        onward_s[:, ~has_room] = np.inf
        table = pd.DataFrame(
            {
                "origin": starts["origin"].array[main["start"].to_numpy()],
                "shelter": destinations["id"].array[first],
                "second_shelter": destinations["id"].array[onward_s.argmin(axis=1)],
                "extra_s": onward_s.min(axis=1).round(),
                "people": starts["people"].to_numpy()[main["start"]],
                "turned_away": runs.mean("turned_away_by_start")[main["start"]].round(1),
            }
        )
        table = table[np.isfinite(table["extra_s"]) & (table["turned_away"] > 0)]
        return table.sort_values("turned_away", ascending=False, kind="stable").reset_index(
            drop=True
        )

    @cached_property
    def summary(self) -> dict[str, Any]:
        plan, scenario = self.runner.plan, self.runner.scenario
        results = [
            {
                "planned_familiarity": training.planned,
                "other_familiarity": round(training.other, 4),
                "proportional": training.is_proportional,
                "training_h": rounded(training.hours, 1),
                **runs.figures(),
            }
            for training, runs in zip(self.trainings, self.sweep, strict=True)
        ]
        curve = (
            "fitted to your records" if self.curve.records else "assumed, since none is published"
        )
        return {
            **heading(plan.district, scenario),
            "runs": len(self.sweep[0].measures),
            "results": results,
            "recommended": results[self.chosen],
            "fresh_seeds": {name: self._check(name) for name in self.checks},
            "curve": {
                name: round(getattr(self.curve, name), 4)
                for name in ("ceiling", "gain", "rate_per_h")
            },
            "marshals": as_records(self.marshals),
            "second_shelters": as_records(self.second_shelters.head(20)),
            "assumptions": [
                f"The drill curve is {curve}. Each shelter is learnt on its own.",
                "Cases are ranked by the mean time to safety. People still lost at the time "
                "limit count as arriving then.",
                *caveats.assumptions(plan, scenario),
            ],
            "warnings": caveats.plan_warnings(plan),
        }

    def _check(self, name: str) -> dict[str, Any]:
        """A case on fresh seeds, and how its mean time differs from the recommended one's."""
        own, recommended = self.checks[name].times("mean"), self.checks["recommended"].times("mean")
        interval = ci95(np.subtract(own, recommended))
        return {
            **self.checks[name].figures(),
            "difference_s": rounded(np.mean(own) - np.mean(recommended)),
            "difference_ci95_s": interval and [rounded(end) for end in interval],
            "beyond_noise": differs(own, recommended),
        }

    def _page(self) -> str:
        from urbanevac.publish.drill_page import drill_page

        return drill_page(self)

    def _write(self, folder: Path) -> None:
        from urbanevac.publish.formats import write_csv

        write_csv(self.second_shelters, folder / "second_shelters.csv")
