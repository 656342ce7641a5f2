"""Walking times without queues: Σ length / (V₀·R) from every node to every destination."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from urbanevac import progress
from urbanevac.arrays import Floats, Ints
from urbanevac.routing.network import Network
from urbanevac.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Costs:
    """`pace` and `edge_s` are per edge. The other arrays are indexed [destination, node]."""

    pace: Floats  # speed as a share of free speed
    edge_s: Floats
    time_s: Floats  # infinite where there is no way
    length_m: Floats
    onward: Ints  # the next node on the quickest way; negative at an entry

    def path(self, destination: int, node: int) -> list[int]:
        """The nodes from `node` to the entry of a destination."""
        path, onward = [node], self.onward[destination]
        while (node := onward.item(node)) >= 0:
            path.append(node)
        return path


def walking_costs(network: Network, reliability: Floats, scenario: Scenario) -> Costs:
    edges = network.edges
    # Row -1, for edges that belong to no street, reads the value that is appended.
    pace = np.append(np.maximum(reliability, scenario.hazard.min_speed_share), 1)[edges["street"]]
    on_steps = np.append(network.streets.ways["steps"].to_numpy(bool), False)[edges["way"]]
    pace = np.where(on_steps, pace * scenario.roads.steps_speed_share, pace)
    length = edges["length"].to_numpy()
    edge_s = length / (scenario.people.speed * pace)

    adjacency = network.adjacency
    weights = csr_array(
        (edge_s[adjacency.data - 1], adjacency.indices, adjacency.indptr), shape=adjacency.shape
    )
    shape = (len(network.destinations), len(network.xy))
    time_s, length_m = np.full(shape, np.inf), np.full(shape, np.inf, np.float32)
    onward = np.full(shape, -1, np.int32)
    for row, entries in enumerate(network.destinations.entries):
        progress.report("Finding routes", row, shape[0])
        if len(entries):
            time_s[row], onward[row], _ = dijkstra(
                weights, indices=entries, min_only=True, return_predecessors=True
            )
            length_m[row] = np.where(
                time_s[row] < np.inf, _lengths(network.xy, onward[row]), np.inf
            )
    return Costs(pace, edge_s, time_s, length_m, onward)


def _lengths(xy: Floats, onward: Ints) -> Floats:
    ahead = np.where(onward < 0, np.arange(len(xy)), onward)
    return fold_along(onward, np.hypot(*(xy[ahead] - xy).T), np.add)[0]


def fold_along(onward: Ints, values: Floats, combine: np.ufunc) -> tuple[Floats, Ints]:
    """For each node of a tree, the values of the edges on its way combined, and where that ends.

    `values[node]` belongs to the edge that leaves it. The stride doubles on each pass.
    """
    ahead: Ints = np.where(onward < 0, np.arange(len(onward)), onward)
    while (further := ahead[ahead] != ahead).any():
        values = np.where(further, combine(values, values[ahead]), values)
        ahead = ahead[ahead]
    return values, ahead
