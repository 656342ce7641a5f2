"""The plan: who goes where, by which streets, and how long that takes without queues."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import networkx as nx
import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from urbanevac import progress
from urbanevac.arrays import Floats, Ints, Shapes
from urbanevac.gis.district import District
from urbanevac.hazard.collapse import collapse_probability
from urbanevac.hazard.reliability import street_reliability
from urbanevac.routing import assignment
from urbanevac.routing.assignment import Party
from urbanevac.routing.costs import Costs, walking_costs
from urbanevac.routing.graph import Kind
from urbanevac.routing.network import Network
from urbanevac.routing.ways_in import widths_of_ways_in
from urbanevac.scenario import Scenario

METHODS = {"capacity": assignment.by_capacity, "nearest": assignment.by_nearest}


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Everyone in a district, in parties that share a start and a route.

    `parties` has `start`, `people`, `placed`, the `first` destination that they make for, the
    `destination` where they end (both -1 with no route), `time_s` and `length_m`. Party `i`
    walks `path_nodes[path_offsets[i]:path_offsets[i + 1]]`.
    """

    scenario: Scenario
    district: District
    network: Network
    collapse_p: Floats  # per building
    reliability: Floats  # per street
    costs: Costs
    parties: pd.DataFrame
    path_nodes: Ints
    path_offsets: Ints

    @cached_property
    def graph(self) -> nx.DiGraph:
        """The walking network, with `length_m`, `time_s`, `reliability` and `width` on its edges.

        Nodes are numbers with `x` and `y`. `("origin", id)` leads into the network and
        `("shelter", id)` out of it, at no cost.
        """
        network, edges = self.network, self.network.edges
        graph = nx.DiGraph(crs=self.district.crs)
        graph.add_nodes_from(
            (node, {"x": x, "y": y}) for node, (x, y) in enumerate(network.xy.tolist())
        )
        attributes = pd.DataFrame(
            {
                "length_m": edges["length"],
                "time_s": self.costs.edge_s,
                "reliability": np.append(self.reliability, 1)[edges["street"]],
                "width": edges["width"].where(edges["kind"] != Kind.CROSSING),
                "level": edges["level"],
                "kind": np.array([kind.name.lower() for kind in Kind])[edges["kind"]],
                "road": edges["way"].map(network.streets.ways["id"]),
            }
        ).to_dict("records")
        a, b = edges["a"].tolist(), edges["b"].tolist()
        graph.add_edges_from(
            chain(zip(a, b, attributes, strict=True), zip(b, a, attributes, strict=True))
        )
        free = {"length_m": 0.0, "time_s": 0.0}
        for origin, node in network.starts.table[["origin", "node"]].itertuples(index=False):
            graph.add_node(("origin", origin))
            if node >= 0:
                graph.add_edge(("origin", origin), node, **free)
        for shelter, entries in zip(self._shelter_ids, network.destinations.entries, strict=True):
            graph.add_node(("shelter", shelter))
            graph.add_edges_from(
                ((node, ("shelter", shelter)) for node in entries.tolist()), **free
            )
        return graph

    @cached_property
    def od(self) -> pd.DataFrame:
        """`origin, shelter, time_s, length_m`. For an area, the mean over those who have a way."""
        starts = self.network.starts.table.query("node >= 0")
        times = self.costs.time_s[:, starts["node"]].T
        nearest_few = max(self.scenario.plan.od_rows // max(starts["origin"].nunique(), 1), 1)
        if nearest_few < times.shape[1]:
            cutoff = np.partition(times, nearest_few - 1, axis=1)[:, nearest_few - 1, None]
            times = np.where(times <= cutoff, times, np.inf)
        row, shelter = np.nonzero(np.isfinite(times))
        people = starts["people"].to_numpy()[row]
        sums = (
            pd.DataFrame(
                {
                    "origin": starts["origin"].array[row],
                    "shelter": self._shelter_ids[shelter],
                    "time_s": people * times[row, shelter],
                    "length_m": people
                    * self.costs.length_m[shelter, starts["node"].to_numpy()[row]],
                    "people": people,
                }
            )
            .groupby(["origin", "shelter"], sort=False)
            .sum()
        )
        return sums.div(sums.pop("people"), axis=0).reset_index()

    @cached_property
    def routes(self) -> GeoDataFrame:
        """The routes of those who have a place: `origin, shelter, people, length_m, time_s`."""
        placed = self.parties[self.parties["placed"]]
        routes = placed.assign(
            origin=self.network.starts.table["origin"].array[placed["start"].to_numpy()],
            shelter=self._shelter_ids[placed["destination"].to_numpy()],
        )[["origin", "shelter", "people", "length_m", "time_s"]]
        lines = self.lines(placed.index.to_numpy())
        return GeoDataFrame(routes.reset_index(drop=True), geometry=lines, crs=self.district.crs)

    @cached_property
    def edge_people(self) -> Ints:
        """How many people the plan sends along each edge, either way."""
        party, edge = _edges_walked(self.network, self.path_nodes, self.path_offsets)
        people = self.parties["people"].to_numpy()[party]
        return np.bincount(edge, people, len(self.network.edges)).astype(np.int64)

    def lines(self, parties: Ints) -> Shapes:
        """The routes of these parties, who must have one, as lines."""
        paths = [
            self.path_nodes[self.path_offsets[one] : self.path_offsets[one + 1]] for one in parties
        ]
        # Those who start inside their shelter still need a line of two points.
        lines = [
            shapely.linestrings(self.network.xy[np.resize(path, max(len(path), 2))])
            for path in paths
        ]
        straightened: Shapes = shapely.simplify(
            np.array(lines, object), 0.001, preserve_topology=False
        )
        return straightened

    @property
    def _shelter_ids(self) -> Shapes:
        ids: Shapes = self.network.destinations.table["id"].to_numpy(object)
        return ids

    def __repr__(self) -> str:
        placed = self.parties["people"][self.parties["placed"]].sum()
        return f"<Plan: places for {placed:,} of {self.district.people:,} people>"


def make_plan(district: District, network: Network, scenario: Scenario) -> Plan:
    progress.report("Weighing the streets")
    collapse_p = collapse_probability(district.buildings, scenario.hazard)
    reliability = street_reliability(
        network.streets, district.buildings, collapse_p, scenario.hazard
    )
    costs = walking_costs(network, reliability, scenario)

    progress.report("Assigning shelters")
    nodes = network.starts.table["node"].to_numpy()
    capacity = network.destinations.table["capacity"].to_numpy()
    if scenario.choice.strategy == "proportional":
        widths = widths_of_ways_in(network, costs)
        parties = assignment.in_proportion(network.starts.table, capacity, widths, costs)
    else:
        parties = METHODS[scenario.plan.method](network.starts.table, capacity, costs)
    paths = [_path(party, int(nodes[party.start]), costs) for party in parties]
    path_nodes = np.fromiter(chain.from_iterable(paths), np.int32)
    path_offsets = np.cumsum([0, *map(len, paths)])
    party, edge = _edges_walked(network, path_nodes, path_offsets)
    table = (
        pd.DataFrame(parties)
        .assign(
            first=[one.calls[0] if one.calls else -1 for one in parties],
            destination=[one.calls[-1] if one.calls else -1 for one in parties],
            time_s=np.bincount(party, costs.edge_s[edge], len(parties)),
            length_m=np.bincount(party, network.edges["length"].to_numpy()[edge], len(parties)),
        )
        .drop(columns="calls")
    )
    return Plan(
        scenario, district, network, collapse_p, reliability, costs, table, path_nodes, path_offsets
    )


def _path(party: Party, node: int, costs: Costs) -> list[int]:
    path = [node] if party.calls else []
    for destination in party.calls:
        path += costs.path(destination, path[-1])[1:]
    return path


def _edges_walked(network: Network, nodes: Ints, offsets: Ints) -> tuple[Ints, Ints]:
    """Every step of every path, as the path's number and the edge."""
    path = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    within = path[:-1] == path[1:]
    return path[:-1][within], network.edge_between(nodes[:-1][within], nodes[1:][within])
