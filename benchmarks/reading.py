"""How reading grows with the rows:  python benchmarks/reading.py [ROWS]

Each file is read in a fresh process, at ROWS and at ten times as many.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import shapely
from geopandas import GeoDataFrame

import urbanevac as ue

CASES = [("shelters", "csv"), ("shelters", "xlsx"), ("buildings", "geojson"), ("buildings", "gpkg")]


def write(name: str, path: Path, rows: int) -> None:
    random = np.random.default_rng(0)
    lon, lat = random.uniform((24.8, 60.1), (25.1, 60.3), (rows, 2)).T
    columns = {"id": np.arange(rows), "name": [f"Töölö {row}" for row in range(rows)]}
    if name == "buildings":
        shapes = shapely.box(lon, lat, lon + 3e-4, lat + 1e-4)
        people = random.integers(0, 50, rows)
        GeoDataFrame({**columns, "people": people}, geometry=shapes, crs=4326).to_file(path)
        return
    table = GeoDataFrame({**columns, "lon": lon, "lat": lat})
    table["capacity"] = random.integers(10, 5000, rows)
    (table.to_csv if path.suffix == ".csv" else table.to_excel)(path, index=False)


def measure(name: str, warm_up: Path, path: Path) -> tuple[float, float]:
    """Seconds of processor time, and the megabytes by which the peak memory rises."""
    ue.load(**{name: warm_up})
    peak, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    ue.load(**{name: path})
    rise = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak
    return time.process_time() - began, rise / (1e6 if sys.platform == "darwin" else 1e3)


def main(rows: int) -> None:
    print(f"| file | {rows:,} rows | {10 * rows:,} rows | time | memory |\n|---|---|---|---|---|")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh,
    ):
        for name, suffix in CASES:
            paths = {count: Path(folder, f"{count}.{suffix}") for count in (10, rows, 10 * rows)}
            for count, path in paths.items():
                fresh.submit(write, name, path, count).result()
            warm_up, *timed = paths.values()
            few, many = (fresh.submit(measure, name, warm_up, path).result() for path in timed)
            cells = [f"{seconds:.2f} s, {megabytes:.0f} MB" for seconds, megabytes in (few, many)]
            ratios = [
                f"{big / max(small, 1e-3):.1f}×" for small, big in zip(few, many, strict=True)
            ]
            print(f"| {name}.{suffix} | {' | '.join(cells + ratios)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000)
