"""Turns the arguments that the public functions share into scenarios."""

import datetime as dt
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from calib.control.all_controllers import ControllerLike, get_controller
from calib.errors import InputError
from calib.loop.limits import Cap
from calib.models.model import Model
from calib.scenarios.scenario import (
    Scenario,
    amend,
    parse_scenario,
    read_scenario,
    shipped_scenarios,
)


@runtime_checkable
class HasScenario(Protocol):
    """A tuning, or a run of another replay."""

    @property
    def scenario(self) -> Scenario: ...


ScenarioLike = Scenario | HasScenario | Mapping[str, Any] | str | os.PathLike[str]
DateLike = dt.date | str

_NO_HAND_OVER = {"from": None, "delay": None, "cases": None}


def as_list(given: Any) -> list[Any]:
    """None, one value or several, as a list."""
    if given is None:
        return []
    is_several = isinstance(given, Sequence | np.ndarray) and not isinstance(given, str)
    return list(given) if is_several else [given]


def given_only(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None and value != {}}


def under(controller: ControllerLike) -> Scenario:
    return parse_scenario({"control": {"controller": controller}})


@dataclass(frozen=True)
class Options:
    """The keywords that replay, bounds, tune and frontier share, as keys of a scenario."""

    setting: dict[str, Any]
    control: dict[str, Any]
    limits: dict[str, Any]

    def apply(self, model: Model, scenarios: Iterable[Scenario]) -> list[Scenario]:
        """Each scenario with the options that its controller can use."""
        changed = [amend(each, self.setting) for each in scenarios]
        names = [each.control.controller for each in changed]
        check_gains(model, names, self.control.get("gains", ()))
        return [self._with_control(model, each) for each in changed]

    def _with_control(self, model: Model, scenario: Scenario) -> Scenario:
        controller = get_controller(scenario.control.controller, model)
        if not controller.takes_over:
            return scenario
        gains = {k: v for k, v in self.control.get("gains", {}).items() if controller.takes(k)}
        control = self.control | {"gains": gains}
        if control.keys() & _NO_HAND_OVER:
            # One way to time the hand-over replaces any other.
            control = _NO_HAND_OVER | control
        return amend(scenario, {"control": control, "limits": self.limits})


def options(
    units: str | None = None,
    conditions: str | None = None,
    cap: Cap | None = None,
    limits: Mapping[str, Any] | None = None,
    start: DateLike | None = None,
    **control: Any,
) -> Options:
    if cap is not None and "cap" in (limits or {}):
        raise InputError("The cap is given twice: by itself, and in the limits. Keep one.")
    setting = given_only(units=units, conditions=conditions)
    limits = {**(limits or {}), **given_only(cap=cap)}
    return Options(setting, given_only(**{"from": start}, **control), limits)


def gather(controllers: Any, scenarios: Any, study: str) -> list[Scenario]:
    """A run for each controller and each scenario.

    A file can only name a controller of one's own. One that is given beside it is lent to it.
    """
    given = [under(each) for each in as_list(controllers) if not isinstance(each, HasScenario)]
    tunings = [each for each in as_list(controllers) if isinstance(each, HasScenario)]
    alone = {each.control.controller: each for each in given}
    own = {str(law): law for law in alone if not isinstance(law, str)}
    found = []
    for each in (*tunings, *as_list(scenarios)):
        scenario = find_scenario(each, study)
        if law := own.get(scenario.control.controller):
            scenario = amend(scenario, {"control": {"controller": law}})
            alone.pop(law, None)
        found.append(scenario)
    return [*alone.values(), *found]


def find_scenario(given: ScenarioLike, study: str) -> Scenario:
    """A scenario from its fields, its file, or its name among those shipped with the study."""
    if isinstance(given, Scenario):
        return given
    if isinstance(given, HasScenario):
        return given.scenario
    if isinstance(given, Mapping):
        return parse_scenario(given, "The scenario")
    if Path(given).exists():
        return read_scenario(given)
    shipped = shipped_scenarios(study)
    if str(given) in shipped:
        return read_scenario(shipped[str(given)])
    names = f", or name one that comes with {study}: {', '.join(shipped)}" if shipped else ""
    raise InputError(f"There is no scenario file {given}. Check the path{names}.")


def check_gains(model: Model, controllers: Iterable[ControllerLike], gains: Iterable[str]) -> None:
    """Each gain must belong to at least one of the controllers."""
    found = [get_controller(each, model) for each in controllers]
    known = [name for each in found for name in each.gain_names]
    for name in gains:
        if not any(each.takes(name) for each in found):
            choices = ", ".join(dict.fromkeys(known))
            remedy = f"Choose from: {choices}." if known else "Name a controller that has it."
            raise InputError(f"No controller in this run has a gain {name!r}. {remedy}")
