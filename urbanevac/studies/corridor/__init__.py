"""Safe two-way flow, after Liao, Zhu, Guo and Tang (2019)."""

from urbanevac.studies.corridor.study import corridor

__all__ = ["corridor"]
