"""Small districts drawn in metres."""

from pathlib import Path

import pytest
from shapely import Point

import urbanevac as ue
from urbanevac.studies.validation.scene import layer, line, tracks

__all__ = ["drawn", "layer", "line", "point", "real_data", "simulated", "tracks"]

point = Point


def drawn(settings=None, **layers):
    """A district in which everyone starts at the alarm."""
    return ue.load(crs="local", settings={"people.delay_s": 0, **(settings or {})}, **layers)


def simulated(settings=None, seed=0, **layers):
    settings = {"simulation.time_limit_s": 1800, **(settings or {})}
    return ue.simulate(ue.plan(drawn(settings, **layers)), seed=seed)


def real_data(name):
    """A file from the real data beside the checkout. The test is skipped without it."""
    path = Path(__file__).parents[2] / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the real data file {name} is not beside the checkout")
    return path
