"""An address as separate changes: their words, which have no effect, and which one is refused.

Both questions are put to the replay itself, at the best fit, by leaving out one change at a time.
"""

from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from calib.calibration.fit import Fit
from calib.control.all_controllers import get_controller
from calib.digits import number
from calib.display import wording
from calib.errors import CalibError
from calib.explorer.address import (
    CAMPAIGN,
    CAPACITY,
    GAIN,
    OF_A_CONTROLLER,
    Address,
    Pairs,
    is_steered,
    scenario_of,
)
from calib.explorer.catalogue import NamedFit
from calib.scenarios.epidemic import Epidemic, epidemic_of
from calib.scenarios.playback import moved_by, run_scenarios
from calib.scenarios.runs import Run
from calib.scenarios.scenario import Scenario

_TRIALS_KEPT = 64


@cache
def _best_fit_only(named: NamedFit) -> Epidemic:
    return replace(epidemic_of(named.fit), draws=())


@lru_cache(_TRIALS_KEPT)
def _trial(named: NamedFit, address: Address) -> Run | str:
    try:
        return run_scenarios(_best_fit_only(named), [scenario_of(address, named)])[0]
    except CalibError as error:
        return str(error)


def _changes(address: Address) -> list[Pairs]:
    """A dated action is one change, and so is a campaign."""
    dates, actions = address.every("date"), address.every("action")
    changes: list[Pairs] = [
        (("date", date), ("action", action)) for date, action in zip(dates, actions, strict=False)
    ]
    changes.append(tuple(pair for pair in address.pairs if pair[0] in CAMPAIGN))
    changes += [(pair,) for pair in address.pairs if pair[0] not in ("date", "action", *CAMPAIGN)]
    return [change for change in changes if change]


def without_idle(named: NamedFit, address: Address) -> tuple[Address, Pairs]:
    """The address without the changes that leave the run as it is, and those changes."""
    idle: Pairs = ()
    for change in _changes(address):
        key = change[0][0]
        if key.startswith(GAIN) or key in ("controller", *OF_A_CONTROLLER, CAPACITY):
            continue
        if _is_same(_trial(named, address), _trial(named, address.without(change))):
            address, idle = address.without(change), idle + change
    return address, idle


def _is_same(one: Run | str, other: Run | str) -> bool:
    if isinstance(one, str) or isinstance(other, str) or one.dates != other.dates:
        return False
    return all(
        np.allclose(one.paths[name].estimate, other.paths[name].estimate, rtol=1e-9, atol=0)
        for name in ("infected", "susceptible", "action")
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
    measures, control = scenario.measures, scenario.control
    controller = get_controller(control.controller, fit.equations)
    names = {measure.date.isoformat(): measure.name for measure in reversed(fit.measures)}
    said = []
    if measures.drop:
        said.append(f"without {wording.listed(names.get(each, each) for each in measures.drop)}")
    said += [f"{names.get(each, each)} moved {moved_by(n)}" for each, n in measures.move.items()]
    said += [
        f"{names.get(each, each)} at {100 * scale:g}% of its strength"
        for each, scale in measures.strength.items()
    ]
    if measures.shift:
        said.append(f"every measure {moved_by(measures.shift)}")
    if measures.scale != 1:
        said.append(f"measures at {100 * measures.scale:g}% of their strength")
    said += [f"level {each.action:g} from {wording.day(each.date)}" for each in measures.schedule]
    if controller.takes_over:
        start = control.start
        details = [f"{name} {number(value)}" for name, value in control.gains.items()]
        if is_steered(controller):
            details.insert(0, f"{scenario.conditions} conditions")
        if "cap" in scenario.limits.model_fields_set:
            details.append(f"cap {scenario.limits.cap}")
        said.append(
            controller.title.lower()
            + (f" from {wording.day(start)}" if start else "")
            + (f" ({', '.join(details)})" if details else "")
        )
    if scenario.lift:
        said.append(f"all measures lifted on {wording.day(scenario.lift)}")
    said = said or ["as it happened"]
    if scenario.until:
        said.append(f"run to {wording.day(scenario.until)}")
    text = wording.printable("; ".join(said))
    return text[0].upper() + text[1:]
