"""A fall in a crowd, after Yi, Pan and Chen (2020)."""

from urbanevac.studies.stampede.study import stampede

__all__ = ["stampede"]
