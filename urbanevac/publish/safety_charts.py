"""What the charts of the safety studies share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes


def plot_means(
    axes: Axes, x: Sequence[Any], rows: Sequence[Mapping[str, Any]], joined: bool
) -> None:
    """Each row's `mean`, with its `ci95` as a whisker, on an axis that starts at zero."""
    means = np.array([row["mean"] for row in rows])
    ends = np.array([row["ci95"] or [row["mean"]] * 2 for row in rows])
    axes.errorbar(x, means, np.abs(ends.T - means), fmt="o-" if joined else "o", capsize=3)
    axes.set_ylim(0, max(1.08 * ends.max(), 1))
