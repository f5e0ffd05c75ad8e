"""What the form offers for one fit."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from calib.control.all_controllers import compared_controllers, controllers_for
from calib.control.constant import NONE
from calib.display import wording
from calib.explorer.address import Address
from calib.explorer.shelf import Offer, Shelf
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


def _query(offer: Offer, **settings: str) -> str:
    return urlencode({"fit": offer.study, "reading": offer.reading, **settings})


def first_offer(shelf: Shelf, study: str = "") -> Offer:
    readings = shelf.get(study) or next(iter(shelf.values()))
    return next(iter(readings.values()))


def opening(offer: Offer) -> Address:
    """A change that every model can show, and that leaves every control with an effect."""
    return Address(_query(offer, **_FIRST_VIEW))


def _dated(offer: Offer) -> dict[str, tuple[str, str]]:
    """Names and day by date. Measures of one date cannot be told apart, so they go together."""
    dates = offer.fit.fitted.date
    inside = [measure for measure in offer.fit.measures if dates[0] < measure.date <= dates[-1]]
    return {
        date.isoformat(): (
            wording.listed(m.name for m in inside if m.date == date),
            wording.day(date),
        )
        for date in sorted({measure.date for measure in inside})
    }


def _examples(offer: Offer) -> list[Example]:
    found = [
        Example("A tenth stricter", opening(offer).query),
        Example("A week earlier", _query(offer, shift="-7")),
        Example("No action", _query(offer, controller=NONE.name)),
    ]
    for controller in compared_controllers(get_model(offer.fit.model))[-1:]:
        found.append(Example("A controller", _query(offer, controller=controller.name)))
    return [*found, Example("As it happened", _query(offer))]


def form_values(offer: Offer, shelf: Shelf) -> dict[str, Any]:
    fit, model = offer.fit, get_model(offer.fit.model)
    dates = fit.fitted.date
    return {
        "studies": {study: first_offer(shelf, study) for study in shelf},
        "readings": {
            reading: _READINGS[reading] for reading in _READINGS if reading in shelf[offer.study]
        },
        "examples": _examples(offer),
        "measures": _dated(offer),
        "controllers": controllers_for(model).values(),
        "level": action_meaning(model, release_rate(model) is not None),
        "has_fitted_action": model.action_for is not None,
        "first": dates[0],
        "middle": dates[len(dates) // 2],
        "last": dates[-1],
        "hand_over": dates[min(epidemic_of(fit).first_day, len(dates) - 1)],
    }
