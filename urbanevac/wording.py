"""Figures in words, the same on pages and in the terminal."""

STATUS_WORDS = {
    "sheltered": "reach safety",
    "no_capacity": "find no room in any shelter",
    "no_route": "have no route to a shelter",
    "trapped": "are trapped in fallen buildings",
    "caught": "are caught by the water",
    "unfinished": "are still on the way at the time limit",
}


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest:02} s" if minutes else f"{rest} s"


def percent(share: float) -> str:
    """Never rounded to 0 or 100 %, which would hide people."""
    if 0.999 < share < 1:
        return "99.9 %"
    if 0 < share < 0.001:
        return "<0.1 %"
    return f"{100 * share:.1f}".removesuffix(".0") + " %"
