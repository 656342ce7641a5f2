"""Both plans on both engines:  python benchmarks/plans.py SOURCE PEOPLE [--equal]

Times are means over three seeds, at intensity VIII.
"""

import argparse

import numpy as np

import urbanevac as ue

SEEDS = range(3)
EQUAL = {"people.speed_sd": 0, "people.delay_s": 0}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source")
    parser.add_argument("people", type=int)
    parser.add_argument("--equal", action="store_true", help="equal speeds and no wait")
    asked = parser.parse_args()
    district = ue.load(asked.source, people=asked.people, settings=EQUAL if asked.equal else {})
    print("| plan | engine | median, s | 95 %, s | last, s | unfinished | bound, s |")
    print("|---" * 7 + "|")
    for method in ("capacity", "balanced"):
        plan = ue.plan(district, intensity=8, method=method)
        bound = f"{plan.lower_bound_s:.0f}" if plan.lower_bound_s else ""
        for engine in ("network", "crowd"):
            runs = [ue.simulate(plan, engine=engine, seed=seed).summary for seed in SEEDS]
            times = [np.mean([run["time_s"][key] for run in runs]) for key in ("p50", "p95", "max")]
            unfinished = sum(run["people"]["unfinished"] for run in runs)
            cells = [method, engine, *(f"{time:.0f}" for time in times), unfinished, bound]
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
