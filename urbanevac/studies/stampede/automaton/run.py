"""One run of the automaton, and its head count."""

import numpy as np
from scipy import ndimage

from urbanevac.arrays import Ints
from urbanevac.kernels import Records, records
from urbanevac.studies.stampede.automaton import state
from urbanevac.studies.stampede.automaton.fields import find_ways_out
from urbanevac.studies.stampede.automaton.state import NONE, Grid, Rules, World
from urbanevac.studies.stampede.automaton.stepping import play

FATES = ("evacuated", "casualties", "trapped", "unfinished")


class Automaton:
    """A floor on which runs are made.

    Args:
        kind: [row, column] WALL, FLOOR or EXIT, with `EVENT_CELLS` of wall all round.
        links: [row, column] a bit for each of `DIRECTIONS` in which a cell can be left.
    """

    def __init__(self, kind: Ints, links: Ints) -> None:
        columns, sight = kind.shape[1], state.SIGHT_CELLS
        row, column = np.mgrid[-sight : sight + 1, -sight : sight + 1]
        self.grid = Grid(
            kind=kind.astype(np.int8).ravel(),
            links=links.astype(np.uint8).ravel(),
            in_exit_zone=ndimage.distance_transform_edt(kind != state.EXIT).ravel() <= sight,
            steps=state.DIRECTIONS @ (columns, 1),
            disc=(row * columns + column)[row**2 + column**2 <= sight**2],
            columns=columns,
        )
        self._empty = records(
            kind.size, state.CELL, standing=NONE, body=NONE, to_body=state.UNNOTICED
        )
        find_ways_out(self.grid, self._empty, np.zeros(kind.size, np.int32))
        # An exit that is near, but behind a wall, is not in sight.
        self.grid.in_exit_zone[self.cost > 1 + 1.5 * sight] = False

    @property
    def cost(self) -> Records:
        """L for each cell, with nobody down."""
        cost: Records = self._empty["cost"] / 2
        return cost

    def run(
        self, starts: Ints, rules: Rules, seed: int, last_step: int, *, to_the_end: bool = True
    ) -> World:
        """The state in which a run from these distinct cells ends. See `play`."""
        count, size = len(starts), len(self._empty)
        world = World(
            people=records(count, state.PERSON, cell=starts, last_move=NONE, heading=NONE),
            cells=self._empty.view(np.uint8).copy().view(state.CELL),  # far faster than by field
            trace=np.zeros((2, size), np.float32),
            fallen=np.zeros(count, np.int32),
            tally=records(1, state.TALLY),
            queue=np.empty(size, np.int32),
            weights=np.zeros(state.STAY + 1),
        )
        world.cells["standing"][starts] = np.arange(count)
        play(self.grid, rules, world, seed, last_step, to_the_end)
        return world


def head_count(world: World) -> dict[str, int]:
    """How many met each of the `FATES`, and the step of the `last_departure`."""
    status = world.people["status"]
    has_path = world.cells["cost"][world.people["cell"]] != state.NO_PATH
    return {
        "evacuated": int(np.sum(status == state.OUT)),
        "casualties": int(np.sum(status == state.FALLEN)),
        "trapped": int(np.sum((status == state.STANDING) & ~has_path)),
        "unfinished": int(np.sum((status == state.STANDING) & has_path)),
        "last_departure": int(world.people["since"][status == state.OUT].max(initial=0)),
    }
