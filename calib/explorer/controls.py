"""What the form offers for one fit."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from calib.control.all_controllers import compared_controllers, controllers_for
from calib.control.constant import NONE
from calib.display import wording
from calib.explorer.address import Address
from calib.explorer.catalogue import Catalogue, NamedFit
from calib.loop.actions import action_meaning, release_rate
from calib.models.all_models import get_model
from calib.scenarios.epidemic import epidemic_of

_READINGS = {
    "infections": ("All infections", "Allows for the infections that were never reported."),
    "reported": ("Reported cases only", "Takes every infection to be a reported case."),
}
_FIRST_VIEW = {"scale": "1.1"}


@dataclass(frozen=True)
class Example:
    label: str
    query: str


def _query(named: NamedFit, **settings: str) -> str:
    return urlencode({"fit": named.study, "reading": named.reading, **settings})


def first_fit(catalogue: Catalogue, study: str = "") -> NamedFit:
    readings = catalogue.get(study) or next(iter(catalogue.values()))
    return next(iter(readings.values()))


def opening(named: NamedFit) -> Address:
    """A change that every model can show, and that leaves every control with an effect."""
    return Address(_query(named, **_FIRST_VIEW))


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


def _examples(named: NamedFit) -> list[Example]:
    found = [
        Example("A tenth stricter", opening(named).query),
        Example("A week earlier", _query(named, shift="-7")),
        Example("No action", _query(named, controller=NONE.name)),
    ]
    for controller in compared_controllers(get_model(named.fit.model))[-1:]:
        found.append(Example("A controller", _query(named, controller=controller.name)))
    return [*found, Example("As it happened", _query(named))]


def form_values(named: NamedFit, catalogue: Catalogue) -> dict[str, Any]:
    fit, model = named.fit, get_model(named.fit.model)
    dates = fit.fitted.date
    return {
        "studies": {study: first_fit(catalogue, study) for study in catalogue},
        "readings": {
            reading: _READINGS[reading]
            for reading in _READINGS
            if reading in catalogue[named.study]
        },
        "examples": _examples(named),
        "measures": _dated(named),
        "controllers": controllers_for(model).values(),
        "level": action_meaning(model, release_rate(model) is not None),
        "has_fitted_action": model.action_for is not None,
        "first": dates[0],
        "middle": dates[len(dates) // 2],
        "last": dates[-1],
        "hand_over": dates[min(epidemic_of(fit).first_day, len(dates) - 1)],
    }
