"""The commands that only read: check and init."""

from urbanevac.cli.options import Shared, Source, command
from urbanevac.cli.terminal import say, show_json, show_table


@command(hiding="intensity plan engine seed threads runs scheduler trajectories")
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


@command(hiding="runs scheduler")
def init(shared: Shared, source: Source = None) -> None:
    """Write layers that you can edit in a GIS, and a commented scenario.toml."""
    from urbanevac.publish.inputs import save_editable

    district = shared.load(source)
    folder = shared.folder(district.scenario.name, "-layers")
    files = save_editable(district, folder)
    if shared.as_json:
        show_json({"folder": str(folder), "files": files})
    else:
        say(f"Wrote {', '.join(files)}.")
        say(f"Edit them, then: urbanevac run {folder}", "bold")
