"""The crowd-safety commands: stampede, corridor and pillars."""

from pathlib import Path
from typing import Annotated, Any

from urbanevac.cli.options import Shared, Source, command, option
from urbanevac.cli.terminal import say, show_table
from urbanevac.errors import InputError
from urbanevac.wording import duration

PASSAGES_SHOWN = 12


@command(hiding="engine trajectories")
def stampede(
    shared: Shared,
    source: Source = None,
    at: Annotated[
        str | None, option("Where someone falls; by default the worst place.", metavar="X,Y")
    ] = None,
    hot_spot: Annotated[
        int | None, option("Study this jam of the run, from 1, instead of a plaza.", metavar="N")
    ] = None,
) -> None:
    """Find where a fall in a crowd would do most harm, and what lessens it."""
    from urbanevac.studies.stampede import stampede

    point = None if at is None else _point(at)
    district = shared.load(source)
    folder = shared.folder(district.scenario.name, "-stampede")
    with shared.repeats(folder) as repeats:
        result = stampede(district, at=point, hot_spot=hot_spot, runs=shared.runs, executor=repeats)
        shared.publish(result, folder, _show_stampede)


@command(hiding="engine trajectories")
def corridor(
    shared: Shared,
    source: Source = None,
    width: Annotated[float | None, option("Of the corridor, in metres.")] = None,
    length: Annotated[float | None, option("Of the corridor, in metres; 100 by default.")] = None,
) -> None:
    """Give the safe two-way flow of a corridor, or check a district's channels and streets."""
    from urbanevac.studies.corridor import corridor

    has_layers = source or shared.place or shared.roads or shared.plazas or shared.channels
    district = shared.load(source) if has_layers else None
    folder = (
        shared.folder(district.scenario.name, "-corridor")
        if district
        else shared.folder("corridor")
    )
    with shared.repeats(folder) as repeats:
        result = corridor(
            district,
            width=width,
            length=length,
            settings=None if district else shared.changes(),
            executor=repeats,
            **shared.run_count(),
        )
        shared.publish(result, folder, _show_corridor)


@command(hiding="engine trajectories")
def pillars(
    shared: Shared,
    source: Source = None,
    count: Annotated[int, option("How many pillars, 1 to 3; 2 by default.")] = 2,
    radius: Annotated[float, option("Of each pillar, in metres; 0.5 by default.")] = 0.5,
    exit_id: Annotated[
        str | None, option("The channel or street; by default the busiest.", "--exit", metavar="ID")
    ] = None,
    keep_out: Annotated[
        Path | None, option("Polygons that no pillar may overlap.", metavar="FILE")
    ] = None,
) -> None:
    """Search for the pillars that make an exit pass most people, and test them."""
    from urbanevac.studies.pillars import pillars

    district = shared.load(source)
    folder = shared.folder(district.scenario.name, "-pillars")
    with shared.repeats(folder) as repeats:
        result = pillars(
            district,
            count=count,
            radius=radius,
            exit_id=exit_id,
            keep_out=keep_out,
            executor=repeats,
            **shared.run_count(),
        )
        shared.publish(result, folder, _show_pillars)


def _point(text: str) -> tuple[float, float]:
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"--at {text}", "this is not a point", "Write it as --at 1.4,6.2."
        ) from None
    return x, y


def _interval(ends: list[float] | None) -> str:
    return f" (95 % interval {ends[0]:.1f} to {ends[1]:.1f})" if ends else ""


def _show_stampede(summary: dict[str, Any]) -> None:
    people, toll, (x, y) = summary["people"], summary["casualties"], summary["at"]
    worst = " (the worst place found)" if summary["worst_places"] else ""
    say(f"{summary['place']}: a fall at {x:.1f}, {y:.1f}{worst}, {summary['fall_s']:g} s in.")
    say(
        f"{toll['mean']:.1f} of {people['total']:,} people stay on the ground"
        f"{_interval(toll['ci95'])}.",
        "bold",
    )
    if people["trapped"]:
        say(f"{people['trapped']:.2f} more, on average, stand with no way out.", "bold red")


def _show_pillars(summary: dict[str, Any]) -> None:
    from urbanevac.studies.pillars.result import VERDICTS

    places = " and ".join(f"({x:.2f}, {y:.2f})" for x, y in summary["pillars"])
    say(f"{summary['exit']['name']}: {VERDICTS[summary['verdict']]}", "bold")
    say(f"The best layout found is {places}.")
    show_table(
        ["Crowd", "No pillar, /s", "With, /s", "Change", "95 % interval"],
        (
            [
                test.get("crowd", "As given"),
                *(f"{rate:.2f}" for rate in test["escape_rate"].values()),
                f"{test['gain']['mean']:+.1%}",
                " to ".join(f"{end:+.1%}" for end in test["gain"]["ci95"]),
            ]
            for test in (summary, *summary["other_crowds"])
        ),
    )


def _show_corridor(summary: dict[str, Any]) -> None:
    from urbanevac.studies.corridor.result import WHY_DESIGN

    flow = summary["safe_flow"]
    say(
        f"Admit at most {flow['design']:.1f} people a second, both ends together, to "
        f"{summary['passage'] or 'a corridor'} ({summary['width']:g} m wide): the design flow.",
        "bold",
    )
    say(f"Model: {flow['model']:.1f}. Published line: {flow['published']:.1f}. {WHY_DESIGN}")
    passages = summary["channels"] + summary["streets"]
    overloaded = [one for one in passages if one["peak_flow"] > one["safe_flow"]["design"]]
    overloaded.sort(key=lambda one: one["safe_flow"]["design"] / one["peak_flow"])
    if overloaded:
        say(f"Overloaded passages: {len(overloaded):,}.", "bold red")
        show_table(
            ["Passage", "Width, m", "Peak, /s", "Design, /s", "Widen to, m", "Or metered wait"],
            (
                [
                    one["name"] or one["id"],
                    *(f"{one[key]:.1f}" for key in ("width", "peak_flow")),
                    f"{one['safe_flow']['design']:.1f}",
                    one["needed_width"],
                    duration(one["longest_wait_s"]),
                ]
                for one in overloaded[:PASSAGES_SHOWN]
            ),
        )
    elif passages:
        say("No channel or street is asked to carry more than its design flow.")
