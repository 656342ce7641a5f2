"""Every setting once, with its unit, default and reason."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from urbanevac.errors import InputError

MAX_PEOPLE = 10_000_000


def setting(default: Any, description: str, **limits: Any) -> Any:
    return Field(default=default, description=description, **limits)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Layers(Section):
    """Files that add a layer to the source, or replace the source's own."""

    buildings: Path | None = setting(None, "Polygons in which people start.")
    roads: Path | None = setting(None, "Centre lines of streets and paths.")
    shelters: Path | None = setting(None, "Points or polygons where people are safe.")
    plazas: Path | None = setting(None, "Polygons of open ground.")
    channels: Path | None = setting(None, "Centre lines of the passages from plazas.")
    obstacles: Path | None = setting(None, "Polygons that nobody crosses.")
    origins: Path | None = setting(None, "Points or polygons of people who start outdoors.")


class Buildings(Section):
    """What is assumed of a building where its layer does not say."""

    levels: float = setting(3, "Storeys, where neither its use nor its neighbours tell.", gt=0)
    storey_height_m: float = setting(3, "Turns storeys into height and back.", gt=0)
    vulnerability: Literal["A", "B", "C", "D", "E", "F"] = setting(
        "B", "EMS-98 class. B is plain masonry, which errs towards damage in a modern town."
    )
    floor_area_per_person_m2: float = setting(
        40, "Gives the head count when no layer and no people.total does.", gt=0
    )
    door_width_m: float = setting(1.2, "The narrowest way out of a building.", ge=0.6)
    door_width_per_person_m: float = setting(
        0.005, "Fuller buildings have wider doors; 5 mm a person is a rule of thumb.", ge=0
    )
    door_flow: float = setting(1.3, "People per metre of door a second (SFPE design flow).", gt=0)
    shared_exits: bool = setting(
        True, "Whether a building with no way out of its own uses that of one built on to it."
    )


class Roads(Section):
    """How lines become a walking network."""

    tunnels: bool = setting(False, "Whether routes may use tunnels and indoor ways.")
    snap_m: float = setting(0.5, "A line that stops this short of another joins it.", ge=0, le=20)
    steps_speed_share: float = setting(
        0.5, "Speed on steps, in plan, as a share of level speed; an assumption.", gt=0, le=1
    )


class Shelters(Section):
    """What is assumed of shelters."""

    area_per_person_m2: float = setting(1.5, "Turns area into capacity (Sun et al. 2021).", gt=0)
    candidate_area_m2: float = setting(
        2000, "The smallest open space in OpenStreetMap that counts as a candidate.", gt=0
    )
    blank_capacity: Literal["ask", "unlimited", "closed", "median"] = setting(
        "ask", "For points with no capacity when others have one. `ask` stops the run."
    )


class Profile(Section):
    """A kind of person. What is left out comes from the built-in profile of the same name."""

    share: float = setting(..., "Share of all people.", ge=0, le=1)
    speed: float | None = setting(None, "Mean free speed, m/s.", gt=0, le=8)
    speed_sd: float | None = setting(None, "Its standard deviation, m/s.", ge=0)
    radius_m: float | None = setting(None, "Body radius.", ge=0.1, le=0.4)


# The speeds of the elderly and the impaired span the IMO's ranges, 0.56–1.40 and 0.37–1.06 m/s,
# at ±2.5 deviations. Children's speed and all sizes are assumptions.
BUILT_IN_PROFILES = {
    "adult": Profile(share=0),
    "elderly": Profile(share=0, speed=0.98, speed_sd=0.168),
    "child": Profile(share=0, speed=1.1, speed_sd=0.2, radius_m=0.15),
    "impaired": Profile(share=0, speed=0.715, speed_sd=0.138, radius_m=0.22),
}


class People(Section):
    """Who walks, how fast and when."""

    total: int | None = setting(
        None, "Rescales the layers' head counts to this total.", ge=1, le=MAX_PEOPLE
    )
    speed: float = setting(1.35, "Mean free speed V₀ of adults, m/s (Sun et al.).", gt=0, le=8)
    speed_sd: float = setting(0.2, "Its standard deviation, m/s; cut at ±2.5 deviations.", ge=0)
    delay_s: float = setting(60, "Mean wait before starting; 0 starts everyone at once.", ge=0)
    delay_shape: Literal["lognormal", "fixed", "uniform", "rayleigh"] = setting(
        "lognormal", "Distribution of the wait. None is confirmed for earthquakes."
    )
    delay_min_s: float = setting(0, "The shortest wait; the distribution starts here.", ge=0)
    delay_sigma: float = setting(0.5, "Deviation of the log-normal wait's logarithm.", gt=0, le=3)
    profiles: dict[str, Profile] = setting(
        {},
        "Kinds of people by name (adult, elderly, child, impaired or your own), each with "
        "share and optionally speed, speed_sd and radius_m. Adults take the remaining share.",
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.delay_min_s > self.delay_s:
            raise ValueError("delay_min_s is above the mean, delay_s")
        shares = sum(profile.share for profile in self.profiles.values())
        if shares > 1 + 1e-6 or ("adult" in self.profiles and shares < 1 - 1e-6):
            raise ValueError(f"the profiles' shares add up to {shares:g}, not 1")
        for name, profile in self.profiles.items():
            if name not in BUILT_IN_PROFILES and profile.speed is None:
                known = ", ".join(BUILT_IN_PROFILES)
                raise ValueError(f"profile {name!r} needs a speed; built in are {known}")
        return self


class Hazard(Section):
    """The earthquake, and what it does to streets."""

    intensity: float | None = setting(
        None, "EMS-98 intensity. With none, only collapse_p causes damage.", ge=1, le=12
    )
    reliability: Literal["debris", "binomial"] = setting(
        "debris", "`debris`: the chance that a strip stays open. `binomial`: Sun et al.'s formula."
    )
    debris_from_grade: int = setting(
        5, "Lowest damage grade that sheds debris: 5 is collapse; 4 gives far more.", ge=4, le=5
    )
    debris_reach: float = setting(
        0.5, "Reach of debris as a share of height; a rule of thumb.", ge=0, le=2
    )
    passable_width_m: float = setting(1, "A street with less than this free is closed.", gt=0)
    min_speed_share: float = setting(
        0.1, "Floor on R in V = V₀·R, so that a doubtful street stays a last resort.", gt=0, le=1
    )


class Planning(Section):
    """Who goes where."""

    method: Literal["nearest", "capacity"] = setting(
        "capacity", "`capacity`: most people sheltered, then least time. `nearest`: the baseline."
    )
    od_rows: int = setting(
        1_000_000, "Past this many pairs, od.csv lists only each origin's nearest shelters.", ge=1
    )


class Simulation(Section):
    """How the plan is walked."""

    engine: Literal["crowd", "none"] = setting(
        "crowd", "`crowd` walks every person; `none` gives the plan's own times, without queues."
    )
    model: Literal["calibrated", "zhou2019", "panic"] = setting(
        "calibrated", "Social-force parameters. The published two let too many through a door."
    )
    dt_s: float | None = setting(None, "Time step; by default the model's own.", ge=0.001, le=0.15)
    time_limit_s: float = setting(
        10_800, "People still walking then are `unfinished`.", gt=0, le=604_800
    )
    threads: int | None = setting(None, "By default all cores. Results do not depend on it.", ge=1)
    trajectories: bool = setting(False, "Whether to record everyone's path.")
    trajectory_fps: float = setting(1, "Recorded positions a second.", gt=0, le=100)


class Scenario(Section):
    """A district, an earthquake and how to evacuate."""

    format: Literal[1] = setting(1, "Version of this file's layout.")
    name: str | None = setting(None, "Title of the results; by default the source's name.")
    note: str | None = setting(None, "Shown under the title.")
    credit: str | None = setting(None, "Whose data this is; shown on the map.")
    source: Path | None = setting(
        None, "A folder of layers, a GeoPackage or an OSM file; by default this file's folder."
    )
    place: str | None = setting(None, "A place to download from OpenStreetMap instead.")
    crs: str | None = setting(
        None,
        'CRS of layers that state none, and of the results if it is in true metres: "EPSG:3067". '
        'Use "local" for a plain drawing.',
    )
    seed: int = setting(0, "Source of all randomness.", ge=0)
    layers: Layers = Layers()
    buildings: Buildings = Buildings()
    roads: Roads = Roads()
    shelters: Shelters = Shelters()
    people: People = People()
    hazard: Hazard = Hazard()
    plan: Planning = Planning()
    simulation: Simulation = Simulation()

    @classmethod
    def checked(cls, values: Mapping[str, Any], where: object) -> Self:
        """Make a scenario, or say in our own words what is wrong with `values`."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problem = error.errors()[0]
            path = [str(part) for part in problem["loc"]]
            name = ".".join(path)
            if problem["type"] == "extra_forbidden":
                raise InputError(where, f"there is no setting {name}", _suggest(path)) from None
            reason = problem["msg"].removeprefix("Value error, ").replace("Input", "it")
            given = "" if isinstance(problem["input"], dict) else f" = {problem['input']!r}"
            raise InputError(
                where, f"{name}{given} cannot be used: {reason}", "Correct the setting."
            ) from None

    def changed(self, settings: Mapping[str, Any]) -> Self:
        """A copy with settings replaced by dotted name. None leaves a setting as it is."""
        values = self.model_dump()
        for name, value in settings.items():
            if value is None:
                continue
            *sections, key = name.split(".")
            table = values
            for section in sections:
                table = table.setdefault(section, {})
                if not isinstance(table, dict):
                    raise InputError(
                        "settings", f"there is no setting {name}", _suggest([*sections, key])
                    )
            table[key] = value
        return self.checked(values, "settings")


def sections() -> dict[str, type[Section]]:
    """The scenario's sections by name."""
    return {
        name: type(field.default)
        for name, field in Scenario.model_fields.items()
        if isinstance(field.default, Section)
    }


def choices(section: type[Section], key: str) -> tuple[str, ...]:
    """The words that a setting accepts, if it is of that kind."""
    options = get_args(section.model_fields[key].annotation)
    return tuple(option for option in options if isinstance(option, str))


def _suggest(path: list[str]) -> str:
    names = [key for key in Scenario.model_fields if key not in sections()]
    for name, section in sections().items():
        names += [f"{name}.{key}" for key in section.model_fields]
    if path[:2] == ["people", "profiles"] and len(path) > 3:
        names = [".".join([*path[:3], key]) for key in Profile.model_fields]
    same_key = [name for name in names if name.rsplit(".", 1)[-1] == path[-1]]
    nearest = same_key or difflib.get_close_matches(".".join(path), names, n=1, cutoff=0)
    return f"Did you mean {nearest[0]}?"
