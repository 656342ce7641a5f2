"""Draw layers/tianyi from Table 4 of Zhou et al. 2019:  python scripts/make_tianyi.py"""

from pathlib import Path

import numpy as np
import shapely

from urbanevac.publish.formats import write_geojson
from urbanevac.studies.validation.scene import layer

WIDTHS = [6.5, 11.5, 2.4, 3.0, 10.0, 8.6, 4.2, 3.9]
LENGTHS = [36.0, 35.0, 33.5, 34.0, 33.0, 31.0, 44.0, 38.0]
WALL_BEFORE = [15.0, 91.0, 83.0, 96.0, 99.0, 172.0, 78.0, 74.0]
# The paper gives no plan. This rectangle has its area of 35,000 m² and the table's perimeter.
SQUARE = shapely.Polygon([(0, 0), (220, 0), (220, 159), (0, 159)])
POOL = shapely.box(80, 60, 140, 99)
FIRST_WALL_AT_M = 20.0  # along the outline; clear of the corners for every channel

SCENARIO = """\
name = "Tian-yi Square"
note = "A schematic: the area and the channels are those of Zhou et al. (2019), but the outline, \
the pool and where the first channel lies are made up."
credit = "Dimensions from Zhou et al. 2019, PLoS ONE 14, e0221872"
crs = "local"

[people]
delay_s = 0
"""


def main() -> None:
    middles = FIRST_WALL_AT_M + np.cumsum(np.add(WALL_BEFORE, WIDTHS)) - np.divide(WIDTHS, 2)
    channels = []
    for middle, length in zip(middles % SQUARE.length, LENGTHS, strict=True):
        mouth, ahead = shapely.get_coordinates(
            shapely.line_interpolate_point(SQUARE.exterior, [middle, middle + 1])
        )
        outward = (ahead - mouth)[::-1] * (1, -1)
        channels.append(shapely.LineString([mouth, mouth + length * outward]))
    numbers = range(1, len(channels) + 1)
    layers = {
        "plazas": layer(SQUARE, id="square", name="Tian-yi Square"),
        "obstacles": layer(POOL, id="pool", water=True),
        "origins": layer(SQUARE, id="visitors", people=5000),
        "channels": layer(
            *channels,
            id=[str(n) for n in numbers],
            name=[f"Channel {n}" for n in numbers],
            width=WIDTHS,
        ),
    }
    folder = Path(__file__).parent.parent / "layers" / "tianyi"
    folder.mkdir(exist_ok=True)
    for name, table in layers.items():
        write_geojson(table, folder / f"{name}.geojson")
    (folder / "scenario.toml").write_text(SCENARIO, encoding="utf-8")


if __name__ == "__main__":
    main()
