"""Derive layers/helsinki from data/helsinki.osm.pbf:  python scripts/make_helsinki.py"""

from pathlib import Path

import numpy as np

import urbanevac as ue
from urbanevac.publish.formats import write_geojson

ROOT = Path(__file__).parent.parent

# Real open spaces. The capacities are made up for the exercise, so that the central ones fill.
CAPACITIES = {
    "Kaisaniemen puisto": 7000,
    "Töölönlahden puisto": 3000,
    "Esplanadinpuisto": 4000,
    "Vanha kirkkopuisto": 3500,
    "Rautatientori": 3000,
    "Senaatintori": 2500,
    "Kansalaistori": 2000,
    "Kasarmitori": 1200,
    "Lasipalatsinaukio": 1000,
    "Paasivuoren puistikko": 1000,
}
# Made up too: nobody has surveyed these buildings for earthquakes.
VULNERABILITY_SHARES = {"A": 0.15, "B": 0.45, "C": 0.3, "D": 0.1}

SCENARIO = """\
name = "Helsinki"
note = "An exercise, not an official plan. The earthquake, head counts, vulnerability classes \
and capacities are made up."
credit = "© OpenStreetMap contributors, ODbL"
crs = "EPSG:3067"

[hazard]
intensity = 8
"""


def main() -> None:
    district = ue.load(ROOT / "data" / "helsinki.osm.pbf", people=20_000)
    classes = np.random.default_rng(0).choice(
        list(VULNERABILITY_SHARES), len(district.buildings), p=list(VULNERABILITY_SHARES.values())
    )
    shelters = district.shelters[district.shelters["name"].isin(CAPACITIES)]
    layers = {
        **district.given,
        "buildings": district.given["buildings"].assign(
            people=district.buildings["people"], people_inferred=True, vulnerability=classes
        ),
        "shelters": shelters[["id", "name", "geometry"]].assign(
            capacity=shelters["name"].map(CAPACITIES)
        ),
    }
    folder = ROOT / "layers" / "helsinki"
    folder.mkdir(exist_ok=True)
    for name, layer in layers.items():
        write_geojson(layer, folder / f"{name}.geojson")
    (folder / "scenario.toml").write_text(SCENARIO, encoding="utf-8")


if __name__ == "__main__":
    main()
