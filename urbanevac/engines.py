"""Handing a plan to the engine that a scenario names."""

from typing import Any

from urbanevac import progress
from urbanevac.behaviour.strategies import Rule, name_of, strategy_of
from urbanevac.errors import InputError
from urbanevac.outcome import Outcome
from urbanevac.routing.free_flow import free_flow
from urbanevac.routing.plan import Plan
from urbanevac.scenario import Scenario


class Runner:
    """Runs one plan any number of times. What the engine has to prepare is prepared once."""

    def __init__(self, plan: Plan, scenario: Scenario) -> None:
        self.plan, self.scenario = plan, scenario
        self._prepared: dict[str, Any] = {}

    def with_scenario(self, scenario: Scenario) -> "Runner":
        """The same plan, for settings that change how people behave but not the plan itself."""
        runner = Runner(self.plan, scenario)
        runner._prepared = self._prepared
        return runner

    def run(self, seed: int, *, rule: Rule | None = None, playback: bool = False) -> Outcome:
        scenario = self.scenario.changed({"seed": seed})
        check_engine_can(rule or strategy_of(self.plan.district, scenario), scenario)
        if scenario.simulation.engine == "none":
            return free_flow(self.plan)
        from urbanevac.crowd.engine import walk  # Importing numba takes a second.
        from urbanevac.crowd.stage import build_stage

        if "crowd" not in self._prepared:
            progress.report("Laying out the ground")
            self._prepared["crowd"] = build_stage(self.plan)
        return walk(self._prepared["crowd"], scenario, rule=rule, playback=playback)


def check_engine_can(strategy: str | Rule, scenario: Scenario) -> None:
    engine = scenario.simulation.engine
    if engine != "crowd" and strategy not in ("plan", "proportional"):
        raise InputError(
            f"--engine {engine}",
            f"it does not model the strategy {name_of(strategy)}, in which people choose",
            "Use --engine crowd, or --set choice.strategy=plan.",
        )
