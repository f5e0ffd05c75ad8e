"""An address as separate changes: their words, which have no effect, and which one is refused.

Both questions are put to the replay itself, at the best fit, by leaving out one change at a time.
"""

from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from calib.calibration.fit import Fit
from calib.control.all_controllers import get_controller
from calib.digits import number
from calib.display.wording import day, listed, printable
from calib.errors import CalibError
from calib.explorer.address import MOVE, STRENGTH, VACCINATION, Address, Pairs, scenario_of
from calib.explorer.catalogue import NamedFit
from calib.scenarios.epidemic import Epidemic, epidemic_of
from calib.scenarios.playback import run_scenarios
from calib.scenarios.runs import Run
from calib.scenarios.scenario import Scenario, moved_by

_CAMPAIGN = (f"{VACCINATION}from", f"{VACCINATION}per_day")
_MAY_BE_IDLE = ("shift", "scale", "drop", "date", "lift", "until", MOVE, STRENGTH, VACCINATION)


@cache
def _best_fit_only(named: NamedFit) -> Epidemic:
    return replace(epidemic_of(named.fit), draws=())


@lru_cache(64)
def _trial(named: NamedFit, address: Address) -> Run | str:
    try:
        return run_scenarios(_best_fit_only(named), [scenario_of(address, named)])[0]
    except CalibError as error:
        return str(error)


def _changes(address: Address) -> list[Pairs]:
    """A dated action is one change, and so is a campaign."""
    entries = zip(address.every("date"), address.every("action"), strict=False)
    changes: list[Pairs] = [(("date", date), ("action", action)) for date, action in entries]
    changes.append(tuple(pair for pair in address.pairs if pair[0] in _CAMPAIGN))
    changes += [(pair,) for pair in address.pairs if pair[0] not in ("date", "action", *_CAMPAIGN)]
    return [change for change in changes if change]


def without_idle(named: NamedFit, address: Address) -> tuple[Address, Pairs]:
    """The address without the changes that leave the run as it is, and those changes."""
    idle: Pairs = ()
    for change in (each for each in _changes(address) if each[0][0].startswith(_MAY_BE_IDLE)):
        if _is_same(_trial(named, address), _trial(named, address.without(change))):
            address, idle = address.without(change), idle + change
    return address, idle


def _is_same(one: Run | str, other: Run | str) -> bool:
    if isinstance(one, str) or isinstance(other, str) or one.dates != other.dates:
        return False
    return all(
        np.allclose(one.paths[name].estimate, other.paths[name].estimate, rtol=1e-9, atol=0)
        for name in ("infected", "susceptible", "action", "rt")
    )


def refused_change(named: NamedFit, address: Address) -> Pairs:
    """The change without which the address runs, or else is refused for another reason."""
    refusal = _trial(named, address)
    if not isinstance(refusal, str):
        return ()
    # Leaving out the controller upsets its other settings, so it is the last suspect.
    suspects = sorted(_changes(address), key=lambda change: change[0][0] == "controller")
    outcomes = {change: _trial(named, address.without(change)) for change in suspects}
    ending = (change for change, outcome in outcomes.items() if not isinstance(outcome, str))
    altering = (change for change, outcome in outcomes.items() if outcome != refusal)
    return next(ending, None) or next(altering, ())


def in_words(scenario: Scenario, fit: Fit) -> str:
    measures, control, doses = scenario.measures, scenario.control, scenario.vaccination
    law = get_controller(control.controller, fit.equations)
    name = {measure.date.isoformat(): measure.name for measure in reversed(fit.measures)}.get
    terms = [f"{scenario.conditions} conditions"] * ("conditions" in scenario.model_fields_set)
    terms += [f"{gain} {number(value)}" for gain, value in control.gains.items()]
    terms += [f"cap {scenario.limits.cap}"] * ("cap" in scenario.limits.model_fields_set)
    since = f" from {day(control.start)}" if control.start else ""
    clauses = (
        measures.drop and f"without {listed(name(each, each) for each in measures.drop)}",
        *(f"{name(each, each)} moved {moved_by(days)}" for each, days in measures.move.items()),
        *(f"{name(k, k)} at {100 * v:g}% of its strength" for k, v in measures.strength.items()),
        measures.shift and f"every measure {moved_by(measures.shift)}",
        measures.scale != 1 and f"measures at {100 * measures.scale:g}% of their strength",
        *(f"level {each.action:g} from {day(each.date)}" for each in measures.schedule),
        law.takes_over and law.title.lower() + since + f" ({', '.join(terms)})" * bool(terms),
        doses.scale != 1 and f"with {100 * doses.scale:g}% of the real doses",
        doses.shift and f"vaccination {moved_by(doses.shift)}",
        doses.start and f"{doses.per_day:,.0f} vaccinated a day from {day(doses.start)}",
        scenario.lift and f"all measures lifted on {day(scenario.lift)}",
    )
    text = "; ".join(str(clause) for clause in clauses if clause) or "as it happened"
    text += f"; run to {day(scenario.until)}" if scenario.until else ""
    return printable(text[0].upper() + text[1:])
