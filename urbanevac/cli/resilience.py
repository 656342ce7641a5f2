"""The commands that ask what to change: risk and site."""

from pathlib import Path
from typing import Annotated, Any

from urbanevac.cli.options import Shared, Source, command, option
from urbanevac.cli.terminal import say, show_table
from urbanevac.errors import InputError
from urbanevac.wording import duration, percent


@command(hiding="engine trajectories")
def risk(shared: Shared, source: Source = None) -> None:
    """Sample many earthquakes: the odds, the critical streets, and what to strengthen first."""
    from urbanevac.studies.risk import risk

    district = shared.load(source)
    folder = shared.folder(district.scenario.name, "-risk")
    with shared.repeats(folder) as repeats:
        shared.publish(risk(district, executor=repeats, **shared.run_count()), folder, _show_risk)


@command(hiding="engine plan seed threads runs scheduler trajectories")
def site(
    shared: Shared,
    source: Source = None,
    candidates: Annotated[
        Path | None, option("Places that could become shelters.", metavar="FILE")
    ] = None,
    count: Annotated[int | None, option("How many of them to open.", "--open", metavar="K")] = None,
    within: Annotated[
        float | None,
        option("The longest walk. Alone, it finds the fewest to open.", metavar="MINUTES"),
    ] = None,
) -> None:
    """Choose which new shelters to open."""
    from urbanevac.publish.folder import check_results_folder
    from urbanevac.studies.site import site

    if candidates is None:
        raise InputError("site", "there are no candidates", "Pass them with --candidates FILE.")
    district = shared.load(source)
    folder = shared.folder(district.scenario.name, "-site")
    check_results_folder(folder)
    within_s = None if within is None else 60 * within
    shared.publish(site(district, candidates, count=count, within_s=within_s), folder, _show_sites)


def _show_risk(summary: dict[str, Any]) -> None:
    odds = {"p50": "half", "p90": "9 of 10", "p99": "99 of 100"}
    show_table(
        [f"Of {summary['runs']:,} earthquakes", "Not safe, at most", "The last safe by"],
        (
            [f"in {words}", int(summary["left_out"][key]), duration(summary["clearance_s"][key])]
            for key, words in odds.items()
        ),
    )
    show_table(
        ["Strengthen first", "Chance of collapse", "People freed, on average"],
        (
            [
                row["name"] or row["address"] or row["id"],
                percent(row["collapse_p"]),
                f"{row['frees']:.1f}",
            ]
            for row in summary["retrofits"][:5]
        ),
    )


def _show_sites(summary: dict[str, Any]) -> None:
    before, after, total = summary["before"], summary["after"], summary["people"]["total"]
    if not summary["opened"]:
        say(f"Open none. As it is, {before['sheltered']:,} of {total:,} have a place.", "bold")
        return
    say(
        f"With these open, {after['sheltered']:,} of {total:,} people have a place; now "
        f"{before['sheltered']:,} do.",
        "bold",
    )
    say(
        f"The mean walk goes from {duration(before['time_s']['mean'])} to "
        f"{duration(after['time_s']['mean'])}."
    )
    show_table(
        ["Open", "People"],
        ([row["name"] or row["id"], row["assigned"]] for row in summary["shelters"]),
    )
    say(f"Optimality gap: {percent(summary['gap'])}.")
