"""Settings for the crowd-safety studies."""

from urbanevac.scenario.section import Section


class Stampede(Section):
    """A fall in a crowd."""


class Corridor(Section):
    """Safe two-way flow."""


class Pillars(Section):
    """Pillars at an exit."""
