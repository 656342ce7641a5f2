"""What was assumed, repaired or left out while reading."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass
class Notes:
    """Collects what the user should be told. Only loading writes to it."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)

    def skip(self, layer: str, ids: Iterable[object], reason: str) -> None:
        """Record that features were left out of a layer."""
        if ids := list(ids):
            self.skipped[layer] += len(ids)
            self.warn(layer, ids, f"left out: {reason}")

    def warn(self, layer: str, ids: Iterable[object], what: str) -> None:
        """Record something about features of a layer, if there are any."""
        if ids := list(ids):
            self.warnings.append(about(layer, ids, what))


def about(layer: str, ids: list[object], what: str) -> str:
    """A sentence on some features of a layer that names the first few."""
    examples = ", ".join(str(name) for name in ids[:3]) + (", …" if len(ids) > 3 else "")
    return f"{layer}: {len(ids):,} {what} ({examples})."
