"""From a plan to its outcome, by walking every person."""

from dataclasses import replace

import numpy as np
import pandas as pd

from urbanevac import outcome
from urbanevac.behaviour.strategies import Rule, strategy_of
from urbanevac.crowd import state
from urbanevac.crowd.floor import CELL_M, cell_positions
from urbanevac.crowd.guide import Guide
from urbanevac.crowd.model import Model
from urbanevac.crowd.routes import FLOW_BIN_S
from urbanevac.crowd.simulation import Simulation
from urbanevac.crowd.stage import Stage
from urbanevac.outcome import Outcome
from urbanevac.recording import PlaybackRecorder, Recorder, run_watched
from urbanevac.scenario import Scenario


def walk(
    stage: Stage,
    scenario: Scenario,
    model: Model | None = None,
    *,
    rule: Rule | None = None,
    playback: bool = False,
) -> Outcome:
    """`model` and `rule` take the place of the scenario's parameter set and strategy."""
    if rule:
        scenario = scenario.changed(
            {"choice.strategy": "s1"}
        )  # any in which people are free to choose
    simulation = Simulation(stage, scenario, model)
    strategy = rule or strategy_of(stage.plan.district, scenario)
    guides = [] if strategy in ("plan", "proportional") else [Guide(simulation, scenario, strategy)]
    settings = scenario.simulation
    tracks = Recorder(simulation.snapshot, 1 / settings.trajectory_fps)
    film = PlaybackRecorder(simulation.snapshot, len(simulation.people))
    run_watched(simulation, [*[tracks] * settings.trajectories, *[film] * playback, *guides])
    result = outcome_of(simulation)
    for guide in guides:
        result = replace(
            result, people=result.people.assign(changes=guide.changes), lost_s=guide.lost_s
        )
    return replace(result, frames=tracks.frames, playback=film.playback() if playback else None)


def outcome_of(simulation: Simulation) -> Outcome:
    people, stage = simulation.people, simulation.stage
    status = np.select(
        [
            people["goal"] < 0,
            people["status"] == state.SHELTERED,
            people["status"] == state.REFUSED,
        ],
        [outcome.NO_ROUTE, outcome.SHELTERED, outcome.NO_CAPACITY],
        outcome.UNFINISHED,
    )
    table = pd.DataFrame(
        {
            "party": simulation.party,
            "profile": simulation.traits["profile"],
            "status": status,
            "destination": np.where(
                people["placed"] & ~people["is_searching"] & (status != outcome.NO_CAPACITY),
                people["goal"],
                -1,
            ),
            "turned_away": people["refused_by"] >= 0,
            "depart_s": people["depart_s"],
            "arrive_s": np.where(status == outcome.SHELTERED, people["arrive_s"], np.nan),
        }
    )
    used = np.flatnonzero(simulation.meters.cells["peak"] > 0)
    level, column, row = cell_positions(stage.floor, used)
    measured = simulation.meters.cells[used]
    cells = pd.DataFrame(
        {
            "x": stage.corner[0] + (column + 0.5) * CELL_M,
            "y": stage.corner[1] + (row + 0.5) * CELL_M,
            "level": stage.levels[level],
            **{name: measured[name] for name in ("peak", "peak_s", "crowded_s", "pressure")},
        }
    )
    return Outcome(
        people=table,
        edge_people=simulation.counts.edge_people.sum(axis=0),
        cells=cells,
        cell_m=CELL_M,
        channel_people=simulation.counts.channel_people.sum(axis=0),
        channel_bin_s=FLOW_BIN_S,
        corner=stage.corner,
        agent_steps=simulation.agent_steps,
        dt_s=simulation.dt_s,
        threads=simulation.threads,
        simulate_s=simulation.seconds_stepping,
    )
