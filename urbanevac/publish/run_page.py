"""The planner's page of one run."""

from urbanevac.evacuation import Evacuation
from urbanevac.publish.page import render_page
from urbanevac.publish.run_map import run_map
from urbanevac.wording import STATUS_WORDS


def run_page(evacuation: Evacuation) -> str:
    return render_page(
        "run.html",
        drawing=run_map(evacuation),
        scenario=evacuation.scenario,
        summary=evacuation.summary,
        status_words=STATUS_WORDS,
    )
