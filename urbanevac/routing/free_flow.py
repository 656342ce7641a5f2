"""The plan's own outcome: everyone starts at the alarm and walks at V₀·R, without queues."""

import numpy as np
import pandas as pd

from urbanevac.outcome import NO_CAPACITY, NO_ROUTE, SHELTERED, Outcome
from urbanevac.routing.plan import Plan


def free_flow(plan: Plan) -> Outcome:
    parties = plan.parties
    has_route, placed = parties["first"] >= 0, parties["placed"]
    table = pd.DataFrame(
        {
            "party": parties.index,
            "profile": pd.Categorical(["adult"] * len(parties)),
            "status": np.select([placed, has_route], [SHELTERED, NO_CAPACITY], NO_ROUTE),
            "destination": parties["destination"].where(placed, -1),
            "depart_s": np.where(has_route, 0, np.nan),
            "arrive_s": parties["time_s"].where(placed),
        }
    )
    people = table.loc[table.index.repeat(parties["people"])].reset_index(drop=True)
    return Outcome(people, plan.edge_people)
