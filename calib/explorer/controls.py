"""What the form offers for one fit."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from calib.control.all_controllers import compared_controllers, controllers_for
from calib.control.constant import NONE
from calib.display import wording
from calib.explorer.address import USUAL_CONDITIONS
from calib.explorer.catalogue import Catalogue, NamedFit
from calib.loop.actions import action_meaning, release_rate
from calib.scenarios.epidemic import epidemic_of

OBSERVATION_MODELS = {
    "infections": ("All infections", "Allows for the infections that were never reported."),
    "reported": ("Reported cases only", "Takes every infection to be a reported case."),
}
_DAYS_AFTER = 180


@dataclass(frozen=True)
class Example:
    label: str
    query: str


def first_fit(catalogue: Catalogue, study: str = "") -> NamedFit:
    readings = catalogue.get(study) or next(iter(catalogue.values()))
    return next(iter(readings.values()))


def _dated(named: NamedFit) -> dict[str, tuple[str, str]]:
    """Names and day by date. Measures of one date cannot be told apart, so they go together."""
    dates = named.fit.fitted.date
    inside = [measure for measure in named.fit.measures if dates[0] < measure.date <= dates[-1]]
    return {
        date.isoformat(): (
            wording.listed(m.name for m in inside if m.date == date),
            wording.day(date),
        )
        for date in sorted({measure.date for measure in inside})
    }


def _conditions(named: NamedFit) -> str:
    """Those that the report leads with. They need a fitted action to cap."""
    return "achieved" if epidemic_of(named.fit).best.action.any() else USUAL_CONDITIONS


def _examples(named: NamedFit) -> list[Example]:
    found = [
        Example("A tenth stricter", named.query(scale="1.1")),
        Example("A week earlier", named.query(shift="-7")),
        Example("No action", named.query(controller=NONE.name)),
    ]
    for controller in compared_controllers(named.fit.equations)[-1:]:
        found.append(
            Example(
                "A controller",
                named.query(controller=controller.name, conditions=_conditions(named)),
            )
        )
    last = named.fit.fitted.date[-1]
    lift, until = (str(last + dt.timedelta(days)) for days in (1, _DAYS_AFTER))
    found.append(Example("Lift it all at the end", named.query(lift=lift, until=until)))
    return [*found, Example("As it happened", named.query())]


def form_values(named: NamedFit, catalogue: Catalogue) -> dict[str, Any]:
    fit, model = named.fit, named.fit.equations
    dates = fit.fitted.date
    return {
        "studies": {study: first_fit(catalogue, study) for study in catalogue},
        "readings": {
            reading: OBSERVATION_MODELS[reading]
            for reading in OBSERVATION_MODELS
            if reading in catalogue[named.study]
        },
        "examples": _examples(named),
        "conditions": _conditions(named),
        "measures": _dated(named),
        "controllers": controllers_for(model).values(),
        "level": action_meaning(model, release_rate(model) is not None),
        "has_fitted_action": model.action_for is not None,
        "first": dates[0],
        "middle": dates[len(dates) // 2],
        "last": dates[-1],
        "hand_over": dates[min(epidemic_of(fit).first_day, len(dates) - 1)],
    }
