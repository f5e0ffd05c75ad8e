"""What the form of "what if" offers for one fit."""

import datetime as dt
from typing import Any

from calib.calibration.fit import Fit
from calib.control.all_controllers import compared_controllers, controllers_for
from calib.display import wording
from calib.explorer.address import USUAL_CONDITIONS
from calib.loop.actions import action_meaning, release_rate
from calib.scenarios.epidemic import epidemic_of

# An example runs this long past the data, and its campaign would reach everyone in that time.
_DAYS_AFTER = 180


def _dated(fit: Fit) -> dict[dt.date, str]:
    """Names by date. Measures of one date cannot be told apart, so they go together."""
    inside = [m for m in fit.measures if fit.fitted.date[0] < m.date <= fit.fitted.date[-1]]
    dates = sorted({measure.date for measure in inside})
    return {date: wording.listed(m.name for m in inside if m.date == date) for date in dates}


def _examples(fit: Fit, conditions: str) -> dict[str, dict[str, str]]:
    """Settings by label. None changes measures of which there is no evidence."""
    first, until = (str(fit.fitted.date[-1] + dt.timedelta(days)) for days in (1, _DAYS_AFTER))
    found: dict[str, dict[str, str]] = {}
    if fit.has_action_evidence:
        found |= {"A week earlier": {"shift": "-7"}, "A tenth stricter": {"scale": "1.1"}}
    if fit.has_action_evidence and fit.disease:
        found["No action"] = {"controller": "none"}
        found["Lift it all at the end"] = {"lift": first, "until": until}
    for controller in compared_controllers(fit.equations)[-1:]:
        found["A controller"] = {"controller": controller.name, "conditions": conditions}
    doses = f"{float(f'{fit.population / _DAYS_AFTER:.2g}'):.12g}"
    found["Vaccinate"] = {"vaccination.from": first, "vaccination.per_day": doses, "until": until}
    return found | {"As it happened": {}}


def form_values(fit: Fit) -> dict[str, Any]:
    model, dates, epidemic = fit.equations, fit.fitted.date, epidemic_of(fit)
    # Those that the report leads with. They need a fitted action to cap.
    conditions = "achieved" if epidemic.best.action.any() else USUAL_CONDITIONS
    return {
        "examples": _examples(fit, conditions),
        "conditions": conditions,
        "measures": _dated(fit),
        "controllers": controllers_for(model).values(),
        "level": action_meaning(model, release_rate(model) is not None),
        "has_fitted_action": model.action_for is not None,
        "has_doses": epidemic.best.campaign is not None,
        "hand_over": dates[min(epidemic.first_day, len(dates) - 1)],
    }
