"""Handing a plan to the engine that a scenario names."""

from functools import cached_property
from typing import TYPE_CHECKING

from urbanevac import progress
from urbanevac.behaviour.strategies import Rule, name_of, strategy_of
from urbanevac.errors import InputError
from urbanevac.outcome import Outcome
from urbanevac.routing.free_flow import free_flow
from urbanevac.routing.plan import Plan
from urbanevac.scenario import Scenario

if TYPE_CHECKING:
    from urbanevac.crowd.stage import Stage


class Runner:
    """Runs one plan any number of times. What the engine has to prepare is prepared once."""

    def __init__(self, plan: Plan, scenario: Scenario) -> None:
        self.plan, self.scenario = plan, scenario

    def run(
        self,
        seed: int,
        settings: dict[str, object] | None = None,
        *,
        rule: Rule | None = None,
        playback: bool = False,
    ) -> Outcome:
        """`settings` may change how people behave, but nothing that the plan rests on."""
        scenario = self.scenario.changed({"seed": seed, **(settings or {})})
        check_engine_can(rule or strategy_of(self.plan.district, scenario), scenario)
        if scenario.simulation.engine == "none":
            return free_flow(self.plan)
        from urbanevac.crowd.engine import walk  # Importing numba takes a second.

        return walk(self._stage, scenario, rule=rule, playback=playback)

    @cached_property
    def _stage(self) -> "Stage":
        from urbanevac.crowd.stage import build_stage

        progress.report("Laying out the ground")
        return build_stage(self.plan)


def check_engine_can(strategy: str | Rule, scenario: Scenario) -> None:
    engine = scenario.simulation.engine
    if engine != "crowd" and strategy not in ("plan", "proportional"):
        raise InputError(
            f"--engine {engine}",
            f"it does not model the strategy {name_of(strategy)}, in which people choose",
            "Use --engine crowd, or --set choice.strategy=plan.",
        )
