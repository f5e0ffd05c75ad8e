"""The page's state, which is its address's query, and the scenario that it stands for.

Anyone can write an address. Its values only choose among the fits in the catalogue and the built-in
controllers, or pass through a scenario's own checks.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode

from calib.control.all_controllers import controllers_for
from calib.control.constant import HISTORY
from calib.control.controller import Controller
from calib.errors import InputError
from calib.explorer.catalogue import Catalogue, NamedFit
from calib.scenarios.arguments import given_only
from calib.scenarios.scenario import Scenario, parse_scenario

GAIN, MOVE, STRENGTH, VACCINATION = _PREFIXES = "gain.", "move.", "strength.", "vaccination."
CAPACITY = "capacity"
USUAL_CONDITIONS = "realistic"
MOST_PINS = 4
OF_A_CONTROLLER = ("from", "conditions", "cap")

# These choose a fit and a view of it, and leave the run as it is.
_OF_THE_VIEW = ("fit", "reading", "pin", "axis")
_REPEATED = ("drop", "date", "action", "pin")
_SINGLE = ("shift", "scale", "lift", "until", "controller", CAPACITY, *OF_A_CONTROLLER)
_LONGEST = 20_000

Pairs = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Address:
    """The query's pairs, as text that nothing has checked yet."""

    query: str

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return parse_qsl(self.query[:_LONGEST], keep_blank_values=True)

    def every(self, key: str) -> list[str]:
        return [value for own, value in self.pairs if own == key]

    def one(self, key: str, default: str = "") -> str:
        return next(filter(None, self.every(key)), default)

    def given(self, *keys: str) -> dict[str, Any]:
        return {key: self.one(key) for key in keys if self.one(key)}

    def under(self, prefix: str) -> dict[str, Any]:
        return {k.removeprefix(prefix): v for k, v in self.pairs if v and k.startswith(prefix)}

    def chosen(self, key: str, choices: dict[str, Any]) -> Any:
        """The default is the first choice."""
        if (value := self.one(key, next(iter(choices)))) in choices:
            return choices[value]
        raise InputError(f"There is no {key} {value!r} here. Choose from: {', '.join(choices)}.")

    def fit_in(self, catalogue: Catalogue) -> NamedFit:
        return self.chosen("reading", self.chosen("fit", catalogue))

    def without(self, change: Pairs) -> "Address":
        kept = self.pairs
        for pair in change:
            kept.remove(pair)
        return Address(urlencode(kept))

    @property
    def of_the_run(self) -> "Address":
        """Without the view's keys. An unknown or repeated key is refused."""
        keys = [key for key, _ in self.pairs]
        if len(self.query) > _LONGEST:
            raise InputError("The address is too long. Start again.")
        if keys.count("pin") > MOST_PINS:
            raise InputError(f"At most {MOST_PINS} runs can be pinned. Start again.")
        for key in dict.fromkeys(keys):
            if key not in (*_OF_THE_VIEW, *_SINGLE, *_REPEATED) and not key.startswith(_PREFIXES):
                raise InputError(f"The address has no setting {key!r}. Remove it, or start again.")
            if key not in _REPEATED and keys.count(key) > 1:
                raise InputError(f"The address gives {key} twice. Keep one, or start again.")
        return Address(urlencode([pair for pair in self.pairs if pair[0] not in _OF_THE_VIEW]))

    @property
    def pins_only(self) -> str:
        """The pins alone, as a query that is not refused."""
        pins = [("pin", pin) for pin in self.every("pin") if len(pin) < _LONGEST // 20]
        return urlencode(pins[:MOST_PINS])

    @property
    def capacity(self) -> float | None:
        if not (text := self.one(CAPACITY)):
            return None
        with suppress(ValueError):
            if 1 <= float(text) <= 1e12:
                return float(text)
        raise InputError(f"The capacity cannot be {text!r}. Give a number of people, 1 or more.")


def is_steered(controller: Controller) -> bool:
    """Whether it has a hand-over, conditions and gains to choose."""
    return controller.takes_over and not controller.lifts_measures


def scenario_of(address: Address, named: NamedFit) -> Scenario:
    """In strictness wherever the model has it, so that all runs share one axis."""
    capacity, gains = address.capacity, address.under(GAIN)
    controllers = {HISTORY.name: HISTORY} | controllers_for(named.fit.equations)
    controller = address.chosen("controller", controllers)
    fields: dict[str, Any] = {
        "units": "strictness",
        "measures": address.given("shift", "scale")
        | {"move": address.under(MOVE), "strength": address.under(STRENGTH)}
        | {"drop": address.every("drop"), "schedule": _schedule(address)},
        "control": {"controller": controller.name},
        **given_only(vaccination=address.under(VACCINATION)),
        **address.given("lift", "until"),
    }
    if is_steered(controller):
        if controller.takes(CAPACITY):
            gains |= given_only(capacity=capacity)
        fields["control"] |= address.given("from") | {"gains": gains}
        fields["conditions"] = address.one("conditions", USUAL_CONDITIONS)
        fields["limits"] = address.given("cap")
    elif gains or address.given(*OF_A_CONTROLLER):
        raise InputError(
            f"{controller.title} takes no date, conditions or gains. Choose a controller for them."
        )
    return parse_scenario(fields, "This run")


def _schedule(address: Address) -> list[dict[str, str]]:
    dates, actions = address.every("date"), address.every("action")
    if len(dates) != len(actions) or not all((*dates, *actions)):
        raise InputError("An added action needs both its date and its level. Give them both.")
    return [{"date": d, "action": a} for d, a in sorted(zip(dates, actions, strict=True))]
