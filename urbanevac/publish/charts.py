"""Charts as inline SVG, in one look."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from cycler import cycler
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Paul Tol's colours, which colour-blind readers can tell apart.
COLOURS = ["#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377", "#332288", "#888888"]
_STYLE: Any = {
    "svg.fonttype": "none",  # the browser draws the text, in any script
    "svg.hashsalt": "urbanevac",
    "text.parse_math": False,  # names may hold dollar signs
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6eaee",
    "axes.prop_cycle": cycler(color=COLOURS),
}


def chart(
    caption: str, draw: Callable[[Axes], object], *, x: str = "", y: str = "", height: float = 3.2
) -> Markup:
    """A captioned figure. `draw` fills the axes; what it labels goes in a legend above them."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure = Figure(figsize=(5, height), layout="constrained")
        axes = figure.add_subplot(xlabel=x, ylabel=y)
        draw(axes)
        if labels := axes.get_legend_handles_labels()[1]:
            columns = max(1, min(4, 68 // (max(map(len, labels)) + 5)))
            figure.legend(loc="outside upper center", ncols=columns)
        text = io.StringIO()
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
        )
    svg = text.getvalue()
    svg = svg[svg.index("<svg") :].replace("*{stroke-linejoin", "figure svg *{stroke-linejoin")
    svg = svg.replace("<svg", '<svg role="img" style="width: 100%"', 1)
    return Markup("<figure>{}<figcaption>{}</figcaption></figure>").format(Markup(svg), caption)
