"""Frontiers, solved one at a time in another process so that the page never waits, and kept."""

import datetime as dt
from concurrent.futures import Future
from dataclasses import dataclass

from calib.control.constant import HISTORY
from calib.design.frontier_result import Frontier
from calib.errors import CalibError
from calib.explorer.address import USUAL_CONDITIONS
from calib.explorer.background import Background
from calib.explorer.catalogue import NamedFit
from calib.explorer.comparison import Comparison
from calib.loop.limits import Cap

_NICENESS = 10


@dataclass(frozen=True)
class Terms:
    """All that a frontier depends on. Gains and changes to the measures are no part of it."""

    named: NamedFit
    start: dt.date | None = None
    conditions: str = USUAL_CONDITIONS
    cap: Cap | None = None


def terms_of(comparison: Comparison) -> Terms:
    if not comparison.run.is_steered:
        return Terms(comparison.named)
    scenario = comparison.played.scenario
    cap = scenario.limits.cap if "cap" in scenario.limits.model_fields_set else None
    return Terms(comparison.named, scenario.control.start, scenario.conditions, cap)


class Frontiers:
    def __init__(self) -> None:
        self._asked: dict[Terms, Future[Frontier]] = {}
        self.background = Background(_NICENESS)

    def poll(self, terms: Terms) -> Frontier | str | None:
        """The frontier, why there is none, or None while it is not ready.

        Nothing is queued, so terms that a reader only passed through are never solved.
        """
        if terms not in self._asked and all(each.done() for each in self._asked.values()):
            self._asked[terms] = self.background.submit(_solve, terms)
        asked = self._asked.get(terms)
        if asked is None or not asked.done():
            return None
        error = asked.exception()
        if error is None:
            return asked.result()
        if isinstance(error, CalibError):
            return str(error)
        return f"Its solver stopped with {type(error).__name__}. Try `calib frontier`."


def _solve(terms: Terms) -> Frontier:
    # Only the worker pays for importing the solver.
    from calib.design.trade_off import frontier

    setting = {key: value for key, value in vars(terms).items() if key != "named"}
    return frontier(terms.named.fit, HISTORY.name, units="strictness", **setting)
