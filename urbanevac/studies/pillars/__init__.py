"""Pillars at an exit, after Jiang, Li, Shen, Yang and Han (2014)."""

from urbanevac.studies.pillars.study import pillars

__all__ = ["pillars"]
