"""Frontiers, solved one at a time in another process so that the page never waits, and kept."""

from concurrent.futures import Future
from functools import partial
from typing import Any

from calib.control.constant import HISTORY
from calib.design.frontier_result import Frontier
from calib.design.trade_off import frontier
from calib.explorer.address import USUAL_CONDITIONS
from calib.explorer.background import Background
from calib.explorer.charts import is_beside_frontier
from calib.explorer.comparison import Comparison
from calib.explorer.refusals import refusal_of


def terms_of(shown: Comparison) -> dict[str, Any]:
    """The hand-over, conditions and cap. Gains and changed measures are no part of a frontier."""
    scenario = shown.scenario
    cap = scenario.limits.cap if "cap" in scenario.limits.model_fields_set else None
    conditions = scenario.conditions if shown.run.is_steered else USUAL_CONDITIONS
    return {"start": scenario.control.start, "conditions": conditions, "cap": cap}


class Frontiers:
    def __init__(self) -> None:
        self._asked: dict[tuple[Any, ...], Future[Frontier]] = {}
        self.background = Background(niceness=10)

    def poll(self, shown: Comparison) -> Frontier | str | None:
        """The frontier, why there is none, or None while it is not ready.

        Nothing is queued, so terms that a reader only passed through are never solved.
        """
        fit, terms = shown.named.fit, terms_of(shown)
        key = (shown.named, *terms.values())
        if not (fit.has_action_evidence and "deaths" in fit.diagnostics.errors):
            return "It needs counted deaths, and evidence of measures."
        if not is_beside_frontier(shown.run):
            return "It has other dates or other vaccination than the fit."
        if key not in self._asked and all(each.done() for each in self._asked.values()):
            solve = partial(frontier, fit, HISTORY.name, units="strictness", **terms)
            self._asked[key] = self.background.submit(solve)
        if (asked := self._asked.get(key)) is None or not asked.done():
            return None
        return refusal_of(error).message if (error := asked.exception()) else asked.result()
