"""The commands for one district: demo, run, check and init."""

from pathlib import Path
from typing import Any

import urbanevac
from urbanevac.cli.options import Shared, Source, command
from urbanevac.cli.terminal import say, show_ending, show_json, show_table
from urbanevac.wording import STATUS_WORDS, duration, percent

SHELTERS_SHOWN = 12
ONLY_FOR_RUNS = "plan engine seed threads trajectories"


@command(without="place")
def demo(shared: Shared) -> None:
    """Evacuate central Helsinki: 20,000 people in an earthquake exercise."""
    run(shared, urbanevac.example("helsinki"))


@command()
def run(shared: Shared, source: Source = None) -> None:
    """Plan an evacuation, simulate it and publish the map."""
    from urbanevac.publish.folder import check_results_folder

    district = shared.load(source)
    folder = shared.folder(district.scenario.name)
    check_results_folder(folder)
    evacuation = urbanevac.simulate(urbanevac.plan(district))
    page = evacuation.save(folder)
    if shared.as_json:
        show_json(evacuation.summary)
    else:
        _show_run(evacuation.summary, page)


@command(without=f"out {ONLY_FOR_RUNS}")
def check(shared: Shared, source: Source = None) -> None:
    """Show what was read, repaired and assumed, without running anything."""
    from urbanevac.gis.report import describe

    report = describe(shared.load(source))
    if shared.as_json:
        show_json(report)
        return
    say(f"{report['name']}: {report['people']['total']:,} people, in {report['crs']}", "bold")
    show_table(
        ["Layer", "Read", "Skipped", "Inferred"],
        (
            [
                name,
                layer["count"],
                layer["skipped"],
                ", ".join(f"{n:,} {key}" for key, n in layer["inferred"].items()),
            ]
            for name, layer in report["layers"].items()
        ),
    )
    if capacity := report["layers"].get("shelters", {}).get("capacity"):
        say(f"The shelters of known capacity have {capacity:,} places.")
    for assumption in report["assumptions"]:
        say(f"Assumed: {assumption}")
    for warning in report["warnings"]:
        say(f"Warning: {warning}", "yellow")


@command()
def init(shared: Shared, source: Source = None) -> None:
    """Write layers that you can edit in a GIS, and a commented scenario.toml."""
    from urbanevac.publish.run_files import save_editable

    district = shared.load(source)
    folder = shared.folder(district.scenario.name, "-layers")
    files = save_editable(district, folder)
    if shared.as_json:
        show_json({"folder": str(folder), "files": files})
    else:
        say(f"Wrote {', '.join(files)}.")
        say(f"Edit them, then: urbanevac run {folder}", "bold")


def _show_run(summary: dict[str, Any], page: Path) -> None:
    people, time = summary["people"], summary["time_s"]
    for status, words in STATUS_WORDS.items():
        if status != "sheltered" and people[status]:
            say(f"{people[status]:,} people {words} ({status}).", "bold red")
    share = percent(people["sheltered"] / people["total"])
    say(f"{people['sheltered']:,} of {people['total']:,} people ({share}) reach safety.", "bold")
    if people["sheltered"]:
        half, most, last = (duration(time[key]) for key in ("p50", "p95", "max"))
        say(f"Half of them by {half}, 95 % by {most}, the last at {last}.")
    busiest = sorted(summary["shelters"], key=lambda shelter: -shelter["arrived"])
    show_table(
        ["Shelter", "Arrived", "Places", "Last arrival"],
        (
            [
                shelter["name"] or shelter["id"],
                shelter["arrived"],
                "no limit" if shelter["capacity"] is None else shelter["capacity"],
                duration(shelter["last_arrival_s"]),
            ]
            for shelter in busiest[:SHELTERS_SHOWN]
        ),
    )
    if len(busiest) > SHELTERS_SHOWN:
        say(f"… and {len(busiest) - SHELTERS_SHOWN:,} more shelters.")
    show_ending(summary, page)
