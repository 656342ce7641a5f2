"""The cases that a stampede study runs, and how they are repeated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from urbanevac.behaviour.people import stream
from urbanevac.studies.repeats import Measures, Repeats
from urbanevac.studies.stampede.automaton.run import head_count
from urbanevac.studies.stampede.automaton.state import SETTLING_STEPS, STEP_S, Rules, World
from urbanevac.studies.stampede.venue import Venue

RUNS_AT_ONCE = 10


class Case(NamedTuple):
    people: int
    cell: int  # of the first fall; NONE for no fall
    fall_step: int
    chaos_steps: int
    avoidance: float
    shares: tuple[float, float, float]


def steps(seconds: float) -> int:
    return max(round(seconds / STEP_S), 1)


@dataclass(frozen=True, eq=False)
class Runner:
    """Runs with the same number share their start and their random numbers, whatever the case."""

    venue: Venue
    seed: int
    step_limit: int
    identity: str

    def play(self, case: Case, run: int, last_step: int, *, to_the_end: bool = True) -> World:
        rng = stream(self.seed, f"stampede {run}")
        seed = int(rng.integers(2**32))
        rules = Rules(*case[1:4], float(case.avoidance), *map(float, case.shares[:2]))
        return self.venue.raster.automaton.run(
            self.venue.starts(case.people, rng), rules, seed, last_step, to_the_end=to_the_end
        )

    def repeat(
        self,
        repeats: Repeats,
        cases: Sequence[Case],
        runs: range,
        label: str,
        *,
        to_the_end: bool = False,
    ) -> list[pd.DataFrame]:
        """For each case, a row for each run: its `head_count`, or only its `casualties`."""
        batches = [
            runs[first : first + RUNS_AT_ONCE] for first in range(0, len(runs), RUNS_AT_ONCE)
        ]
        tasks = [(case, batch, to_the_end) for case in dict.fromkeys(cases) for batch in batches]
        results = repeats.run(_batch, self, tasks, label=label, identity=self.identity)
        tables = dict(zip(tasks, map(pd.DataFrame, results), strict=True))
        return [
            pd.concat([tables[case, batch, to_the_end] for batch in batches], ignore_index=True)
            for case in cases
        ]


def _batch(runner: Runner, task: tuple[Case, range, bool]) -> Measures:
    case, runs, to_the_end = task
    settled = case.fall_step + case.chaos_steps + SETTLING_STEPS
    last_step = runner.step_limit if to_the_end else settled
    counts = [head_count(runner.play(case, run, last_step, to_the_end=to_the_end)) for run in runs]
    names = counts[0] if to_the_end else ["casualties"]
    return {name: np.array([count[name] for count in counts]) for name in names}
