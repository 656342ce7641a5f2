"""Settings for who walks, when, and how they choose."""

from typing import Literal, Self

from pydantic import model_validator

from urbanevac.scenario.section import Section, setting

MAX_PEOPLE = 10_000_000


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
