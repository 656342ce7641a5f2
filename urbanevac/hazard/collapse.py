"""The chance that a building falls, by the macroseismic method on the EMS-98 scale."""

import numpy as np
from geopandas import GeoDataFrame

from urbanevac.arrays import Floats
from urbanevac.scenario.run import Hazard

VULNERABILITY_INDEX = {"A": 0.90, "B": 0.74, "C": 0.58, "D": 0.42, "E": 0.26, "F": 0.10}


def collapse_probability(buildings: GeoDataFrame, hazard: Hazard) -> Floats:
    """Each building's own `collapse_p`, or else the chance of a grade that sheds debris.

    The mean damage grade is μ = 2.5·(1 + tanh((I + 6.25·V − 13.1) / 2.3)), and grades 0 to 5
    follow a binomial distribution with that mean.
    """
    modelled = np.zeros(len(buildings))
    if hazard.intensity is not None:
        index = buildings["vulnerability"].map(VULNERABILITY_INDEX).to_numpy(float)
        share = 0.5 * (1 + np.tanh((hazard.intensity + 6.25 * index - 13.1) / 2.3))
        modelled = share**5
        if hazard.debris_from_grade == 4:
            modelled += 5 * share**4 * (1 - share)
    given = buildings["collapse_p"].to_numpy()
    return np.where(np.isnan(given), modelled, given)
