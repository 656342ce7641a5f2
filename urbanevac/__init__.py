"""Plan and simulate the evacuation of a city district on foot.

import urbanevac as ue

district = ue.load("helsinki.osm.pbf", people=20_000)
evacuation = ue.simulate(ue.plan(district, intensity=8), seed=0)
evacuation.save("outputs/helsinki")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from urbanevac.errors import InputError, OutputError, UrbanevacError
from urbanevac.examples import example

if TYPE_CHECKING:
    from urbanevac.evacuation import Evacuation
    from urbanevac.gis.district import District
    from urbanevac.pipeline import load, plan, simulate
    from urbanevac.routing.plan import Plan

__all__ = [
    "District",
    "Evacuation",
    "InputError",
    "OutputError",
    "Plan",
    "UrbanevacError",
    "example",
    "load",
    "plan",
    "simulate",
]


def __getattr__(name: str) -> Any:
    # The GIS libraries take seconds to import, and `urbanevac --help` needs none of them.
    if name in __all__:
        return getattr(import_module("urbanevac.pipeline"), name)
    raise AttributeError(f"module 'urbanevac' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
