"""Reading a `scenario.toml`."""

import tomllib
from pathlib import Path

from urbanevac.errors import InputError
from urbanevac.scenario import Scenario

SCENARIO_FILE = "scenario.toml"


def scenario_for(source: Path) -> Scenario:
    """The scenario that a source is or holds, or else the defaults applied to it."""
    if not source.exists():
        raise InputError(source, "there is no such file or folder", "Check the path.")
    if source.is_dir() and (source / SCENARIO_FILE).is_file():
        source = source / SCENARIO_FILE
    if source.suffix.lower() == ".toml":
        return _read(source)
    name = source.resolve().name
    return Scenario(source=source, name=name if source.is_dir() else name.split(".")[0])


def _read(path: Path) -> Scenario:
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(
            path, f"it cannot be read as TOML ({error})", "Mend that place and save it as UTF-8."
        ) from None
    scenario = Scenario.checked(values, path)
    folder = path.parent
    own_name = folder.resolve().name if path.name == SCENARIO_FILE else path.stem
    return scenario.changed(
        {
            "name": scenario.name or own_name,
            "source": None if scenario.place else folder / (scenario.source or ""),
            **{f"layers.{name}": folder / file for name, file in scenario.layers if file},
        }
    )
